"""One readable line per event, on standard error."""

import logging
import re

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # Topics and payloads come from outside, and must not forge a line.
        return _CONTROL_CHARACTERS.sub(" ", super().formatMessage(record))


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("mainswatch").setLevel(level)
    # It warns each time that a long job makes it skip a turn, which the ledger makes up for.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
