"""A rise too slow to show as a step: the last days against the oldest that are remembered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection import margins
from mainswatch.analytics.detection.habits import rise_in_use
from mainswatch.analytics.detection.robust import Array, level, mean, median
from mainswatch.analytics.detection.watch import Watch
from mainswatch.site.detection import Detection

_RECENT_DAYS = 7
_BASE_DAYS = 14
_LEAST_BASE_DAYS = 7
# This share of the rise must lie above the median day: the oldest may have been a quiet spell.
_ABOVE_MEDIAN = 0.3


class Creep(NamedTuple):
    began_day: int
    """Index of the day on which the rise set in."""
    size_lps: float
    before: Array


def creep_scores(plain: Array, watches: Sequence[Watch], settings: Sequence[Detection]) -> Array:
    """One for each zone of `plain` (zones, whole days, 24); 1 or more is enough for an alarm."""
    noise = np.array([watch.habits.noise for watch in watches], float)
    size = np.array([watch.habits.mean for watch in watches], float)
    swing = np.array([watch.habits.swing for watch in watches], float)
    oldest = _oldest_days(plain)
    excess = plain[:, -_RECENT_DAYS:] - oldest[:, None]
    heights = level(excess, noise[:, None])
    by_hour = median(excess, 1)
    uneven = mean((by_hour - mean(by_hour, noise**-2)[:, None]) ** 2, noise**-2)
    doubt = margins.doubt(swing, uneven) / size
    unrest = np.array([margins.unrest(watch) for watch in watches])
    needed = np.array([s.creep_share for s in settings]) + margins.creep_share(doubt, unrest)
    # Nearly all of the days must be up, the last among them.
    ordered = np.sort(heights)
    rise = np.where(np.isnan(ordered[:, -3]), np.nan, np.fmin(ordered[:, 1], heights[:, -1]))
    rise -= rise_in_use(by_hour, oldest, noise**-2)
    rise = np.minimum(rise, (rise - mean(median(plain, 1) - oldest, noise**-2)) / _ABOVE_MEDIAN)
    return np.nan_to_num(rise / size / needed / [s.caution for s in settings])


def measure_creep(plain: Array, noise: Array) -> Creep:
    """Fit a ramp and a step to one zone's daily levels, starting on each day in turn."""
    before = _oldest_days(plain[None])[0]
    heights = level(plain - before, noise)
    days = np.flatnonzero(heights == heights)
    ages = days - days[:-2, None]
    shapes = np.concatenate([np.maximum(ages + 0.5, 0), (ages >= 0) * 1.0])
    centred = shapes - shapes.mean(1, keepdims=True)
    squares = np.maximum((centred**2).sum(1), 1e-12)
    best = int(np.argmax(centred @ heights[days] / np.sqrt(squares)))
    size = float(np.median(heights[days[-3:]]))
    return Creep(int(days[best % len(ages)]), size, before)


def _oldest_days(plain: Array) -> Array:
    """The median day of the first fortnight with readings, well before the recent days."""
    old = plain[:, : -_RECENT_DAYS - 3]
    has_readings = (old == old).sum(2) >= old.shape[2] / 2
    order = np.argsort(~has_readings, axis=1, kind="stable")[:, :_BASE_DAYS]
    first = median(old[np.arange(len(old))[:, None], order], 1)
    return np.where(has_readings.sum(1, keepdims=True) >= _LEAST_BASE_DAYS, first, np.nan)
