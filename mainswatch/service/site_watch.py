"""Noticing that the site file or the model has been edited, and handing it to the service."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from mainswatch.alerts.life import Episode, clear_alarms, update_alarms
from mainswatch.errors import MainswatchError
from mainswatch.site.settings import Site
from mainswatch.site.site_file import load_site
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms

log = logging.getLogger(__name__)

KIND = "site_file"
_POLL_SECONDS = 0.5
_LONGEST_PROBLEM = 600

_Stamp = tuple[int, int, int] | None


class SiteWatch:
    """`take_up` raises MainswatchError if it cannot, and then leaves the old settings running."""

    def __init__(self, site: Site, take_up: Callable[[Site], None]) -> None:
        self._site = site
        self._take_up = take_up
        self._stopping = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(self._stamps(),), name="site file", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _stamps(self) -> list[_Stamp]:
        site = self._site
        versions = site.model.versions(site.calendar) if site.model and site.file else []
        return [_stamp(site.file), *(_stamp(model.file) for _, model in versions)]

    def _run(self, running: list[_Stamp]) -> None:
        self._report(None)
        last = running
        while not self._stopping.wait(_POLL_SECONDS):
            # An editor may take a moment to write, so the file must first stand still.
            before, last = last, self._stamps()
            if last == before != running:
                running = last
                self._report(self._reload())

    def _reload(self) -> str | None:
        try:
            site = load_site(self._site.file)
            self._take_up(site)
        except MainswatchError as error:
            log.error("The edit is not taken up, and the old settings run on. %s", error)
            return str(error)
        except Exception as error:
            log.exception("The edit is not taken up")
            return f"Mainswatch failed on it ({type(error).__name__}); see the log."
        self._site = site
        log.info("Took up the edited site file")
        return None

    def _report(self, problem: str | None) -> None:
        now = datetime.now(UTC)
        # With the disk away, the log and the service's watch on itself have to tell.
        with suppress(MainswatchError), open_store(self._site) as store:
            raised = Alarms(store.state).open([KIND])
            if problem is None:
                clear_alarms(store, raised, now)
                return
            began = raised[0].began if raised else now
            facts = {"problem": " ".join(problem.split())[:_LONGEST_PROBLEM]}
            name = self._site.file.name if self._site.file else ""
            episode = Episode(kind=KIND, subject=name, began=began, raised=began, details=facts)
            update_alarms(self._site, store, [episode], now)


def _stamp(path: Path | None) -> _Stamp:
    with suppress(OSError):
        if path and (found := path.stat()):
            return found.st_mtime_ns, found.st_size, found.st_ino
    return None
