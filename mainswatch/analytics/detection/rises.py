"""One zone's events: when a rise began, how large it is, and whether it has ended.

`now` is an index into the watch's flattened flows: the hours before it are known.
"""

from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection.clock import HOURS, Clock
from mainswatch.analytics.detection.habits import references
from mainswatch.analytics.detection.robust import Array, level, mean, median, pulled_in
from mainswatch.analytics.detection.watch import DAYS_KEPT, Rise, Watch

# A step's size is measured anew until it is this many hours old.
SETTLING_HOURS = 96
# An event has ended when no more than this share of it is left.
_LEFT_OVER = 0.35


class Step(NamedTuple):
    onset: int
    size_lps: float
    before: Array


class Recent:
    """A zone's plain flow up to `now`."""

    def __init__(self, watch: Watch, clock: Clock, now: int) -> None:
        self.watch, self.now = watch, now
        self.days = watch.plain(clock)
        self.hours = self.days.reshape(-1)
        self.hours[now:] = np.nan
        self.noise = watch.habits.noise.astype(float)

    def before(self, onset: int) -> Array:
        """The plain day that was expected from `onset` on, by hour of the day."""
        day, hour = divmod(min(onset, (DAYS_KEPT - 1) * HOURS), HOURS)
        today, tomorrow = references(self.days[: day + 2], self.noise, 2)[[0, 1]]
        return today if hour == 0 else np.where(np.arange(HOURS) < hour, tomorrow, today)

    def excess(self, before: Array, start: int, end: int | None = None) -> tuple[Array, Array]:
        """The flow above `before` in each hour from `start`, and each hour's noise."""
        hours = np.arange(max(start, 0), self.now if end is None else end)
        return self.hours[hours] - before[hours % HOURS], self.noise[hours % HOURS]

    def height(self, before: Array, start: int, end: int | None = None) -> float:
        return float(level(*self.excess(before, start, end)))

    def step(self, earliest: int, sign: int = 1) -> Step | None:
        """The step up, or down, from `earliest` on that fits best."""
        excess, noise = self.excess(self.before(earliest), earliest)
        if not (excess == excess).any():
            return None
        onset = earliest + _best_split(sign * excess, noise)
        before = self.before(onset)
        size = self.height(before, onset)
        return Step(onset, size, before) if sign * size > 0 else None


def is_gradual(recent: Recent, step: Step, earliest: int, least_jump: float) -> bool:
    """Whether, beside a steady climb, less than the share `least_jump` of the step is a jump."""
    start = max(step.onset - 3 * HOURS, earliest)
    excess, noise = recent.excess(step.before, start)
    hours = np.arange(start, recent.now)
    known = excess == excess
    terms = np.column_stack([np.ones(len(hours)), hours - step.onset, hours >= step.onset])
    fit = np.linalg.lstsq((terms / noise[:, None])[known], (excess / noise)[known])[0]
    return bool(fit[2] / step.size_lps < least_jump)


def resize(recent: Recent, rise: Rise) -> None:
    """Measure a young step again, now that more of it has been seen."""
    # Its first hour may hold only a part of it.
    start = recent.watch.index(rise.began) + 1
    if start < recent.now and not rise.grown_lps:
        excess, noise = recent.excess(np.array(rise.before), start)
        change = mean(pulled_in(excess, median(excess), noise), noise**-2)
        if change > -rise.step_lps / 2:
            rise.step_lps += float(change)


def find_ended(recent: Recent) -> Rise | None:
    """The open event whose size best matches the flow that has gone, if enough has."""
    misfits = {}
    for rise in recent.watch.rises:
        start = recent.now - _hours_to_confirm(recent, rise)
        if start <= recent.watch.index(rise.began):
            continue
        gone = rise.grown_lps - recent.height(np.array(rise.before), start)
        if stands_out(recent, rise):
            # Use may have grown with the season, so that a repair does not lead back to the start.
            gone = np.fmax(gone, -recent.height(recent.before(start), start))
        if gone > (1 - _LEFT_OVER) * rise.size_lps:
            misfits[rise] = abs(gone - rise.size_lps)
    return min(misfits, key=misfits.__getitem__, default=None)


def end(recent: Recent, rise: Rise) -> None:
    """Close the event and take it out of the past, so that its end leaves no step behind."""
    watch, began = recent.watch, recent.watch.index(rise.began)
    earliest = max(began + 1, recent.now - _hours_to_confirm(recent, rise) - 2 * HOURS)
    fall = recent.step(earliest, sign=-1)
    ended, drop = (fall.onset, -fall.size_lps) if fall else (recent.now, 0.0)
    lost = np.linspace(min(rise.step_lps, drop), drop, ended - began)
    flows = watch.flows.reshape(-1)
    flows[began:ended] -= lost
    if ended - began < 2 * HOURS:
        flows[began : min(ended + 1, recent.now)] = np.nan
    else:
        watch.last_ended = watch.quarter(ended)
    watch.rises.remove(rise)
    for later in watch.rises:
        if later.began > rise.began:
            then = lost[min(watch.index(later.began) - began, len(lost) - 1)]
            later.before = [flow + rise.step_lps - float(then) for flow in later.before]
    rise.ended, rise.cleared = watch.quarter(ended), watch.quarter(recent.now)


def accept(recent: Recent, rise: Rise) -> None:
    """Close the event and take its flow as normal, by lifting the past to match."""
    watch, began = recent.watch, recent.watch.index(rise.began)
    start = max(began + 1, recent.now - 3 * HOURS)
    excess, _ = recent.excess(np.array(rise.before), start)
    by_hour = np.full(3 * HOURS, np.nan)
    by_hour[np.arange(start, recent.now) % len(by_hour)] = excess
    lift = rise.step_lps + np.nan_to_num(median(by_hour.reshape(-1, HOURS), 0))
    flows = watch.flows.reshape(-1)
    flows[:began] += lift[np.arange(began) % HOURS]
    if rise.grown_lps:
        flows[began:start] += np.linspace(rise.grown_lps, 0, start - began)
    watch.rises.remove(rise)
    for other in watch.rises:
        shift = rise.step_lps if other.began > rise.began else lift
        other.before = (np.array(other.before) + shift).tolist()
    rise.cleared, rise.is_accepted = watch.quarter(recent.now), True


def _best_split(excess: Array, noise: Array) -> int:
    """Where the excess steps up to the height at which it ends."""
    weights = np.where(excess == excess, noise**-2, 0)
    excess = np.nan_to_num(excess)
    total = (weights * excess)[::-1].cumsum()[::-1]
    weight = np.maximum(weights[::-1].cumsum()[::-1], 1e-30)
    first = int(np.argmax(total / np.sqrt(weight)))
    # Again with no hour counting for more than the step itself, or one spike would set the time.
    height = max(total[first] / weight[first], 0)
    votes = weights * (np.clip(excess, -noise, height + noise) - height / 2)
    return int(np.argmax(np.where(weights > 0, votes[::-1].cumsum()[::-1], -np.inf)))


def stands_out(recent: Recent, rise: Rise) -> bool:
    return bool(rise.size_lps > 4 * recent.watch.habits.swing)


def _hours_to_confirm(recent: Recent, rise: Rise) -> int:
    """A fresh, large burst may end within hours; an older leak must stay away for a day or two."""
    if recent.now - recent.watch.index(rise.raised) <= HOURS and rise.kind == "burst":
        noise = recent.noise[np.arange(recent.now - 3, recent.now) % HOURS].max()
        if rise.size_lps > 4 * noise:
            return 3 if rise.size_lps > max(6 * noise, rise.mean_lps / 3) else 12
    return HOURS if stands_out(recent, rise) else 2 * HOURS
