"""Tries every number of units at every speed and share of the flow on a fine grid."""

import numpy as np

from mainswatch.models.turbine.dispatch import Plant


def best_shaft_kw(plant: Plant, flow_lps: float, head_m: float, steps: int) -> float:
    machine, shape = plant.machine, plant.machine.shape
    ratio = np.unique(np.linspace(*plant.rpm_range, steps))[:, None] / machine.rpm
    through_lps = np.linspace(0, flow_lps, steps)
    best_kw = 0.0
    for units in range(1, plant.units + 1):
        in_series = units if plant.arrangement == "series" else 1
        q = through_lps * in_series / units / (machine.flow_lps * ratio)
        head = np.interp(q, shape.flow, shape.head, np.inf, np.inf)
        power_kw = units * machine.shaft_kw * ratio**3 * np.interp(q, shape.flow, shape.power)
        allowed = in_series * machine.head_m * ratio**2 * head <= head_m
        best_kw = max(best_kw, power_kw[allowed].max(initial=0.0))
    return best_kw
