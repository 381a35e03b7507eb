"""Standstills at zero: a dead link, or a pump at rest, a shut valve, a meter between pulses."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mainswatch.analytics.quality.tapers import tapers_off, tapers_up
from mainswatch.analytics.quality.trace import (
    REFERENCE_NS,
    Flags,
    Subject,
    Trace,
    ValueRun,
    as_runs,
    run_bounds,
)
from mainswatch.analytics.signal import Times, Values
from mainswatch.site.calendar import DAY_NS, HOUR_NS, SECOND_NS

DUST = 1e-9
# A short run is judged by this many readings before it.
_RECENT = 8
# Missing so many pulses at the recent rate, or at the mean rate of two days, is not chance.
_RECENT_PULSES = 8
_MEAN_PULSES = 40
# A value this many times its recent steps does not reach zero in one.
_ABRUPT_STEPS = 5
_CATCHING_UP = 1.5
# A valve that follows the clock or the demand opens again within this time.
_LONGEST_CLOSURE_NS = 16 * HOUR_NS
# A rest this many times the longest in the reference is not the meter's habit.
_UNLIKE_HABIT = 3
# A dead sensor may show noise about zero: up to the first figure, in one that usually shows the
# second or more. In m and l/s.
NOISE_ABOUT_ZERO = {"pressure": (4.0, 10.0), "flow": (0.05, 0.5)}

Look = Literal["closure", "rest", "habit", "likely_rest", "likely_dead", "dead"]
"""How a standstill looks on the sensor's own record. Its neighbours may overrule a `habit` and
what is only likely. A `closure` is a rest that came by degrees."""


class Standstill(NamedTuple):
    """A sensor at zero, or at noise about zero."""

    start_ns: int
    end_ns: int
    look: Look
    before: Trace
    """The record that it is judged by, as sizes from zero."""
    opening: Trace
    """Its first day. Neighbours are heard on that alone, so a verdict then stands."""
    is_exact: bool
    direction: float
    """-1 for a meter that ran backwards before it."""

    @property
    def is_rest(self) -> bool:
        return self.look in ("closure", "rest")

    @property
    def looks_dead(self) -> bool:
        return self.look in ("likely_dead", "dead")


def zero_candidates(trace: Trace, subject: Subject) -> list[ValueRun]:
    """Runs of zeros that are long, follow readings without any, or break into a smooth course."""
    if subject.role == "resting" or "zero_run" in subject.quality.skip:
        return []
    sizes = _from_zero(trace.values, subject)
    is_zero = sizes == 0
    if not is_zero.any():
        return []
    firsts, stops = run_bounds(is_zero)
    is_long = trace.known_ns(firsts, stops) >= long_ns(subject)
    is_alone = firsts - np.concatenate([[0], stops[:-1]]) >= _RECENT
    chosen = is_long | is_alone
    if subject.role == "steady" and not chosen.all():
        chosen |= _follow_a_smooth_course(sizes, firsts)
    return as_runs(firsts[chosen], stops[chosen])


def noise_candidates(trace: Trace, subject: Subject) -> list[ValueRun]:
    """Long runs of noise about zero."""
    limits = NOISE_ABOUT_ZERO.get(subject.sensor.kind)
    if not limits or subject.role == "resting" or "zero_run" in subject.quality.skip:
        return []
    sizes = _from_zero(trace.values, subject)
    if sizes.min(initial=np.inf) > limits[0]:
        return []
    runs = as_runs(*long_runs(trace, sizes <= limits[0], subject))
    return [run for run in runs if DUST < sizes[slice(*run)].mean() <= limits[0] / 2]


def standstills(
    trace: Trace, zeros: list[ValueRun], noise: list[ValueRun], subject: Subject
) -> Iterator[Standstill]:
    sizes = Trace(trace.starts_ns, trace.ends_ns, _from_zero(trace.values, subject))
    noise = [run for run in noise if _is_unheard_of(sizes, run, subject)]
    zeros = [z for z in zeros if not any(n.first <= z.first < n.stop for n in noise)]
    for run in sorted(zeros + noise):
        start_ns, end_ns = trace.span_ns(run)
        before, is_exact = sizes.reference(run), run not in noise
        look = _look(sizes, run, before, subject) if is_exact else "likely_dead"
        if _catches_up(trace, run, before.values, subject) and look in ("dead", "likely_dead"):
            end_ns, look = int(trace.ends_ns[run.stop]), "dead"
        direction = -1.0 if trace.reference(run).values.sum() < 0 else 1.0
        opening = sizes.opening(run, DAY_NS)
        yield Standstill(start_ns, end_ns, look, before, opening, is_exact, direction)


def long_runs(trace: Trace, flags: Flags, subject: Subject) -> tuple[Times, Times]:
    firsts, stops = run_bounds(flags)
    is_long = trace.known_ns(firsts, stops) >= long_ns(subject)
    return firsts[is_long], stops[is_long]


def long_ns(subject: Subject) -> float:
    return subject.quality.zero_run.total_seconds() * SECOND_NS


def _look(sizes: Trace, run: ValueRun, before: Trace, subject: Subject) -> Look:
    length_ns, values = sizes.length_ns(run), before.values
    is_long, running = length_ns >= long_ns(subject), values[values > 0]
    if len(running) < 3:
        return "dead" if subject.role == "steady" and is_long else "rest"
    is_flow = subject.sensor.kind in ("flow", "volume")
    if is_flow and _is_between_pulses(values, run.stop - run.first, is_long):
        return "rest"
    is_unseen = sizes.starts_ns[run.first] - before.ends_ns[-1] >= HOUR_NS
    has_rested = _has_spells_of_rest(values)
    is_tapered = is_flow and not is_unseen and tapers_off(before)
    if is_flow and length_ns <= _LONGEST_CLOSURE_NS:
        may_be_closure = is_unseen or has_rested
        if is_tapered or (may_be_closure and _opens_or_closed_gently(sizes, run, before)):
            return "closure"
    rests_ns = before.known_ns(*run_bounds(values == 0))
    is_usual = length_ns <= max(_UNLIKE_HABIT * rests_ns.max(initial=0), DAY_NS)
    is_pump = is_flow and _is_flat_topped(running)
    if subject.role == "steady":
        if is_pump and has_rested and is_usual:
            return "rest"
        is_first = len(running) == len(values) and not _next_step_is_zero(values)
        return "dead" if is_long or is_first or _drops_abruptly(running) else "rest"
    if is_unseen and not is_usual:
        return "dead"
    if has_rested:
        is_habit = is_usual and (is_pump or np.count_nonzero(rests_ns >= long_ns(subject)) > 1)
        return "habit" if is_habit else "likely_rest"
    if is_pump or is_tapered:
        return "likely_rest"
    is_dead = _drops_abruptly(values) or (is_long and not _next_step_is_zero(values))
    return "likely_dead" if is_dead else "likely_rest"


def _opens_or_closed_gently(sizes: Trace, run: ValueRun, before: Trace) -> bool:
    """Its end tapers, or its last rest of about this length began with a taper."""
    stop = sizes.starts_ns.searchsorted(sizes.ends_ns[run.stop - 1] + REFERENCE_NS)
    if tapers_up(sizes[run.stop : stop]):
        return True
    firsts, stops = run_bounds(before.values == 0)
    is_alike = 2 * before.known_ns(firsts, stops) + HOUR_NS >= sizes.length_ns(run)
    apart_ns = (sizes.starts_ns[run.first] - before.starts_ns[firsts] + 3 * HOUR_NS) % DAY_NS
    is_alike &= apart_ns <= 6 * HOUR_NS
    return any(tapers_off(before[:first]) for first in firsts[is_alike][-3:])


def _is_unheard_of(sizes: Trace, run: ValueRun, subject: Subject) -> bool:
    """Whether noise about zero is far below what the sensor showed before."""
    (band, usual), before = NOISE_ABOUT_ZERO[subject.sensor.kind], sizes.reference(run)
    if subject.sensor.kind == "pressure" and subject.role == "steady":
        # Customers are never left without pressure by design, so earlier spells are no excuse.
        supplied = before.values[before.values > band]
        if len(supplied) < _RECENT:
            return bool(sizes.opening(run, DAY_NS).values.mean() < band / 4)
        return bool(np.median(supplied) >= usual)
    if len(before.values) < _RECENT:
        return False
    return bool(np.quantile(before.values, 0.03) >= usual) and not tapers_off(before)


def _follow_a_smooth_course(sizes: Values, firsts: Times) -> Flags:
    """Earlier zeros aside, as on a link that keeps failing. Single pulses, all alike, do not."""
    running = np.concatenate([np.zeros(_RECENT), sizes[sizes > 0]])
    recent = sliding_window_view(running, _RECENT)[np.cumsum(sizes > 0)[firsts]]
    least, steps = recent.min(1), np.abs(np.diff(recent)).mean(1)
    return (least > _ABRUPT_STEPS * steps) & (steps > least / 1000)


def _catches_up(trace: Trace, run: ValueRun, before: Values, subject: Subject) -> bool:
    """A frozen counter may resume at the true count, with all that it missed in one step."""
    return bool(
        subject.sensor.is_counter
        and run.stop < len(trace.values)
        and trace.starts_ns[run.stop] == trace.ends_ns[run.stop - 1]
        and trace.values[run.stop] > _CATCHING_UP * before[-_RECENT:].max(initial=0)
    )


def raw_zero(subject: Subject) -> float:
    """What is stored when it reads nothing, after its height or the air is allowed for."""
    return 0.0 if subject.sensor.range_4_20ma else subject.sensor.conversion[1]


def _from_zero(values: Values, subject: Subject) -> Values:
    sizes = np.abs(values - raw_zero(subject))
    sizes[sizes < DUST] = 0.0
    return sizes


def _is_between_pulses(before: Values, length: int, is_long: bool) -> bool:
    if not (pulse := _pulse_size(before, length)):
        return False
    recent_pulses = length * before[-_RECENT:].min() / pulse
    mean_pulses = length * before.mean() / pulse if is_long else 0.0
    return bool(recent_pulses < _RECENT_PULSES and mean_pulses < _MEAN_PULSES)


def _pulse_size(values: Values, run_length: int) -> float | None:
    """The step of a meter whose readings are whole numbers of pulses."""
    levels = np.unique(np.append(values, 0.0).round(6))
    steps = np.diff(levels)
    steps = steps[steps > 0.02 * levels[min(1, len(steps))]]
    # Counting makes a value flicker between neighbouring levels.
    flickers = np.count_nonzero(np.diff(values.round(6))) > 0.15 * len(values)
    if not len(steps) or not (flickers or run_length == 1 or values.min() == 0):
        return None
    counts = levels[:12] / steps.min()
    return float(steps.min()) if np.abs(counts - counts.round()).max() < 0.1 else None


def _is_flat_topped(running: Values) -> bool:
    """A pump delivers much the same whenever it runs, while demand follows the day."""
    ordered = np.sort(running)
    low, middle, high = (ordered[int(share * len(ordered))] for share in (0.2, 0.5, 0.9))
    return bool(high - low < 0.2 * middle)


def _has_spells_of_rest(before: Values) -> bool:
    return bool(np.count_nonzero(before == 0) > 0.04 * len(before))


def _drops_abruptly(before: Values) -> bool:
    recent = before[-_RECENT:]
    if len(recent) < _RECENT:
        return False
    return bool(recent.min() > _ABRUPT_STEPS * np.abs(np.diff(recent)).mean())


def _next_step_is_zero(before: Values) -> bool:
    return bool(before[-1] <= max(before[-2] - before[-1], 0.03 * before.max()))
