"""A Dask worker's side of a live pass. It keeps the site and its group's readings between them."""

import pickle
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from mainswatch.errors import UnavailableError
from mainswatch.garbage import fewer_collections
from mainswatch.language.stored_texts import for_storage
from mainswatch.queries.groups import Survey
from mainswatch.site.calendar import END_OF_TIME, Period, from_ns
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import Store, open_store
from mainswatch.store.database import Database
from mainswatch.store.kept_readings import KeptReadings
from mainswatch.store.marks import Mark, Marks
from mainswatch.store.records import Row, Table
from mainswatch.store.series import SeriesStore
from mainswatch.store.tables.core import FORMAT, JOB_RUN


class Briefing(NamedTuple):
    site: bytes
    database: list[datetime]
    """The `database_mark` that the service sees."""


class Errand(NamedTuple):
    site_key: str
    era_ns: int | None
    stretch: Period
    edition: int | None
    wall_ns: int
    marks: list[Mark]
    survey: Survey
    subjects: dict[str, Any]
    more: tuple[Any, ...]
    named: Mapping[str, Any]
    briefing: Briefing | None = None


class _InTime(KeptReadings):
    def write(self, table: Table, rows: Iterable[Row]) -> None:
        """A worker that wakes when its pass is over would put old results over newer ones."""
        since = Period(self._stretch.end - timedelta(microseconds=1), END_OF_TIME)
        if self.latest(JOB_RUN.only("ok"), since, {"job": "status"}):
            raise UnavailableError(for_storage("A Dask worker does not answer."))
        super().write(table, rows)


# The kept readings, and the state in memory, are for one thread.
_thread = ThreadPoolExecutor(1, "outpost")
_stores: dict[str, tuple[Store, _InTime]] = {}


def database_mark(series: SeriesStore) -> list[datetime]:
    """What tells one database from another of the same name."""
    return [row["time"] for row in series.latest(FORMAT)]


def check_database(settings: InfluxDB, mark: list[datetime]) -> None:
    """An address such as localhost may lead elsewhere from here, where all would seem silent."""
    from mainswatch.store.influx import InfluxStore

    with closing(InfluxStore(settings)) as series:
        if database_mark(series) != mark:
            raise UnavailableError(
                for_storage(
                    "At {url} a Dask worker finds another database than we do. Give influxdb.url "
                    "an address that is the same from every machine.",
                    url=settings.url,
                )
            )


def run_errand(errand: Errand) -> list[tuple[str, Any]] | None:
    """None if it needs a briefing."""
    return _thread.submit(_run, errand).result()


def _run(errand: Errand) -> list[tuple[str, Any]] | None:
    with fewer_collections():
        if errand.site_key not in _stores:
            if errand.briefing is None:
                return None
            _take_up(errand.site_key, errand.briefing)
        store, series = _stores[errand.site_key]
        Marks(store.state).copy_from(errand.marks)
        series.move_to(errand.stretch, errand.edition, errand.wall_ns)
        site = store.site if errand.era_ns is None else store.site.at(from_ns(errand.era_ns))
        view = replace(store, series=series)
        return list(errand.survey(site, view, errand.subjects, *errand.more, **errand.named))


def _take_up(key: str, briefing: Briefing) -> None:
    site = pickle.loads(briefing.site)
    check_database(site.influxdb, briefing.database)
    store = replace(open_store(site), state=Database(Path(":memory:")))
    for old in [old for old, (each, _) in _stores.items() if _is_same_database(each, store)]:
        _stores.pop(old)[0].close()
    _stores[key] = (store, _InTime(store.series))


def _is_same_database(one: Store, other: Store) -> bool:
    places = [(db.url, db.database) for s in (one, other) if (db := s.site.influxdb)]
    return places[0] == places[1]
