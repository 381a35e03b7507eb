"""Years of readings, with the results and the alarms that a site would have gathered."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path

from benchmarks.utility.building import fill, utility_text
from mainswatch.alerts.life import Episode, update_alarms
from mainswatch.jobs.history import backfill
from mainswatch.site import Period, Site, load_site
from mainswatch.site.calendar import DAY_NS
from mainswatch.store import Store, open_store
from mainswatch.store.store import SERIES_FILE
from mainswatch.store.tables.leaks import EXPECTED_FLOW
from mainswatch.store.tables.night import NIGHT
from mainswatch.store.tables.pressure import PRESSURE_HOUR

_LOGGERS = 4
_LEARNING_DAYS, _REPEATED_DAYS = 21, 14
_DAYS_BETWEEN_ALARMS = 30
_COPY = """
    INSERT OR IGNORE INTO result SELECT series, time_ns - :back, fields FROM worked
    WHERE series = :series AND time_ns - :back >= :first ORDER BY time_ns
"""


def write_site(folder: Path, zones: int, settings: str = "") -> Site:
    folder.mkdir(exist_ok=True)
    (folder / "site.toml").write_text(utility_text(range(zones), settings, _LOGGERS))
    return load_site(folder / "site.toml")


def gather(site: Site, days: int, now: datetime) -> None:
    """Fill the embedded store up to today. The jobs run for the last weeks only."""
    calendar = site.calendar
    today = calendar.date_of(now)
    record = calendar.span(today - timedelta(days=days - 1), today)
    repeated = Period.before(calendar.at(today - timedelta(days=1)), timedelta(_REPEATED_DAYS))
    with open_store(site) as store:
        fill(site, store, days, today)
        backfill(site, store, Period(repeated.start - timedelta(_LEARNING_DAYS), now))
        _repeat_nights(site, store, repeated, record)
        _add_alarms(site, store, record.start, repeated.start)
    _repeat_hours(site.data_dir / SERIES_FILE, repeated, record)


def _repeat_nights(site: Site, store: Store, repeated: Period, record: Period) -> None:
    days = site.calendar.days(Period(record.start, repeated.start))
    for zone in site.zones:
        nights = cycle(store.series.read(NIGHT, repeated, {"zone": zone}))
        store.series.write(NIGHT, [next(nights) | {"time": site.calendar.at(day)} for day in days])


def _repeat_hours(database: Path, repeated: Period, record: Period) -> None:
    """In SQL, since the jobs would take many minutes over millions of hours."""
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(
            "CREATE TEMP TABLE worked AS SELECT result.* FROM series CROSS JOIN result "
            "ON series = id WHERE name IN (?, ?) AND time_ns >= ? AND time_ns < ?",
            (PRESSURE_HOUR.name, EXPECTED_FLOW.name, repeated.start_ns, repeated.end_ns),
        )
        connection.execute("CREATE INDEX worked_order ON worked (series, time_ns)")
        step_ns = _REPEATED_DAYS * DAY_NS
        shifts_ns = range(step_ns, repeated.end_ns - record.start_ns, step_ns)[::-1]
        for (series,) in connection.execute("SELECT DISTINCT series FROM worked").fetchall():
            copies = ({"series": series, "back": n, "first": record.start_ns} for n in shifts_ns)
            connection.executemany(_COPY, copies)


def _add_alarms(site: Site, store: Store, first: datetime, end: datetime) -> None:
    """One a month in each zone, each over within a day."""
    zones, episodes = list(site.zones), []
    step = timedelta(_DAYS_BETWEEN_ALARMS) / len(zones)
    for n in range((end - first) // step):
        began, zone = first + n * step, zones[n % len(zones)]
        times = {"began": began, "raised": began, "cleared": began + timedelta(hours=20)}
        episodes.append(Episode(kind="leak", subject=zone, message="A leak.", size_lps=1, **times))
    update_alarms(site, replace(store, backfilling=True), episodes, end)
