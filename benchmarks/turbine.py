"""The turbine optimiser beside a published design and beside brute force.

Nové Bránice: the study's 18 hourly points, its runner (0.56 l/s and 11.3 m at 3,000 rpm, 59 %) and
its limits of one to three units in series at 2,200 to 3,800 rpm. The study read its curves off
charts and left that speed range in four hours. This uses the generic curves, keeps to the range,
and may send part of the flow through the bypass, so the two differ hour by hour and no target is
set. Both figures are at the shaft.

Brute force: 40 seeded plants, in series and in parallel, at fixed and variable speed, each at 12
points. It tries every number of units on a grid of 400 speeds by 400 shares of the flow.
"""

import time

import numpy as np

from benchmarks.figure import Figure
from benchmarks.turbines.brute_force import best_shaft_kw
from benchmarks.turbines.nove_branice import NOVE_BRANICE, PUBLISHED_KWH, RPM_RANGE
from mainswatch.models.turbine.dispatch import ARRANGEMENTS, Plant, dispatch
from mainswatch.models.turbine.machine import REFERENCE_RUNNER, Machine

_GRID_STEPS = 400
_GENERATOR_AND_DRIVE = 0.85 * 0.95


def run() -> list[Figure]:
    return [*_nove_branice(), *_beside_brute_force()]


def _nove_branice() -> list[Figure]:
    flow_lps, head_m, _ = np.array(list(NOVE_BRANICE.values())).T
    plant = Plant(REFERENCE_RUNNER, 3, "series", RPM_RANGE)
    shaft_kwh = 365 * dispatch(plant, flow_lps, head_m).shaft_kw.sum()
    return [
        Figure(
            "Nové Bránice, energy a year at the shaft",
            f"{shaft_kwh:.0f} kWh ({shaft_kwh * _GENERATOR_AND_DRIVE:.0f} kWh electrical)",
            f"{PUBLISHED_KWH} kWh published",
        )
    ]


def _beside_brute_force() -> list[Figure]:
    random = np.random.default_rng(6)
    ours, theirs, seconds = [], [], np.zeros(2)
    for n in range(40):
        machine = Machine(random.uniform(0.5, 40), random.uniform(8, 60), 0.7, 3000)
        speeds = (3000.0, 3000.0) if n % 4 < 2 else (random.uniform(1200, 2800), 3600.0)
        plant = Plant(machine, int(random.integers(1, 5)), ARRANGEMENTS[n % 2], speeds)
        flow_lps, head_m = random.uniform(0.2, 3, (2, 12)) * [[machine.flow_lps], [machine.head_m]]
        started = time.process_time()
        ours += dispatch(plant, flow_lps, head_m).shaft_kw.tolist()
        between = time.process_time()
        points = zip(flow_lps, head_m, strict=True)
        theirs += [best_shaft_kw(plant, *point, _GRID_STEPS) for point in points]
        seconds += between - started, time.process_time() - between
    found, searched = np.array(ours), np.array(theirs)
    worst = (found[searched > 0] / searched[searched > 0]).min()
    return [
        Figure(
            f"Optimiser's power at the worst of {len(found)} points",
            f"{100 * worst:.2f} % ({100 * found.sum() / searched.sum():.2f} % over all)",
            "100 % by brute force",
            "at least 99.9 %",
            bool(worst >= 0.999),
        ),
        Figure(
            "Optimiser's time",
            f"{seconds[0]:.3f} s, {seconds[1] / seconds[0]:.0f} times faster",
            f"{seconds[1]:.2f} s by brute force",
        ),
    ]
