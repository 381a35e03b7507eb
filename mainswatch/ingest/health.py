"""How ingest is doing: its problems, and counts since it started."""

import logging
import threading
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

log = logging.getLogger("mainswatch.ingest")

# The most pressing first.
Part = Literal["spool", "broker", "store"]
_RECOVERED = {
    "spool": "Messages are acknowledged again.",
    "broker": "The broker is back.",
    "store": "The store takes readings again.",
}


class Status(NamedTuple):
    subscribed: bool
    problem: str | None
    """All that is wrong, in sentences; None if all is well."""


@dataclass
class Counts:
    messages_received: int = 0
    readings_stored: int = 0
    messages_rejected: int = 0


class Health:
    """Logs a problem when it begins, changes or ends, and not at every retry."""

    def __init__(self) -> None:
        self.subscribed = False
        self.counts = Counts()
        self._problems: dict[Part, str] = {}
        self._lock = threading.Lock()

    def report(self, part: Part, problem: str) -> None:
        with self._lock:
            if self._problems.get(part) != problem:
                self._problems[part] = problem
                log.warning("%s", problem)

    def resolve(self, part: Part) -> None:
        with self._lock:
            if self._problems.pop(part, None):
                log.info(_RECOVERED[part])

    def status(self) -> Status:
        with self._lock:
            problems = [self._problems[part] for part in get_args(Part) if part in self._problems]
        return Status(self.subscribed, " ".join(problems) or None)
