"""How soon a command answers on a large simulated site, and what its site file costs.

`readings` prints one sensor's week, of 4,000 sensors read every 15 minutes. The baseline is a
script that reads no site file: it makes the same query with the standard library alone and prints
the same lines. Each is a whole process, timed from start to exit; the median of seven.

The site file of 100,000 sensors is read and checked in a fresh process. The baseline only parses
it, with the standard library's TOML parser.
"""

import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.figure import Figure, seconds, whole_process
from benchmarks.utility.building import fill, utility_text
from mainswatch.site import load_site
from mainswatch.store import open_store
from tests.support.servers import Influx

_ZONES, _DAYS, _RUNS = 2000, 7, 7
_FROM_SQLITE = """
import sqlite3
rows = sqlite3.connect("data/series.sqlite").execute(
    "SELECT time_ns, value FROM reading JOIN series ON series = id WHERE name = ? AND tags = ?",
    ["reading", '["flow-7"]'])
"""
_FROM_INFLUXDB = """
import json, urllib.request
query = b"q=SELECT value FROM reading WHERE sensor = 'flow-7'"
answer = urllib.request.urlopen("{url}/query?db=mainswatch&epoch=ns", query)
rows = json.load(answer)["results"][0]["series"][0]["values"]
"""
_PRINT = """
from datetime import datetime
from zoneinfo import ZoneInfo
print("time value")
for time_ns, value in rows:
    print(datetime.fromtimestamp(time_ns // 10**9, ZoneInfo("Europe/Prague")).isoformat(), value)
"""
_LOAD = "from mainswatch.site import load_site; site = load_site('site.toml')"
_PARSE = "import tomllib; content = tomllib.load(open('site.toml', 'rb'))"


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as name, Influx(Path(name) / "influxdb") as influx:
        folder, server = Path(name), f'[influxdb]\nurl = "{influx.url}"'
        return [
            _readings(folder / "embedded", "", _FROM_SQLITE, "embedded store"),
            _readings(folder / "server", server, _FROM_INFLUXDB.format(url=influx.url), "InfluxDB"),
            _site_file(folder),
        ]


def _readings(folder: Path, settings: str, query: str, store_name: str) -> Figure:
    folder.mkdir()
    (folder / "site.toml").write_text(utility_text(range(_ZONES), settings, loggers=1))
    with open_store(site := load_site(folder / "site.toml")) as store:
        fill(site, store, _DAYS)

    def print_week(*arguments: str) -> None:
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, capture_output=True, check=True
        )
        if len(done.stdout.splitlines()) != 1 + 96 * _DAYS:
            raise RuntimeError("the week is not whole")

    command = partial(print_week, "-m", "mainswatch", "readings", "flow-7", "--site", "site.toml")
    script = partial(print_week, "-c", query + _PRINT)
    pairs = [(seconds(command), seconds(script)) for _ in range(_RUNS)]
    own, bare = map(statistics.median, zip(*pairs, strict=True))
    return Figure(
        f"`readings` for one sensor among {len(site.sensors):,}, {store_name}",
        f"{own:.2f} s, {own / bare:.0f} times the baseline",
        f"a bare script: {bare:.2f} s",
        "at most 0.8 s",
        own <= 0.8,
    )


def _site_file(folder: Path) -> Figure:
    (folder / "site.toml").write_text(utility_text(range(10_000), "", loggers=9))
    own, bare = (whole_process(folder, "-c", script) for script in (_LOAD, _PARSE))
    return Figure("Reading a site file of 100,000 sensors", str(own), f"parsing alone: {bare}")
