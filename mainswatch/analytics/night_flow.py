"""Minimum night flow, and the night-day factor that turns a night's leakage into a day's."""

from typing import NamedTuple

import numpy as np

from mainswatch.analytics.signal import Signal, Times, Values
from mainswatch.site.calendar import SECOND_NS

# Means that differ by less than this are the same flow, and the earliest window counts.
_SAME_FLOW_DECIMALS = 7


class Minima(NamedTuple):
    """For each night: the lowest mean (NaN if none), when its window begins, and the share of
    the search that had readings."""

    flow: Values
    start_ns: Times
    coverage: Values


def minimum_night_flows(flow: Signal, starts_ns: Times, ends_ns: Times, window_ns: int) -> Minima:
    """MNF = min over t of (1 / w) ∫ Q dt from t to t + w, in the unit of the flow.

    The window w must be fully known, and lie between the night's start and end. A sliding mean of
    a step function is linear between the places where one of the window's ends meets a step, so
    trying those places finds the exact minimum.
    """
    latest_ns = ends_ns - window_ns
    tried = np.concatenate([flow.edges_ns, flow.edges_ns - window_ns, starts_ns, latest_ns])
    night = np.searchsorted(starts_ns, tried, side="right") - 1
    inside = (night >= 0) & (tried <= latest_ns[night])
    tried, night = tried[inside], night[inside]
    means = flow.means(tried, tried + window_ns)

    order = np.lexsort((tried, means.round(_SAME_FLOW_DECIMALS), night))
    night_of = night[order]
    best = order[night_of > np.concatenate(([-1], night_of[:-1]))]
    lowest, at_ns = np.full(len(starts_ns), np.nan), starts_ns.copy()
    lowest[night[best]], at_ns[night[best]] = means[best], tried[best]
    _, known_s = flow.integrals(starts_ns, ends_ns)
    return Minima(lowest, at_ns, known_s * SECOND_NS / np.maximum(ends_ns - starts_ns, 1))


def night_day_factors_h(
    pressure_m: Signal, night_pressure_m: Values, starts_ns: Times, ends_ns: Times, n1: float
) -> Values:
    """NDF = Σ (P / P at MNF)^N1 × Δt over each day, in hours: 24 at constant pressure.

    A day's leakage in m³ is the night's in m³/h × NDF. It follows from FAVAD (May 1994; see
    `favad`). Pressures are in m. The known part of a day stands for the whole.
    """
    # A pipe under no pressure loses nothing.
    powered = pressure_m.with_values(np.maximum(pressure_m.values, 0) ** n1)
    hours = (ends_ns - starts_ns) / SECOND_NS / 3600
    at_night = np.where(night_pressure_m > 0, night_pressure_m, np.nan) ** n1
    return powered.means(starts_ns, ends_ns, 0.0) / at_night * hours
