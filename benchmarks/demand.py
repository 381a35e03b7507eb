"""Stochastic demand beside pySIMDEUM 1.0.1, and memory for 10,000 households.

pySIMDEUM needs an older pandas, so it is installed with pip into a throw-away environment and
called there through its documented interface. It simulates family houses for a day each at 1 s,
its only step. Mainswatch simulates family houses too, with the Dutch profile, and keeps a series
for each house, at 1 s and at 1 min. All times are CPU seconds in one process, imports left out;
pySIMDEUM's also leave out building the house, ours do not.

Memory is the peak resident size of a fresh process that simulates 10,000 households for a week
and keeps a series for each at 1 min.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.figure import CannotRunError, Figure
from mainswatch.models.demand.profile_file import load_profile
from mainswatch.models.demand.simulation import (
    Connections,
    Scenario,
    simulate_demand,
    week_from_monday,
)

_TARGET_RATIO = 5000
_REFERENCE = """
import time
import pysimdeum

houses = [pysimdeum.built_house(house_type="family") for _ in range(3)]
started = time.process_time()
for house in houses:
    house.simulate(num_patterns=1)
print((time.process_time() - started) / len(houses))
"""
_MEMORY = """
import resource, sys
from benchmarks.demand import house_day_s

house_day_s(10_000, 60, "czech", families_only=False)
unit_bytes = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes)
"""


def house_day_s(houses: int, step_s: int, name: str = "dutch", families_only: bool = True) -> float:
    profile = load_profile(name)
    if families_only:
        profile = profile.model_copy(
            update={"households": {"family": profile.households["family"]}}
        )
    scenario = Scenario(Connections.households(np.arange(houses)), profile, week_from_monday(7))
    started = time.process_time()
    simulate_demand(scenario, step_s, seed=0)
    return (time.process_time() - started) / houses / 7


def _output(*command: str | Path, folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise CannotRunError(f"{Path(command[0]).name} failed: {done.stderr.strip()[-300:]}")
    return done.stdout


def _reference_house_day_s() -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
        _output(sys.executable, "-m", "venv", folder)
        _output(python, "-m", "pip", "install", "--no-compile", "pysimdeum==1.0.1", "pandas<2.2")
        return float(_output(python, "-c", _REFERENCE, folder=folder).split()[-1])


def run() -> list[Figure]:
    reference_s = _reference_house_day_s()
    figures = []
    for label, houses, step_s in (("1 s", 50, 1), ("1 min", 2000, 60)):
        ours_s = min(house_day_s(houses, step_s) for _ in range(3))
        figures.append(
            Figure(
                f"A family house for a day, at {label}",
                f"{ours_s * 1000:.3f} ms, {reference_s / ours_s:,.0f} times faster",
                f"pySIMDEUM 1.0.1 at 1 s: {reference_s:.1f} s",
                f"{_TARGET_RATIO:,} times",
                reference_s / ours_s >= _TARGET_RATIO,
            )
        )
    gigabytes = int(_output(sys.executable, "-c", _MEMORY)) / 1e9
    work = "Memory for 10,000 households, each for a week at 1 min"
    return [*figures, Figure(work, f"{gigabytes:.2f} GB", "", "2 GB", gigabytes <= 2)]
