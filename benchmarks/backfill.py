"""`mainswatch backfill`, from start to exit: a day of a large site, and years of a small one.

The day is of 4,000 simulated sensors in InfluxDB. The day before has been backfilled, and so have
the earlier nights. The baseline is a script that fetches the day's readings in one query and parses
them, and no more.
The years are the 27 months of five BWDF districts.
"""

import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path
from statistics import median

from benchmarks.figure import Figure, public_data, seconds, whole_process
from benchmarks.utility.building import LAST_DAY, fill, utility_text
from mainswatch.site import load_site
from mainswatch.store import open_store
from tests.support.servers import Influx

_QUARTER = ("2021-01-01", "2021-03-23")
_FETCH = """
import json, sys, urllib.parse, urllib.request
url, start, end = sys.argv[1:]
query = f"SELECT value FROM reading WHERE time >= {start} AND time < {end} GROUP BY sensor"
asked = urllib.parse.urlencode({"db": "day", "epoch": "ns", "q": query})
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
series = json.load(opener.open(f"{url}/query?{asked}"))["results"][0]["series"]
assert sum(len(each["values"]) for each in series) == 4000 * 96
"""


def run() -> list[Figure]:
    table = public_data() / "bwdf" / "inflow.csv"
    return [_day(400, 9), _day(2000, 1), *_years(table)]


def _day(zones: int, loggers: int) -> Figure:
    with tempfile.TemporaryDirectory() as top, Influx(Path(top, "server")) as influx:
        folder, settings = Path(top), f'[influxdb]\nurl = "{influx.url}"\ndatabase = "day"'
        (folder / "site.toml").write_text(utility_text(range(zones), settings, loggers))
        site, eve = load_site(folder / "site.toml"), LAST_DAY - timedelta(days=1)
        with open_store(site) as store:
            fill(site, store, 10)
        _mainswatch(folder, "backfill", "--job", "night", "--to", str(eve))
        _mainswatch(folder, "backfill", "--from", str(eve), "--to", str(eve))
        day = site.calendar.span(LAST_DAY, LAST_DAY)
        fetch = ("-c", _FETCH, influx.url, str(day.start_ns), str(day.end_ns))
        baseline = median(whole_process(folder, *fetch).seconds for _ in range(3))
        dates = ("--from", str(LAST_DAY), "--to", str(LAST_DAY))
        taken = seconds(lambda: _mainswatch(folder, "backfill", *dates))
    return Figure(
        f"Backfill of a day, 4,000 sensors in {zones:,} zones",
        f"{taken:.1f} s, {taken / baseline:.1f} times",
        f"fetching its readings: {baseline:.1f} s",
        "4 times",
        taken <= 4 * baseline,
    )


def _years(table: Path) -> list[Figure]:
    figures = []
    with tempfile.TemporaryDirectory() as top, Influx(Path(top)) as influx:
        for store, settings in (("embedded", ""), ("InfluxDB", f'[influxdb]\nurl="{influx.url}"')):
            folder = _imported(Path(top) / store, table, settings)
            taken = seconds(lambda folder=folder: _mainswatch(folder, "backfill"))
            figures.append(
                Figure(
                    f"Backfill of the BWDF districts, {store}",
                    f"{taken:.1f} s",
                    "",
                    "under 20 s",
                    taken < 20,
                )
            )
        folder = _imported(Path(top) / "tenth", table, "")
        period = ("--from", _QUARTER[0], "--to", _QUARTER[1])
        tenth = seconds(lambda: _mainswatch(folder, "backfill", *period))
        folder = _imported(Path(top) / "whole", table, "")
        ratio = seconds(lambda: _mainswatch(folder, "backfill")) / tenth
    work = "Backfill of ten times the history (82 to 820 days)"
    growth = Figure(
        work, f"{ratio:.1f} times the time", f"{tenth:.1f} s", "at most 12", ratio <= 12
    )
    return [*figures, growth]


def _mainswatch(folder: Path, *arguments: str) -> None:
    command = [sys.executable, "-m", "mainswatch", *arguments, "--site", str(folder / "site.toml")]
    subprocess.run(command, check=True, capture_output=True)


def _imported(folder: Path, table: Path, settings: str) -> Path:
    clock = ("--timezone", "Europe/Rome", "--holidays", "IT")
    _mainswatch(folder, "init", "--from-file", str(table), *clock)
    with (folder / "site.toml").open("a") as site_file:
        site_file.write(f"\n{settings}\n")
    _mainswatch(folder, "import", str(table))
    return folder
