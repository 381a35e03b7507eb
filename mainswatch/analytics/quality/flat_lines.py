"""One value for hours: a frozen sensor, or a steady valve, a full tank or a coarse meter."""

from collections.abc import Iterator

import numpy as np

from mainswatch.analytics.quality.trace import (
    Subject,
    Trace,
    ValueRun,
    as_runs,
    run_bounds,
)
from mainswatch.analytics.signal import Fault
from mainswatch.site.calendar import DAY_NS, HOUR_NS, SECOND_NS

FEWEST_READINGS = 6
_MOVING_SHARE = 0.6
_FEWEST_LEVELS = 6
_STANDBY_SHARE = 0.1
# A night with no use, or a coarse meter, may stand still this much longer than `quality.flat_line`.
QUIET_PATIENCE = 1.5


def flat_candidates(trace: Trace, subject: Subject) -> list[ValueRun]:
    """Long runs of one value. Zeros have a check of their own, and so a stuck counter has too."""
    if not _can_be_told(subject) or "flat_line" in subject.quality.skip:
        return []
    repeats = trace.values[1:] == trace.values[:-1]
    if np.count_nonzero(repeats) < FEWEST_READINGS - 1:
        return []
    firsts, lasts = run_bounds(repeats)
    stops = lasts + 1
    is_long = trace.known_ns(firsts, stops) >= subject.quality.flat_line.total_seconds() * SECOND_NS
    is_zero = np.isin(trace.values[firsts], (0.0, subject.sensor.conversion[1]))
    chosen = is_long & ~is_zero & (stops - firsts >= FEWEST_READINGS)
    return as_runs(firsts[chosen], stops[chosen])


def frozen_faults(trace: Trace, runs: list[ValueRun], subject: Subject) -> Iterator[Fault]:
    for run in runs:
        start_ns, end_ns = trace.span_ns(run)
        before = trace.reference(run)
        # Without a whole day to compare with, a still night may be this sensor's habit.
        knows_a_day = len(before.values) and before.starts_ns[0] <= start_ns - 20 * HOUR_NS
        value, patience = trace.values[run.first], QUIET_PATIENCE * subject.quality.flat_line
        is_short = end_ns - start_ns < patience.total_seconds() * SECOND_NS
        if (
            (knows_a_day or end_ns - start_ns >= DAY_NS)
            and _usually_moves(_while_running(before, subject), run)
            and not _is_held_by_design(value, before, subject)
            and not (is_short and (_is_coarse(before) or _is_quiet(value, before, subject)))
        ):
            yield Fault(subject.name, start_ns, end_ns, "flat_line")


def _can_be_told(subject: Subject) -> bool:
    """A machine may rest on one flow or head for any time, but its power moves while it runs."""
    kind = subject.sensor.kind
    return kind == "power" or (kind in ("flow", "pressure", "level") and subject.role != "resting")


def _while_running(before: Trace, subject: Subject) -> Trace:
    if subject.sensor.kind != "power" or not len(before.values):
        return before
    return before.without(before.values < _STANDBY_SHARE * before.values.max())


def _usually_moves(before: Trace, run: ValueRun) -> bool:
    if len(np.unique(before.values)) < _FEWEST_LEVELS:
        return False
    firsts, lasts = run_bounds(before.values[1:] == before.values[:-1])
    return bool(run.stop - run.first > 3 * (lasts - firsts + 1).max(initial=1))


def _is_coarse(before: Trace) -> bool:
    return bool((before.values[1:] != before.values[:-1]).mean() < _MOVING_SHARE)


def _is_held_by_design(value: float, before: Trace, subject: Subject) -> bool:
    """A valve, an overflow or a drive caps its value; a machine at rest shows an offset."""
    if subject.sensor.kind == "flow":
        return subject.role != "steady" and abs(value) < 0.02 * np.abs(before.values).max()
    most = before.values.max()
    is_standby = subject.sensor.kind == "power" and value < _STANDBY_SHARE * most
    return bool(value >= most or is_standby)


def _is_quiet(value: float, before: Trace, subject: Subject) -> bool:
    """With nothing but leakage running, flow is low and steady, and pressure high and steady."""
    middle = np.median(before.values)
    return bool(abs(value) < abs(middle) if subject.sensor.kind == "flow" else value > middle)
