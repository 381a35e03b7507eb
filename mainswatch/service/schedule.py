"""The clock of the jobs role.

Only intervals in UTC are scheduled. What falls due at a local time is worked out by each job from
the period that the ledger gives it, so a clock change can neither skip nor double it.
"""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler

from mainswatch.errors import MainswatchError
from mainswatch.jobs.catalogue import JOBS, Lane
from mainswatch.service.worker import Worker
from mainswatch.site.settings import Site
from mainswatch.store import Store

log = logging.getLogger(__name__)

_DELIVER_EVERY = timedelta(seconds=2)


class Schedule:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store
        self._delivery_problem: str | None = None
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )
        lanes = {job.lane for job in JOBS if job.applies(site)}
        self.workers: dict[Lane, Worker] = {lane: Worker(site, lane) for lane in sorted(lanes)}

    def start(self) -> None:
        schedule = self._site.schedule
        for lane, worker in self.workers.items():
            interval = schedule.model_every if lane == "model" else schedule.watch_every
            self._every(interval, worker.run_cycle)
        self._every(_DELIVER_EVERY, self._deliver)
        self._scheduler.start()

    def stop(self) -> None:
        for worker in self.workers.values():
            worker.stop()
        # Waits for a mail that is on its way, so that it is recorded as sent.
        self._scheduler.shutdown(wait=True)

    def _every(self, interval: timedelta, work: Callable[[], None]) -> None:
        seconds = interval.total_seconds()
        self._scheduler.add_job(work, "interval", seconds=seconds, next_run_time=datetime.now(UTC))

    def _deliver(self) -> None:
        from mainswatch.jobs.report.delivery import deliver

        problem = None
        try:
            deliver(self._site, self._store, datetime.now(UTC))
        except MainswatchError as error:
            if (problem := str(error)) != self._delivery_problem:
                log.error("Messages cannot be delivered: %s", problem)
        self._delivery_problem = problem
