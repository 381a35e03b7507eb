"""A lane of jobs in a process of its own: a crash or a long run there cannot hold up ingest."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Literal

from mainswatch.errors import MainswatchError
from mainswatch.jobs.catalogue import Lane
from mainswatch.jobs.cycle import look_for_bursts, run_cycle
from mainswatch.queries.executor import follow_parent
from mainswatch.service.logs import start_logging
from mainswatch.site.calendar import EPOCH
from mainswatch.site.settings import Site
from mainswatch.store import Store, open_store
from mainswatch.upkeep.daily_backups import make_daily_backup

log = logging.getLogger(__name__)

_STOP_SECONDS = 3
_LOOK_SECONDS = 3.0
_CROSSING = timedelta(seconds=5)


class Worker:
    """The process is started on first use, and again after it dies."""

    def __init__(self, site: Site, lane: Lane | Literal["backup"]) -> None:
        self._site = site
        self._lane = lane
        self._lock = threading.Lock()
        self._running: tuple[BaseProcess, Connection] | None = None
        self._is_stopped = False

    @property
    def pid(self) -> int | None:
        running = self._running
        return running[0].pid if running else None

    def run_cycle(self) -> None:
        """Returns when the cycle is over."""
        with self._lock:
            if self._is_stopped:
                return
            process, pipe = self._running = self._running or self._started()
        try:
            pipe.send(datetime.now(UTC))
            pipe.recv()
        except (EOFError, OSError):
            with self._lock:
                self._running = None
                pipe.close()
                if self._is_stopped:
                    return
                process.join(_STOP_SECONDS)
                # systemd stops a service by signalling all of its processes at once.
                if process.exitcode != -signal.SIGTERM:
                    log.error(
                        "The process of the %s jobs died (exit code %s); a new one takes over",
                        *(self._lane, process.exitcode),
                    )

    def run_once(self) -> None:
        """For rare work: the process ends, and gives its memory back."""
        self.run_cycle()
        with self._lock:
            if running := self._running:
                self._running = None
                running[1].close()
                running[0].join(_STOP_SECONDS)

    def stop(self) -> None:
        """Work that is cut short is not in the ledger, and so is done after the next start."""
        with self._lock:
            self._is_stopped = True
            if self._running:
                process, _ = self._running
                process.terminate()
                process.join(_STOP_SECONDS)
                process.kill()

    def _started(self) -> tuple[BaseProcess, Connection]:
        # `stop` ends a lane in mid-work, and leaves its locks to multiprocessing's tracker.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        level = logging.getLogger("mainswatch").getEffectiveLevel()
        process = context.Process(target=_serve, args=(self._site, self._lane, theirs, level))
        process.start()
        theirs.close()
        return process, ours


def _serve(site: Site, lane: Lane | Literal["backup"], pipe: Connection, level: int) -> None:
    follow_parent()
    start_logging(level)
    with open_store(site) as store, suppress(EOFError, ConnectionError):
        while True:
            now = (
                _look_for_bursts_until_asked(site, store, pipe) if lane == "watch" else pipe.recv()
            )
            try:
                if lane == "backup":
                    make_daily_backup(site, store, now)
                else:
                    run_cycle(site, store, lane, now)
            except MainswatchError as error:
                log.error("The %s jobs cannot keep their ledger: %s", lane, error)
            pipe.send(None)


def _look_for_bursts_until_asked(site: Site, store: Store, pipe: Connection) -> datetime:
    """Returns the time of the pass."""
    pause_s, looked = _LOOK_SECONDS, EPOCH
    with suppress(Exception):  # the pass meets the same trouble, and says why
        while not pipe.poll(pause_s):
            started, looked = time.monotonic(), datetime.now(UTC)
            has_run = look_for_bursts(site, store, looked)
            # Looking in vain takes no more than a fifth of the time.
            pause_s = max(_LOOK_SECONDS, 0 if has_run else 4 * (time.monotonic() - started))
    # The request may have crossed the last look, and a pass must not lie before that.
    asked: datetime = pipe.recv()
    return looked if timedelta() < looked - asked < _CROSSING else asked
