"""One reading far from its neighbours and from all that went before. A burst lasts longer."""

import numpy as np

from mainswatch.analytics.quality.trace import Flags, Subject, Trace
from mainswatch.analytics.signal import Times, Values
from mainswatch.site.calendar import HOUR_NS

_REFERENCE_NS = 10 * HOUR_NS
_FEWEST_BEFORE = 4
# The least that counts as ordinary movement, for a sensor that has hardly moved.
ORDINARY_STEP_M = {"pressure": 1.0, "level": 0.05}
# In l/s, kW or rpm: a meter at rest may show this much.
_RESTING = 0.05
# What a counter adds has really passed, unless it is far beyond belief.
_COUNTER_PATIENCE = 10


def spike_flags(trace: Trace, subject: Subject) -> Flags:
    flags = np.zeros(len(trace.values), np.bool_)
    if (
        len(flags) < _FEWEST_BEFORE + 2
        or subject.sensor.kind in ("status", "position")
        or "spike" in subject.quality.skip
    ):
        return flags
    is_head = subject.sensor.kind in ORDINARY_STEP_M
    flags[(_head_spikes if is_head else _rate_spikes)(trace, subject)] = True
    return flags


def _rate_spikes(trace: Trace, subject: Subject) -> Times:
    """Many times the peak before it, or alone below zero where the flow never turns."""
    values, sizes = trace.values, np.abs(trace.values)
    ratio = subject.quality.spike_ratio * (_COUNTER_PATIENCE if subject.sensor.is_counter else 1)
    beside = np.maximum(sizes[:-2], sizes[2:])
    towers = sizes[1:-1] > ratio * beside
    turns = values[1:-1] < -beside / 2
    if not towers.any() and not turns.any():
        return np.zeros(0, np.int64)
    turns &= np.minimum(values[:-2], values[2:]) > 0
    lone = _with_reference(trace, np.flatnonzero(towers | turns) + 1)
    peaks = _largest_before(trace, sizes, lone)
    is_tall = (sizes[lone] > ratio * peaks) & (peaks > 0)
    always_ran = _largest_before(trace, (values <= 0).astype(np.float64), lone) == 0
    if subject.role == "steady":
        return lone[is_tall | (turns[lone - 1] & always_ran)]
    # A pump that runs for one reading between two rests is no spike.
    return lone[is_tall & always_ran & (beside[lone - 1] > 0.05 * peaks) & (peaks > _RESTING)]


def _head_spikes(trace: Trace, subject: Subject) -> Times:
    """A jump and back of many times the largest step before it."""
    values, ratio = trace.values, subject.quality.spike_ratio
    least_m = ratio * ORDINARY_STEP_M[subject.sensor.kind]
    steps = values - np.concatenate([values[:1], values[:-1]])
    if not np.count_nonzero(abs(steps) > least_m):
        return np.zeros(0, np.int64)
    jumps = np.where(steps[1:-1] * steps[2:] < 0, np.minimum(abs(steps[1:-1]), abs(steps[2:])), 0)
    is_lone = jumps > least_m
    if not is_lone.any():
        return np.zeros(0, np.int64)
    if subject.sensor.kind == "pressure":
        # A hydrant or a surge moves pressure a long way for a moment, and the rules must see it.
        is_lone &= (values[1:-1] < 0) | (values[1:-1] > 3 * np.abs(values[:-2]))
    lone = _with_reference(trace, np.flatnonzero(is_lone) + 1)
    steps[lone + 1] = 0.0
    return lone[jumps[lone - 1] > ratio * _largest_before(trace, np.abs(steps), lone)]


def _reference_starts(trace: Trace, positions: Times) -> Times:
    return np.searchsorted(trace.starts_ns, trace.starts_ns[positions] - _REFERENCE_NS)


def _with_reference(trace: Trace, positions: Times) -> Times:
    return positions[positions - _reference_starts(trace, positions) >= _FEWEST_BEFORE]


def _largest_before(trace: Trace, sizes: Values, lone: Times) -> Values:
    """The largest size in the hours before each lone reading, other lone ones aside."""
    if not len(lone):
        return np.zeros(0)
    others = sizes.copy()
    others[lone] = 0.0
    bounds = np.column_stack([_reference_starts(trace, lone), lone]).ravel()
    return np.maximum.reduceat(others, bounds)[::2]
