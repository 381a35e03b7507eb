"""What the jobs and the stores need at four sizes of simulated utility.

Every sensor reports at 15 minutes; meters have ten days of history, and loggers four. Each size
runs in a fresh process, whose peak memory is given. The day at once is one pass over 24 hours with
nothing in memory, up to the mailed morning report. Its baseline is fetching that day's readings.
The mean pass is of the fifteen that follow, so one of them has a new reading from every sensor; the
worst is of those and the one that turns the hour. Their baseline is fetching the twelve hours by
which a new reading is screened.

Disk is the size of four weeks of readings alone from 200 flowmeters and 200 loggers, once InfluxDB
has compressed them. MAINSWATCH_MOST_SENSORS=20000 leaves out the largest size, and ten minutes.
"""

import os
import re
import tempfile
from datetime import timedelta
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from benchmarks.figure import Figure
from benchmarks.utility.building import fill, utility_site
from benchmarks.utility.running import started_servers
from mainswatch.queries.executor import process_pool
from mainswatch.queries.signals import CONTEXT
from mainswatch.store import open_store
from tests.support.servers import Influx, wait_until

# Zones, loggers in each, and the InfluxDB database if there is one.
_SIZES = ((20, 4, None), (2000, 0, "meters"), (2000, 9, "loggers"), (10_000, 9, "large"))
_DAYS = 10
_DISK_ZONES, _DISK_DAYS = 200, 28


def run() -> list[Figure]:
    figures = []
    most = float(os.environ.get("MAINSWATCH_MOST_SENSORS", "inf"))
    for zones, loggers, database in _SIZES:
        if zones * (1 + loggers) <= most:
            with process_pool(1) as pool:
                figures += pool.submit(_jobs, zones, loggers, database).result()
    return [*figures, _disk()]


def _jobs(zones: int, loggers: int, database: str | None) -> list[Figure]:
    with (
        started_servers() as servers,
        servers.utility(database, range(zones), _DAYS, loggers) as utility,
    ):
        day, minutes = utility.night_seconds(), utility.minute_seconds()
        worst = max(*minutes, utility.minute_seconds([59, 60])[-1])
        peak_mb, server_mb = _peak_mb("self"), _peak_mb(servers.influx.process.pid)
        fetch_day, fetch_context = map(utility.fetch_seconds, (timedelta(days=1), CONTEXT))
    size = f"{zones * (1 + loggers):,} sensors in {zones:,} zones"
    size += ", InfluxDB" if database else ", embedded"
    return [
        Figure(
            f"{size}: a day at once",
            f"{day:.1f} s, {day / fetch_day:.1f} times",
            f"fetching the day: {fetch_day:.2f} s",
        ),
        Figure(
            f"{size}: a minute's pass",
            f"mean {mean(minutes):.2f} s, {mean(minutes) / fetch_context:.2f} times; "
            f"worst {worst:.1f} s",
            f"fetching twelve hours: {fetch_context:.2f} s",
        ),
        Figure(
            f"{size}: memory", f"{peak_mb:.0f} MB", f"InfluxDB: {server_mb:.0f} MB" * bool(database)
        ),
    ]


def _peak_mb(process: int | str) -> float:
    """getrusage would give the parent's peak if that is higher."""
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1000


def _disk() -> Figure:
    compress_at_once = {"INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "1s"}
    with (
        tempfile.TemporaryDirectory() as top,
        patch.dict(os.environ, compress_at_once),
        Influx(Path(top, "server")) as influx,
    ):
        for name, settings in (("embedded", ""), ("client", f'[influxdb]\nurl="{influx.url}"')):
            site = utility_site(Path(top, name), range(_DISK_ZONES), settings, loggers=1)
            with open_store(site) as store:
                fill(site, store, _DISK_DAYS)
        wait_until(lambda: not _bytes(influx.folder / "wal"), what="InfluxDB to compress")
        count = len(site.sensors) * _DISK_DAYS * 96
        return Figure(
            "Disk for a reading",
            f"InfluxDB {_bytes(influx.folder / 'data', '*.tsm') / count:.0f} bytes",
            f"embedded {_bytes(Path(top, 'embedded')) / count:.0f} bytes",
        )


def _bytes(folder: Path, pattern: str = "*") -> int:
    return sum(path.stat().st_size for path in folder.rglob(pattern) if path.is_file())
