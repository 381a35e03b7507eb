"""A quantity over time as a step function with holes: the form that every analysis works on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainswatch.site.calendar import SECOND_NS

Times = NDArray[np.int64]
Values = NDArray[np.float64]


class Fault(NamedTuple):
    """An interval in which a sensor's readings are missing or doubted."""

    sensor: str
    start_ns: int
    end_ns: int
    reason: str


@dataclass(frozen=True, eq=False)
class Signal:
    """`values[i]` holds from `edges_ns[i]` to `edges_ns[i + 1]`; NaN, and outside, is unknown.

    `faults` are the intervals that were left out as doubtful, so that results can say why.
    """

    edges_ns: Times
    values: Values
    faults: tuple[Fault, ...] = ()

    def at(self, times_ns: Times) -> Values:
        """The value that holds at each time."""
        padded = np.concatenate([[np.nan], self.values, [np.nan]])
        return padded[np.searchsorted(self.edges_ns, times_ns, side="right")]

    def integrals(self, starts_ns: Times, ends_ns: Times) -> tuple[Values, Values]:
        """For each interval: the integral over its known part (unit × s), and the known seconds."""
        if not len(self.values):
            return np.zeros(len(starts_ns)), np.zeros(len(starts_ns))
        seconds, area, known = self._running
        origin = self.edges_ns[0]
        starts, ends = (starts_ns - origin) / SECOND_NS, (ends_ns - origin) / SECOND_NS
        return (
            np.interp(ends, seconds, area) - np.interp(starts, seconds, area),
            np.interp(ends, seconds, known) - np.interp(starts, seconds, known),
        )

    def means(self, starts_ns: Times, ends_ns: Times, min_coverage: float = 1.0) -> Values:
        """Time-weighted means: ∫ x dt / ∫ dt over the known part of each interval.

        NaN where less than `min_coverage` of an interval is known.
        """
        area, known = self.integrals(starts_ns, ends_ns)
        enough = (known > 0) & (known >= min_coverage * (ends_ns - starts_ns) / SECOND_NS - 1e-4)
        return np.divide(area, known, out=np.full(len(area), np.nan), where=enough)

    def resampled(self, edges_ns: Times, min_coverage: float = 0.5) -> Values:
        """The mean between each pair of consecutive edges."""
        return self.means(edges_ns[:-1], edges_ns[1:], min_coverage)

    def extremes(self, edges_ns: Times) -> tuple[Values, Values]:
        """The lowest and the highest known value between each pair of rising edges."""
        cuts_ns = self.edges_ns[(self.edges_ns > edges_ns[0]) & (self.edges_ns < edges_ns[-1])]
        starts_ns = np.sort(np.concatenate([edges_ns[:-1], cuts_ns]), kind="stable")
        values, firsts = self.at(starts_ns), np.searchsorted(starts_ns, edges_ns[:-1])
        return np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)

    def with_values(self, values: Values) -> "Signal":
        return Signal(self.edges_ns, values, self.faults)

    def without(self, faults: Sequence[Fault]) -> "Signal":
        """The signal with these intervals made unknown, and remembered."""
        if not faults or not len(self.values):
            return Signal(self.edges_ns, self.values, (*self.faults, *faults))
        starts = np.sort([fault.start_ns for fault in faults])
        ends = np.sort([fault.end_ns for fault in faults])
        cuts = np.clip(np.concatenate([starts, ends]), self.edges_ns[0], self.edges_ns[-1])
        edges = np.union1d(self.edges_ns, cuts)
        begun = np.searchsorted(starts, edges[:-1], side="right")
        ended = np.searchsorted(ends, edges[:-1], side="right")
        values = np.where(begun > ended, np.nan, self.at(edges[:-1]))
        return Signal(edges, values, (*self.faults, *faults))

    def faults_within(self, start_ns: int, end_ns: int) -> list[Fault]:
        return [f for f in self.faults if f.start_ns < end_ns and f.end_ns > start_ns]

    @cached_property
    def _running(self) -> tuple[Values, Values, Values]:
        seconds = (self.edges_ns - self.edges_ns[0]) / SECOND_NS
        is_known = ~np.isnan(self.values)
        widths = (seconds[1:] - seconds[:-1]) * is_known
        area, known = np.zeros(len(seconds)), np.zeros(len(seconds))
        (np.where(is_known, self.values, 0.0) * widths).cumsum(out=area[1:])
        widths.cumsum(out=known[1:])
        return seconds, area, known


UNKNOWN = Signal(np.zeros(0, np.int64), np.zeros(0))


def aligned(signals: Sequence[Signal]) -> tuple[Times, list[Values]]:
    """The signals on common edges, so that they can be combined value by value."""
    edges = signals[0].edges_ns
    if all(np.array_equal(signal.edges_ns, edges) for signal in signals[1:]):
        return edges, [signal.values for signal in signals]
    edges = np.unique(np.concatenate([signal.edges_ns for signal in signals]))
    return edges, [signal.at(edges[:-1]) for signal in signals]


def spliced(parts: Sequence[tuple[int, Signal]]) -> Signal:
    """Each signal in turn, up to the time that it comes with."""
    if len(parts) == 1:
        return parts[0][1]
    ends_ns, signals = zip(*parts, strict=True)
    edges = np.unique(np.concatenate([signal.edges_ns for signal in signals]))
    if len(edges):
        edges = np.union1d(edges, np.clip(ends_ns, edges[0], edges[-1]))
    values, faults = np.full(max(len(edges) - 1, 0), np.nan), []
    for start_ns, end_ns, signal in zip((0, *ends_ns), ends_ns, signals, strict=False):
        within = (edges[:-1] >= start_ns) & (edges[:-1] < end_ns)
        values[within] = signal.at(edges[:-1][within])
        faults += [
            fault._replace(start_ns=max(fault.start_ns, start_ns), end_ns=min(fault.end_ns, end_ns))
            for fault in signal.faults_within(start_ns, end_ns)
        ]
    return Signal(edges, values, tuple(faults))


def weighted_sum(terms: Iterable[tuple[float, Signal]]) -> Signal:
    """Σ weight × signal; unknown wherever any term is."""
    weights, signals = zip(*terms, strict=True)
    edges, columns = aligned(signals)
    total = weights[0] * columns[0]
    for weight, column in zip(weights[1:], columns[1:], strict=True):
        total = total + weight * column
    return Signal(edges, total, tuple(fault for signal in signals for fault in signal.faults))
