"""What a benchmark reports, and the few things that all of them need."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

# The process is started by a small one of its own, as a child inherits its parent's peak.
_COST_OF_CHILD = (
    "import resource, subprocess, sys, time; started = time.perf_counter(); "
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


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


class ProcessCost(NamedTuple):
    seconds: float
    peak_mb: float
    notes: str
    """Its standard error."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_mb:.0f} MB of memory"


def whole_process(folder: Path, *arguments: str) -> ProcessCost:
    """Run Python in the folder of a site, and time it from start to exit."""
    done = subprocess.run(
        [sys.executable, "-c", _COST_OF_CHILD, sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"MAINSWATCH_SITE": "site.toml"},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    taken, peak = map(float, done.stdout.split())
    return ProcessCost(taken, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stderr)
