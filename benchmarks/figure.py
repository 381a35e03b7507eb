"""What a benchmark reports, and the few things that all of them need."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    work: str
    measured: str
    baseline: str = ""
    target: str = ""
    met: bool | None = None


class CannotRunError(Exception):
    """The benchmark lacks something; the message says what."""


def public_data() -> Path:
    folder = os.environ.get("MAINSWATCH_DATA")
    if not folder or not Path(folder).is_dir():
        raise CannotRunError("set MAINSWATCH_DATA to the folder of public data sets")
    return Path(folder).absolute()


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
