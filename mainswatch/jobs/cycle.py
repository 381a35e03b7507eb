"""One live pass over a lane's jobs, each from where the ledger says it stopped."""

import logging
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

from mainswatch.errors import MainswatchError
from mainswatch.garbage import fewer_collections
from mainswatch.jobs.catalogue import JOBS, LONGEST_PERIOD, Job, Lane
from mainswatch.jobs.health import CLUSTER_JOB
from mainswatch.jobs.redo.job import lane_turn, without_waiting_subjects
from mainswatch.jobs.wrong_clock import WAITED_FOR, follow_clock
from mainswatch.language.reader import PLAIN, addressing
from mainswatch.queries.crew import DaskCrew
from mainswatch.queries.leaks.news import awaited, fresh_zones
from mainswatch.queries.leaks.saved_state import SavedStates
from mainswatch.site.calendar import Period, to_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.changes import edition
from mainswatch.store.ledger import Entry, Ledger
from mainswatch.store.records import Row
from mainswatch.store.tables.core import JOB_RUN

log = logging.getLogger(__name__)

# Where a job begins that has never run: far enough back to hold last night.
FIRST_LOOK_BACK = timedelta(days=1)
_SLOW_SECONDS = 5


def run_cycle(site: Site, store: Store, lane: Lane, now: datetime) -> None:
    """A job that fails does not hold up the others, and takes up its period again next time."""
    with fewer_collections(), lane_turn(store, lane), _Pass(site, store, now) as this:
        if lane == "watch":
            with suppress(MainswatchError):  # the jobs will say why, and it is tried again
                follow_clock(site, store, now)
        runs = [this.run(job) for job in JOBS if job.lane == lane and job.applies(site)]
        # A store that is away has been logged by the jobs, and the ledger holds the same facts.
        with suppress(MainswatchError):
            store.series.write(JOB_RUN, runs)


def look_for_bursts(site: Site, store: Store, now: datetime) -> bool:
    """Between passes: judge the zones that have fresh readings. True if there were any."""
    from mainswatch.jobs.leaks.job import judge_zones

    (job,) = (job for job in JOBS if job.name == "leaks")
    with fewer_collections(), lane_turn(store, job.lane), _Pass(site, store, now) as this:
        entry, lately = this.entries.get(job.name), 2 * site.schedule.watch_every
        since = entry.done_until if entry and not entry.error else None
        # Trouble, an outage and a jump of the clock are left to the next pass.
        if not (since and now - lately < since < now):
            return False
        (then, period), *changed = site.eras(Period(since, now))
        if changed or not (places := awaited(SavedStates(store).places(), to_ns(now))):
            return False
        this.stay_alone_if_in_trouble()
        view = this.view(job, period)
        places = {zone: places[zone] for zone in view.subjects(site.zones) if zone in places}
        if zones := fresh_zones(then, view, places, to_ns(now)):
            with addressing(PLAIN):
                judge_zones(then, view, zones, period)
        return bool(zones)


class _Pass:
    def __init__(self, site: Site, store: Store, now: datetime) -> None:
        self._site, self._store, self._now = site, store, now
        self._ledger = Ledger(store.state)
        # Workers cannot read the embedded store.
        self._crew = DaskCrew(site, store) if site.cluster.scheduler and site.influxdb else None
        self._answers: dict[object, Any] = {}

    @cached_property
    def entries(self) -> dict[str, Entry]:
        return self._ledger.entries()

    def run(self, job: Job) -> Row:
        entry, started = self.entries.get(job.name), time.perf_counter()
        error = self._attempt(job, entry)
        seconds = time.perf_counter() - started
        if error is None and (seconds > _SLOW_SECONDS or (entry and entry.error)):
            log.info("Job %s finished in %.1f s", job.name, seconds)
        self._ledger.record_run(job.name, seconds, error)
        run = {"job": job.name, "seconds": seconds, "ok": not error, "error": error}
        return {"time": self._now, **run}

    def view(self, job: Job, period: Period) -> Store:
        """The store as that job is to see it."""
        store = self._store
        if job.reads_the_latest:
            readings = edition(store.state)
            store.kept.move_to(period, readings)
            if self._crew:
                self._crew.move_to(period, readings)
            store = replace(store, series=store.kept, crew=self._crew, answers=self._answers)
        return without_waiting_subjects(self._site, store, job)

    def stay_alone_if_in_trouble(self) -> None:
        if (entry := self.entries.get(CLUSTER_JOB)) and entry.error:
            self._crew = None

    def _attempt(self, job: Job, entry: Entry | None) -> str | None:
        """Returns what went wrong. The same trouble is logged once, not every minute."""
        try:
            self._catch_up(job, entry.done_until if entry else None)
        except Exception as error:
            is_expected = isinstance(error, MainswatchError)
            problem = str(error) if is_expected else f"{type(error).__name__}: {error}"
            if entry is None or entry.error != problem:
                text = "Job %s failed and will be retried: %s"
                log.error(text, job.name, problem, exc_info=not is_expected)
            return problem
        return None

    def _catch_up(self, job: Job, until: datetime | None) -> None:
        site, now = self._site, self._now
        # A place in the future was left by a wrong clock; waiting for it would skip real nights.
        if until is None or until > now + WAITED_FOR:
            until = now - FIRST_LOOK_BACK
            self._ledger.advance(job.name, until)
        if until < (earliest := now - max(site.schedule.catch_up, FIRST_LOOK_BACK)):
            if job.has_history:
                log.warning(
                    "Job %s skips %s to %s, beyond schedule.catch_up; 'mainswatch backfill' "
                    "fills it",
                    *(job.name, until.date(), earliest.date()),
                )
            until = earliest
        for piece in Period(until, now).split(LONGEST_PERIOD):
            job.run(site, self.view(job, piece), piece)
            self._ledger.advance(job.name, piece.end)

    def _record_cluster(self, trouble: str | None) -> None:
        before = self._ledger.entries().get(CLUSTER_JOB)
        if trouble != (before and before.error):
            self._ledger.record_run(CLUSTER_JOB, 0.0, trouble)
            if trouble:
                log.warning("The jobs carry on without the cluster: %s", trouble)
            else:
                log.info("The jobs run on the cluster again")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._crew:
            self._crew.close()
            if self._crew.was_asked:
                self._record_cluster(self._crew.trouble)
