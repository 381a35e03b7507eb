"""For each operating point, the number of units and the speed that yield most."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mainswatch.analytics.signal import Values
from mainswatch.models.turbine.machine import Machine

Arrangement = Literal["series", "parallel"]
ARRANGEMENTS: tuple[Arrangement, ...] = ("series", "parallel")

_PEAKS = 2
_REFINEMENTS = 4
_GRID = np.linspace(0, 1, 17)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Plant:
    """Like units that run at one speed, with a valve after them and a bypass round them."""

    machine: Machine
    units: int
    arrangement: Arrangement
    rpm_range: tuple[float, float]


class Dispatch(NamedTuple):
    """A value for each point; all are 0 where everything takes the bypass."""

    units: np.ndarray
    rpm: Values
    flow_lps: Values
    """Through the units; the bypass carries the rest, so customers get all of their water."""
    head_m: Values
    """Taken by the units, never more than is on offer; the valve takes the rest."""
    shaft_kw: Values


def dispatch(plant: Plant, flow_lps: Values, head_m: Values) -> Dispatch:
    """The best of running 1, 2 … units."""
    options = np.array(
        [_with_units(plant, units, flow_lps, head_m) for units in range(1, plant.units + 1)]
    )
    best = options[:, -1].argmax(axis=0)
    units, *others = options[best, :, np.arange(len(flow_lps))].T
    return Dispatch(units.astype(int), *others)


def _with_units(plant: Plant, units: int, flow_lps: Values, head_m: Values) -> Dispatch:
    """At any one place on the curve power grows with speed, so the best speed is the highest
    that flow, head and drive allow. That leaves a search along the curve alone."""
    machine, shape = plant.machine, plant.machine.shape
    in_series, in_parallel = (units, 1) if plant.arrangement == "series" else (1, units)
    best_lps, best_m = in_parallel * machine.flow_lps, in_series * machine.head_m
    slowest, fastest = (rpm / machine.rpm for rpm in plant.rpm_range)
    flow, head = flow_lps[:, None] / best_lps, head_m[:, None] / best_m

    def speed_and_power(q: Values) -> tuple[Values, Values]:
        allowed = np.minimum(flow / q, np.sqrt(head / np.interp(q, shape.flow, shape.head)))
        speed = np.minimum(allowed, fastest)
        power = speed**3 * np.interp(q, shape.flow, shape.power)
        return speed, np.where(speed >= slowest - _ROUNDING, power, -np.inf)

    knots = np.union1d(shape.flow, np.linspace(shape.flow[0], shape.flow[-1], 41))
    q = _highest(lambda q: speed_and_power(q)[1], knots)
    speed, power = (column[:, 0] for column in speed_and_power(q))
    runs, q = power > 0, q[:, 0]
    speed = np.where(runs, np.maximum(speed, slowest), 0.0)
    return Dispatch(
        units * runs,
        speed * machine.rpm,
        np.minimum(speed * q * best_lps, flow_lps),
        np.minimum(speed**2 * np.interp(q, shape.flow, shape.head) * best_m, head_m),
        np.where(runs, power, 0.0) * units * machine.shaft_kw,
    )


def _highest(power_at: Callable[[Values], Values], knots: Values) -> Values:
    """Where each row's power is highest, as a column. Power can peak both where the flow limits
    it and where the head or the drive does, so the best two peaks are each looked at closely."""
    power = power_at(knots[None, :])
    rows = np.arange(len(power))[:, None]
    padded = np.pad(power, ((0, 0), (1, 1)), constant_values=-np.inf)
    peaks = np.where((power >= padded[:, :-2]) & (power >= padded[:, 2:]), power, -np.inf)
    found = []
    for start in np.argsort(-peaks, axis=1)[:, :_PEAKS].T:
        q, reach = knots[start][:, None], np.diff(knots).max()
        for _ in range(_REFINEMENTS):
            near = np.clip(q + reach * (2 * _GRID - 1), knots[0], knots[-1])
            q = near[rows, power_at(near).argmax(axis=1)[:, None]]
            reach *= 2 / (len(_GRID) - 1)
        found.append(q)
    candidates = np.hstack(found)
    return candidates[rows, power_at(candidates).argmax(axis=1)[:, None]]
