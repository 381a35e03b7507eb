"""Everything that one site has stored."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

from mainswatch.site.settings import Site
from mainswatch.store.database import Database
from mainswatch.store.kept_readings import KeptReadings
from mainswatch.store.series import SeriesStore

SERIES_FILE = "series.sqlite"
STATE_FILE = "state.sqlite"


class Crew(Protocol):
    """Other processes that read the same series. Go through `queries.groups`."""

    def share_out(
        self,
        survey: Callable[..., Any],
        site: Site,
        subjects: Mapping[str, Any],
        more: tuple[Any, ...],
        named: Mapping[str, Any],
    ) -> list[tuple[str, Any]] | None:
        """None if it is left to the caller."""


@dataclass(frozen=True, init=False)
class Store:
    """Time series, and working state such as alarms, the job ledger and the outbox."""

    series: SeriesStore
    state: Database
    site: Site
    """Whose store it is: what is stored as facts is worded in its time zone and units."""
    backfilling: bool
    """True while history is being worked through: nobody is told of the alarms found."""
    only: frozenset[str] | None
    """The ids that a job is to keep to, while some results are being redone."""
    crew: Crew | None
    """In a live pass on a cluster."""
    answers: dict[object, Any] | None
    """In a live pass: what one job has worked out and a later one needs."""

    def __init__(
        self,
        series: SeriesStore,
        state: Database,
        quiet: bool = False,
        backfilling: bool = False,
        site: Site | None = None,
        only: frozenset[str] | None = None,
        crew: Crew | None = None,
        answers: dict[object, Any] | None = None,
    ) -> None:
        site = site or Site.model_validate({"timezone": "UTC"})
        vars(self).update(series=series, state=state, site=site, backfilling=backfilling or quiet)
        vars(self).update(only=only, crew=crew, answers=answers)

    @property
    def quiet(self) -> bool:
        """The released name of `backfilling`."""
        return self.backfilling

    @cached_property
    def kept(self) -> KeptReadings:
        """Its series, for a lane's passes."""
        return KeptReadings(self.series)

    def subjects(self, ids: Iterable[str]) -> list[str]:
        """Of a job's zones, sensors or turbines, those that it is to work on."""
        return [name for name in ids if self.only is None or name in self.only]

    def close(self) -> None:
        self.series.close()
        self.state.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_store(site: Site) -> Store:
    """The site's store. Nothing is reached or created until it is first used."""
    series: SeriesStore
    if site.influxdb is None:
        from mainswatch.store.sqlite import SqliteStore

        series = SqliteStore(site.data_dir / SERIES_FILE)
    else:
        from mainswatch.store.influx import InfluxStore

        series = InfluxStore(site.influxdb, len(site.sensors))
    return Store(series, Database(site.data_dir / STATE_FILE), site=site)
