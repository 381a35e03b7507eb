"""Pressure against a limit: the worst value, the time in breach and the separate breaches."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mainswatch.analytics.signal import UNKNOWN, Signal, Times, Values
from mainswatch.site.calendar import MINUTE_NS

Rule = Literal["minimum", "maximum"]
RULES: tuple[Rule, ...] = ("minimum", "maximum")

# A reading exactly at its limit passes, whatever units the two were written in.
ROUNDING_M = 1e-6


class Breach(NamedTuple):
    """A stretch of time beyond a limit. `minutes` leaves out its time inside the deadband."""

    start_ns: int
    end_ns: int
    minutes: float
    worst_m: float


class Compliance(NamedTuple):
    worst_m: float
    worst_ns: int
    known_minutes: float
    breaches: list[Breach]

    @property
    def breach_minutes(self) -> float:
        return sum((breach.minutes for breach in self.breaches), 0.0)


class IntervalFigures(NamedTuple):
    """Each (signals, intervals)."""

    lowest_m: Values
    mean_m: Values
    highest_m: Values
    low_minutes: Values
    high_minutes: Values
    known_minutes: Values


def excess_m(pressure_m: Values, rule: Rule, limit_m: float | Values) -> Values:
    """How far beyond the limit in m: limit − P for a minimum, P − limit for a maximum.

    Positive in breach, NaN where unknown.
    """
    return (limit_m - pressure_m if rule == "minimum" else pressure_m - limit_m) - ROUNDING_M


def between(signal: Signal, start_ns: int, end_ns: int) -> Signal:
    """The part of a signal between two times."""
    edges = signal.edges_ns
    if not len(signal.values) or end_ns <= max(edges[0], start_ns) or start_ns >= edges[-1]:
        return UNKNOWN
    first = max(int(edges.searchsorted(start_ns, side="right")) - 1, 0)
    last = min(int(edges.searchsorted(end_ns)), len(signal.values))
    kept = edges[first : last + 1].copy()
    kept[0], kept[-1] = max(kept[0], start_ns), min(kept[-1], end_ns)
    return Signal(kept, signal.values[first:last], signal.faults)


def compliance(signal: Signal, rule: Rule, limit_m: float, deadband_m: float) -> Compliance | None:
    """None where nothing is known. A breach lasts until a gap, or the far side of the deadband."""
    excess = excess_m(signal.values, rule, limit_m)
    is_known = ~np.isnan(excess)
    if not is_known.any():
        return None
    minutes = np.diff(signal.edges_ns) / MINUTE_NS
    beyond = np.flatnonzero(excess > 0)
    recoveries = np.cumsum(~(excess > -deadband_m))[beyond]
    groups = np.split(beyond, np.flatnonzero(np.diff(recoveries)) + 1) if len(beyond) else []
    breaches = [
        Breach(
            int(signal.edges_ns[group[0]]),
            int(signal.edges_ns[group[-1] + 1]),
            float(minutes[group].sum()),
            float(signal.values[group[excess[group].argmax()]]),
        )
        for group in groups
    ]
    worst = int(np.nanargmax(excess))
    return Compliance(
        float(signal.values[worst]),
        int(signal.edges_ns[worst]),
        float(minutes[is_known].sum()),
        breaches,
    )


def interval_statistics(
    signals: Sequence[Signal], edges_ns: Times, until_ns: int, minima_m: Values, maxima_m: Values
) -> IntervalFigures:
    """Of each signal, with its own limits, between consecutive edges and up to `until_ns`."""
    start_ns, span_ns = edges_ns[0], edges_ns[-1] - edges_ns[0]
    # The signals are laid one after another, with an unknown stretch between each two.
    shifts_ns, sizes = span_ns * np.arange(len(signals)), [len(s.edges_ns) for s in signals]
    steps_ns = np.concatenate([signal.edges_ns for signal in signals]).clip(start_ns, until_ns)
    steps_ns += shifts_ns.repeat(sizes) - start_ns
    gap = np.full(1, np.nan)
    parts = (part for s in signals if len(s.edges_ns) for part in (s.values, gap))
    values = np.concatenate([gap, *parts])
    opens_ns = (shifts_ns[:, None] + (edges_ns[:-1] - start_ns)).ravel()
    cuts = np.concatenate([steps_ns, opens_ns, [span_ns * len(signals)]])
    cuts.sort(kind="stable")
    widths_ns = cuts[1:] - cuts[:-1]
    starts_ns, minutes = cuts[:-1][widths_ns > 0], widths_ns[widths_ns > 0] / MINUTE_NS
    pressure_m = values[steps_ns.searchsorted(starts_ns, side="right")]
    firsts, owners = starts_ns.searchsorted(opens_ns), starts_ns // span_ns
    is_known = ~np.isnan(pressure_m)

    def total(values: np.ndarray) -> Values:
        return np.add.reduceat(values * minutes, firsts)

    known = total(is_known)
    figures = (
        np.fmin.reduceat(pressure_m, firsts),
        total(np.where(is_known, pressure_m, 0.0)) / np.where(known > 0, known, np.nan),
        np.fmax.reduceat(pressure_m, firsts),
        total(excess_m(pressure_m, "minimum", minima_m[owners]) > 0),
        total(excess_m(pressure_m, "maximum", maxima_m[owners]) > 0),
        known,
    )
    return IntervalFigures(*(figure.reshape(len(signals), -1) for figure in figures))
