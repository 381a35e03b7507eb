"""Mail and chat about Mainswatch's own health. They wait in memory, and so need no disk."""

import logging
import threading
import time
from collections import deque
from datetime import UTC, datetime
from functools import partial

from mainswatch.alerts.chat import label_of
from mainswatch.alerts.couriers import Couriers
from mainswatch.alerts.deadline import Deadline
from mainswatch.alerts.deliveries import draft, send_draft
from mainswatch.alerts.mail import Letter
from mainswatch.alerts.wording import site_label
from mainswatch.errors import MainswatchError
from mainswatch.language.reader import addressing
from mainswatch.language.stored_texts import retold
from mainswatch.site.settings import Site
from mainswatch.store.outbox import Channel

log = logging.getLogger(__name__)

_RETRY_SECONDS = 5, 10, 20, 60
_MOST_KEPT = 20

_Receiver = tuple[Channel, tuple[str, ...]]


class Notices:
    """What gathers while a receiver is away goes to it as one message."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._lock = threading.Lock()
        self._waiting = {each: deque[Letter](maxlen=_MOST_KEPT) for each in _receivers(site)}
        self._failures: dict[_Receiver, tuple[int, float]] = {}
        self._couriers = Couriers()

    @property
    def are_delivered(self) -> bool:
        """To one receiver at least, if there is any."""
        return not (self._waiting and all(self._waiting.values()))

    def add(self, title: str, text: str) -> None:
        with self._lock:
            for letters in self._waiting.values():
                letters.append(Letter(title, text))

    def send_due(self) -> None:
        for receiver, letters in self._waiting.items():
            if letters and time.monotonic() >= self._failures.get(receiver, (0, 0))[1]:
                self._couriers.send(receiver, partial(self._send, receiver))

    def send_and_wait(self) -> None:
        """One attempt for each receiver, for a process that is about to end."""
        self.send_due()
        self._couriers.finish()

    def stop(self) -> None:
        self._couriers.stop()

    def _send(self, receiver: _Receiver, deadline: Deadline) -> None:
        site, waiting = self._site, self._waiting[receiver]
        with self._lock:
            if not (letters := list(waiting)):
                return
        paragraphs = [part for letter in letters for part in letter.text.split("\n\n")]
        with addressing(site.reader):
            title = f"{site_label(site.name, site.simulated)}: {retold(letters[-1].title)}"
            whole = Letter(title, "\n\n".join(map(retold, paragraphs)) + "\n")
        try:
            send_draft(site, draft(site, "health", *receiver, whole, datetime.now(UTC)), deadline)
        except MainswatchError as error:
            count, _ = self._failures.get(receiver, (0, 0))
            pause = _RETRY_SECONDS[min(count, len(_RETRY_SECONDS) - 1)]
            self._failures[receiver] = count + 1, time.monotonic() + pause
            if not count:
                log.warning("'%s' is not sent yet and will be retried. %s", whole.title, error)
            return
        log.info("Sent '%s' to %s.", whole.title, ", ".join(receiver[1]))
        self._failures.pop(receiver, None)
        with self._lock:
            while waiting and any(waiting[0] is letter for letter in letters):
                waiting.popleft()


def _receivers(site: Site) -> list[_Receiver]:
    """Those of the morning report, and whoever hears at once that no readings come in."""
    routes = [
        route
        for route in site.alerts.routes
        if not (route.zones or route.after) and "ingest_down" in (route.kinds or ["ingest_down"])
    ]
    addresses = [*(site.mail.to if site.mail else []), *(to for r in routes for to in r.to)]
    urls = [*site.alerts.apprise, *(url for route in routes for url in route.apprise)]
    receivers: list[_Receiver] = [("apprise", (label_of(url),)) for url in urls]
    return [("mail", tuple(dict.fromkeys(addresses))), *receivers] if addresses else receivers
