"""A live pass's surveys on a Dask cluster, a group of zones to each worker.

The workers read and write InfluxDB themselves. Whatever goes wrong there is done here instead.
"""

import pickle
import time
import uuid
from collections.abc import Mapping
from concurrent.futures import wait
from contextlib import ExitStack
from datetime import timedelta
from typing import Any, NamedTuple

from mainswatch.errors import MainswatchError, UnavailableError
from mainswatch.language.stored_texts import for_storage
from mainswatch.queries.cluster import ClusterExecutor, cluster_executor
from mainswatch.queries.groups import Survey
from mainswatch.queries.outpost import Briefing, Errand, database_mark, run_errand
from mainswatch.queries.per_site import per_site
from mainswatch.site.calendar import EPOCH, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.marks import Marks

# An alarm must not wait long for a scheduler, or for a worker to turn up.
_WAIT_SECONDS = 2
# For a worker that neither answers nor dies. Catching up may take a hundredth of its period more.
_PATIENCE = timedelta(minutes=2)
# Workers are told no other secret than InfluxDB's.
_SETTINGS_SENT = (
    *("timezone", "holidays", "extra_holidays", "weekend", "influxdb", "model"),
    *("quality", "night", "detection", "pressure", "sensors", "zones", "turbines"),
)


class _SentSite(NamedTuple):
    key: str
    content: bytes
    places: dict[str, float]
    """From 0 to 1 for each zone and sensor; a zone's sensors have its place."""


class DaskCrew:
    """For one pass. It connects when first needed, and after any trouble leaves the rest to us."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._connected = ExitStack()
        self._executor: ClusterExecutor | None = None
        self._stretch = Period(EPOCH, EPOCH)
        self._edition: int | None = None
        self.was_asked = False
        self.trouble: str | None = None

    def move_to(self, stretch: Period, edition: int | None) -> None:
        """As for the readings that are kept here."""
        self._stretch, self._edition = stretch, edition

    def share_out(
        self,
        survey: Survey,
        site: Site,
        subjects: Mapping[str, Any],
        more: tuple[Any, ...],
        named: Mapping[str, Any],
    ) -> list[tuple[str, Any]] | None:
        if self.trouble or (era_ns := self._era_of(site)) is False:
            return None
        self.was_asked = True
        marks, key = Marks(self._store.state).during(), _sent(self._site).key
        moment = (era_ns, self._stretch, self._edition, time.time_ns())
        try:
            found = self._gather(Errand(key, *moment, marks, survey, {}, more, named), subjects)
        except MainswatchError as error:
            self.trouble = str(error)
        except Exception as error:
            self.trouble = f"{type(error).__name__}: {error}"
        else:
            return [(subject, found[subject]) for subject in subjects if subject in found]
        return None

    def _era_of(self, site: Site) -> int | bool | None:
        """A time at which the site was like that; None for today's, and False if it never was."""
        if site is self._site:
            return None
        before_ns = (time_ns - 1000 for time_ns in self._site.change_times_ns)
        return next((t for t in before_ns if self._site.at(from_ns(t)) is site), False)

    def _gather(self, errand: Errand, subjects: Mapping[str, Any]) -> dict[str, Any]:
        if self._executor is None:
            address = self._site.cluster.scheduler or ""
            self._executor = self._connected.enter_context(cluster_executor(address, _WAIT_SECONDS))
        executor, places = self._executor, _sent(self._site).places
        workers = executor.workers()
        groups: dict[str, dict[str, Any]] = {}
        for subject, given in subjects.items():
            groups.setdefault(workers[int(places[subject] * len(workers))], {})[subject] = given
        found: dict[str, Any] = {}
        patience, name = _PATIENCE + errand.stretch.length / 100, errand.survey.__name__
        while groups:
            tasks = {
                worker: executor.submit_to(worker, name, run_errand, errand._replace(subjects=own))
                for worker, own in groups.items()
            }
            if wait(tasks.values(), patience.total_seconds()).not_done:
                raise UnavailableError(for_storage("A Dask worker does not answer."))
            for worker, task in tasks.items():
                if (answer := task.result()) is not None:
                    found.update(answer)
                    del groups[worker]
            if groups:  # those workers have yet to hear of this site
                mark = database_mark(self._store.series)
                errand = errand._replace(briefing=Briefing(_sent(self._site).content, mark))
        return found

    def close(self) -> None:
        self._connected.close()


@per_site
def _sent(site: Site) -> _SentSite:
    content = pickle.dumps(Site.model_construct(**{k: getattr(site, k) for k in _SETTINGS_SENT}))
    groups = [[name, *zone.sensors] for name, zone in site.zones.items()]
    groups += ([name] for name in site.sensors if name not in site.zones_of_sensor)
    places: dict[str, float] = {}
    count, total = 0, sum(map(len, groups))
    for group in groups:
        for name in group:
            places.setdefault(name, count / total)
        count += len(group)
    return _SentSite(uuid.uuid4().hex, content, places)
