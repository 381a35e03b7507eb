"""Static pressure, the critical point, and how a zone stands to the advice."""

import re
from dataclasses import replace

import numpy as np

from mainswatch.models.compliance.verdicts import Envelope, NodeLimits, junction_count
from mainswatch.models.engine import Changes, Engine, ModelSource, Network
from mainswatch.models.engine.toolkit import Floats, Indices

# With no flow at all EPANET cannot tell the state of valves and pumps.
_TRICKLE = 1e-3
_PIPE_LEAKAGE = re.compile(rb"(?ims)^[ \t]*\[LEAKAGE\].*?(?=^[ \t]*\[|\Z)")


def static_pressures_m(source: ModelSource) -> Floats:
    """At each junction with nobody drawing, nothing leaking and the tanks full."""
    tight = replace(source, content=_PIPE_LEAKAGE.sub(b"", source.content))
    with Engine(tight) as engine:
        network = engine.network
        full = {int(n): float(network.max_levels_m[n]) for n in np.flatnonzero(network.is_tank)}
        changes = Changes(emitters=network.emitters * 0, levels_m=full)
        snapshot = engine.solve(0, network.mean_demands_lps * _TRICKLE, changes)
    return snapshot.pressures_m[: junction_count(network)]


def critical_node(envelope: Envelope, limits: NodeLimits, nodes: Indices) -> int | None:
    """Of these nodes, the supplied one with the least room above its minimum."""
    room_m = (envelope.lowest_m - limits.minimum_m)[nodes]
    return None if np.isnan(room_m).all() else int(nodes[np.nanargmin(room_m)])


def peak_velocities_ms(network: Network, peak_flows_lps: Floats) -> Floats:
    """Of each link; NaN for pumps and valves."""
    areas_m2 = np.where(network.is_pipe, np.pi * (network.diameters_mm / 2000) ** 2, np.nan)
    return peak_flows_lps / 1000 / areas_m2


def standing(value: float, low: float, high: float) -> str | None:
    """`below`, `within` or `above` an advised band; None for an unknown value."""
    if np.isnan(value):
        return None
    return "below" if value < low else "above" if value > high else "within"
