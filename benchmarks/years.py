"""The console, a monthly report and a backup on five years of 200 sensors, in each store.

The simulated site has 40 zones, each with a meter and four loggers that are read every 15 minutes:
35 million readings. The jobs ran for its last five weeks. Two weeks of their nights, pressure hours
and expected flows are repeated back over the years, 8.8 million rows, and each zone has had an
alarm a month. The hourly states of sensors, which only a running service writes, are absent.
The stores are built once, in the system's temporary folder; delete `mainswatch-years` there to free
4 GB or to have them built anew, which takes ten minutes. The clock is set to the time of building.

A page is timed over HTTP with nothing in the console's cache; the least of three. The baseline of
a page that shows the present is the same page of a site six weeks old. That of a long period is
fetching the same readings from the store, and doing nothing with them.

The report and the backup are whole commands. The report's baseline is a process that fetches that
month's readings, and the backup's is copying the store's files. `restore` is given the five years
of 20 sensors only, to keep the run short; its baseline is unpacking that archive and parsing it.
InfluxDB's own memory is in no figure.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import httpx
import time_machine

from benchmarks.figure import Figure, seconds, whole_process
from benchmarks.long_record import sites
from benchmarks.long_record.building import write_site
from mainswatch.service import Service
from mainswatch.site import Period, Site
from mainswatch.site.fields import Address
from mainswatch.store import open_store
from tests.support.servers import Influx

_YEARS = sites.DAYS["old"]
_PRESENT_PAGES = {
    "Overview": "/",
    "A zone": "/zone?id=zone-1",
    "All sensors": "/sensors",
    "Alarms": "/alarms",
    "History of alarms": "/alarms/history",
}
_FETCH_MONTH = """
from mainswatch.site import load_site
from mainswatch.store import open_store
site = load_site()
open_store(site).series.read_readings(list(site.sensors), site.calendar.period("{}", "{}"))
"""
_UNPACK = """
import json, sys, zipfile
archive = zipfile.ZipFile(sys.argv[1])
for name in archive.namelist():
    json.loads(archive.read(name)) if name.endswith(".json") else archive.read(name)
"""


def run() -> list[Figure]:
    now = sites.built_at()
    figures = list(_figures(now, None))
    with sites.kept_server() as influx:
        return [*figures, *_figures(now, influx)]


def _figures(now: datetime, influx: Influx | None) -> Iterator[Figure]:
    old, young = (sites.site_of(age, influx) for age in sites.DAYS)
    files = influx.folder / "data" / "old" if influx else old.data_dir
    with tempfile.TemporaryDirectory() as name:
        with time_machine.travel(now):
            rows = [*_present_pages(old, young), *_long_pages(old, now)]
        rows += [_report(old, now, Path(name)), _backup(old, files, Path(name))]
        rows.append(_restore(Path(name), on_influxdb=influx is not None))
    store_name = "InfluxDB" if influx else "embedded store"
    return (Figure(f"{work}, {store_name}", *figures) for work, *figures in rows)


def _page_seconds(site: Site, pages: list[str]) -> list[float]:
    def once() -> list[float]:
        with (
            Service(site, ["console"], listen=Address("127.0.0.1", 0)) as service,
            httpx.Client(base_url=f"http://{service.address}", trust_env=False, timeout=300) as web,
        ):
            return [seconds(lambda page=page: web.get(page).raise_for_status()) for page in pages]

    return [min(times) for times in zip(once(), once(), once(), strict=True)]


def _present_pages(old: Site, young: Site) -> Iterator[tuple[str, str, str]]:
    times = (_page_seconds(site, list(_PRESENT_PAGES.values())) for site in (old, young))
    for work, own, fresh in zip(_PRESENT_PAGES, *times, strict=True):
        yield work, f"{own:.2f} s, {own / fresh:.1f} times", f"six weeks old: {fresh:.2f} s"


def _long_pages(site: Site, now: datetime) -> Iterator[tuple[str, str, str]]:
    loggers = [logger for zone in site.zones.values() for logger in zone.loggers]
    pages = {
        "Five years of a zone": ("/zone?id=zone-1&", site.zones["zone-1"].sensors, _YEARS),
        "Five years of a sensor": ("/sensor?id=flow-1&", ["flow-1"], _YEARS),
        "90 days of every logger's pressure": ("/api/v1/pressure?", loggers, 90),
    }
    today = site.calendar.date_of(now)
    addresses = [f"{page}from={today - timedelta(n)}&to={today}" for page, _, n in pages.values()]
    times = _page_seconds(site, addresses)
    with open_store(site) as store:
        for (work, (_, sensors, days)), own in zip(pages.items(), times, strict=True):
            fetch = partial(
                store.series.read_readings, sensors, Period.before(now, timedelta(days))
            )
            raw = min(seconds(fetch) for _ in range(3))
            yield work, f"{own:.2f} s, {own / raw:.1f} times", f"its readings: {raw:.2f} s"


def _report(site: Site, now: datetime, scratch: Path) -> tuple[str, str, str]:
    last = site.calendar.date_of(now).replace(day=1) - timedelta(days=1)
    folder, out = site.data_dir.parent, str(scratch / "report.html")
    own = whole_process(folder, "-m", "mainswatch", "report", f"--month={last:%Y-%m}", "--out", out)
    raw = whole_process(folder, "-c", _FETCH_MONTH.format(last.replace(day=1), last))
    ratio = own.seconds / raw.seconds
    return "A monthly report", f"{own}; {ratio:.1f} times", f"its readings: {raw.seconds:.1f} s"


def _backup(site: Site, files: Path, scratch: Path) -> tuple[str, str, str]:
    archive = scratch / "backup.zip"
    own = whole_process(site.data_dir.parent, "-m", "mainswatch", "backup", str(archive))
    copying = seconds(lambda: shutil.copytree(files, scratch / "copy", copy_function=_copy_to_disk))
    return (
        "A backup",
        f"{own}, a file of {archive.stat().st_size / 1e6:,.0f} MB; "
        f"{own.seconds / copying:.0f} times",
        f"copying {sites.size_of(files) / 1e6:,.0f} MB of files: {copying:.1f} s",
    )


def _copy_to_disk(source: str, target: str) -> None:
    with Path(shutil.copyfile(source, target)).open("rb+") as copy:
        os.fsync(copy.fileno())


def _restore(scratch: Path, on_influxdb: bool) -> tuple[str, str, str]:
    folder, archive = scratch / "restored", str(sites.SMALL_BACKUP)
    with Influx(scratch / "influxdb") as empty:
        write_site(folder, sites.FEW_ZONES, f'[influxdb]\nurl = "{empty.url}"' * on_influxdb)
        own = whole_process(folder, "-m", "mainswatch", "restore", archive)
    raw = whole_process(folder, "-c", _UNPACK, archive)
    ratio = own.seconds / raw.seconds
    return "Restoring a tenth", f"{own}; {ratio:.1f} times", f"unpacking: {raw.seconds:.1f} s"
