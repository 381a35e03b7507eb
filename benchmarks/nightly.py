"""The whole nightly job of a simulated utility in InfluxDB, and how it grows.

Each zone has a meter at 15 minutes and four weeks of history, which the jobs have already seen.
Timed is one pass of every job over the 24 hours up to 06:00: screening, night flow, leak detection,
state series, and the morning report until the mail server has it. The baselines work zone by
zone on a sample, and are scaled up.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from datetime import time as clock
from pathlib import Path
from statistics import mean

import pandas as pd
import psutil

from benchmarks.figure import Figure, seconds
from benchmarks.utility.building import LAST_DAY, fill, utility_site
from mainswatch.jobs.cycle import run_cycle
from mainswatch.jobs.night.query import stored_night_rows
from mainswatch.jobs.report.delivery import deliver
from mainswatch.site import Site
from mainswatch.store import Store, open_store
from mainswatch.store.influx_http import InfluxHttp
from mainswatch.store.ledger import Ledger
from tests.support.servers import Influx, Smtp

ZONES, DAYS, SAMPLE = 2000, 28, 50
_DAY = timedelta(days=1)


class Utility:
    """A site that has run until the morning before the one that is timed."""

    def __init__(self, site: Site, store: Store) -> None:
        self.site, self.store = site, store
        self.morning: datetime = site.calendar.at(LAST_DAY, clock(6))
        self._cycle(self.morning - _DAY)

    def night_seconds(self) -> float:
        taken = seconds(lambda: self._cycle(self.morning))
        nights = stored_night_rows(self.site, self.store, list(self.site.zones), LAST_DAY, LAST_DAY)
        if [night["status"] for night in nights] != ["ok"] * len(self.site.zones):
            raise RuntimeError("the nightly job left out some zones")
        return taken

    def minute_seconds(self) -> list[float]:
        """The ordinary passes of the next quarter of an hour, in which a reading comes due."""
        minutes = (self.morning + timedelta(minutes=n) for n in range(1, 16))
        return [seconds(lambda now=now: self._cycle(now)) for now in minutes]

    def _cycle(self, now: datetime) -> None:
        run_cycle(self.site, self.store, "watch", now)
        deliver(self.site, self.store, now)
        if errors := [e.error for e in Ledger(self.store.state).entries().values() if e.error]:
            raise RuntimeError(errors)


class Servers:
    def __init__(self, folder: Path, influx: Influx, smtp: Smtp) -> None:
        self.folder, self.influx, self.smtp = folder, influx, smtp

    @contextmanager
    def utility(
        self, database: str | None, zones: range, days: int | None, loggers: int = 0
    ) -> Iterator[Utility]:
        """Without `days` the database is already filled; without `database` it is embedded."""
        settings = f'[influxdb]\nurl = "{self.influx.url}"\ndatabase = "{database}"\n' * bool(
            database
        )
        settings += (
            f'[mail]\nurl = "{self.smtp.url}"\nsender = "a@example.org"\nto = ["b@example.org"]'
        )
        site = utility_site(Path(tempfile.mkdtemp(dir=self.folder)), zones, settings, loggers)
        with open_store(site) as store:
            if days:
                fill(site, store, days)
                time.sleep(2)  # lets InfluxDB finish with what it has just been sent
            yield Utility(site, store)

    def night_seconds(self, database: str | None, zones: int, days: int, loggers: int = 0) -> float:
        with self.utility(database, range(zones), days, loggers) as utility:
            return utility.night_seconds()


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder, Influx(Path(folder)) as influx, Smtp() as smtp:
        servers = Servers(Path(folder), influx, smtp)
        with servers.utility("large", range(ZONES), DAYS) as utility:
            whole = utility.night_seconds()
            if len(smtp.messages) < 2:
                raise RuntimeError("the morning report was not sent")
            minutes = utility.minute_seconds()
            memory_mb = psutil.Process().memory_info().rss / 1e6
            script = _script_seconds(utility.site) * ZONES / SAMPLE
        one_by_one = 0.0
        for n in range(SAMPLE):
            with servers.utility("large", range(n, n + 1), None) as single:
                # One report goes out for the whole site, not one for each zone.
                single.site = single.site.model_copy(update={"mail": None})
                one_by_one += single.night_seconds() * ZONES / SAMPLE
        embedded = servers.night_seconds(None, ZONES, DAYS)
        small = servers.night_seconds("small", ZONES // 10, DAYS)
        long = servers.night_seconds("long", ZONES // 10, 10 * DAYS)
        dense = servers.night_seconds("dense", ZONES // 10, DAYS, loggers=9)
    work = f"Nightly job, {ZONES:,} zones"
    return [
        Figure(work, f"{whole:.1f} s", "", "under 60 s", whole < 60),
        Figure(
            f"{work}, against the same jobs zone by zone",
            f"{one_by_one / whole:.0f} times faster",
            f"{one_by_one:.0f} s, scaled from {SAMPLE} zones",
            "10 times",
            one_by_one >= 10 * whole,
        ),
        Figure(
            f"{work}, against a pandas script that gives only MNF and the fortnight rule",
            f"{script / whole:.1f} times faster",
            f"{script:.0f} s, scaled from {SAMPLE} zones",
        ),
        Figure(f"{work}, embedded store", f"{embedded:.1f} s", f"{whole:.1f} s in InfluxDB"),
        Figure(
            f"An ordinary minute's pass, {ZONES:,} zones",
            f"mean {mean(minutes):.1f} s, worst {max(minutes):.1f} s, {memory_mb:.0f} MB",
        ),
        _growth("zones (200 to 2,000)", whole, small, "at most 12", 12),
        _growth("sensors (200 to 2,000)", dense, small, "at most 12", 12),
        _growth(
            f"history ({DAYS} to {10 * DAYS} days)", long, small, "no slower: at most 1.2", 1.2
        ),
    ]


def _growth(what: str, large: float, small: float, target: str, limit: float) -> Figure:
    return Figure(
        f"Nightly job with ten times the {what}",
        f"{large / small:.1f} times the time",
        f"{small:.2f} s",
        target,
        large <= limit * small,
    )


def _script_seconds(site: Site) -> float:
    """A query for each zone's last fortnight, its nightly minima, and the 15 % rule."""
    assert site.influxdb
    http, days = InfluxHttp(site.influxdb), site.calendar.span(LAST_DAY - 15 * _DAY, LAST_DAY)

    def one_zone(n: int) -> bool:
        ((series,),) = http.query(
            f"SELECT value FROM reading WHERE sensor = 'flow-{n}' "
            f"AND time >= {days.start_ns} AND time < {days.end_ns}"
        )
        times, values = zip(*series["values"], strict=True)
        flow = pd.Series(values, pd.to_datetime(times, utc=True).tz_convert(site.timezone))
        minima = flow.rolling(4).mean().between_time("01:45", "04:45").resample("D").min()
        return bool((minima[-2:] > 1.15 * minima[:-2].median()).all())

    one_zone(0)
    return seconds(lambda: [one_zone(n) for n in range(SAMPLE)])
