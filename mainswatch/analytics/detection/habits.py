"""What is learned of a zone each midnight: its weekdays, and how steady each hour is.

Patterns and noise do not depend on the height of the flow, so a leak cannot be learned as a habit.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection.robust import (
    Array,
    halving,
    level,
    mean,
    median,
    pulled_in,
    ratio,
)

_MAD_TO_SIGMA = 1.48
_USUAL_DAYS = 28
_REFERENCE_DAYS = 10
_REFERENCE_HALF_LIFE = 2.0
_NOISE_HALF_LIFE = 14.0
_SWING_HALF_LIFE = 10.0
# The newest days may hold a leak that is not yet known, which must not count as noise.
_DAYS_HELD_BACK = 2
# A weekday's own pattern counts half once it has been seen this often.
_WEEKDAY_PRIOR = 2.0
# No hour is taken to be steadier than this share of the mean inflow.
_LEAST_NOISE = 0.004


class Habits(NamedTuple):
    """Of one zone, or of many along a first axis. Flows in l/s."""

    weekday: Array
    """(7, 24): what each hour of each weekday adds to the zone's average day."""
    noise: Array
    """(24,): the standard deviation of each hour about what was expected."""
    usual: Array
    """(24,): the median day of the last weeks, less the weekday patterns."""
    swing: Array
    """How far a whole day's level usually lies from that of the days before."""
    mean: Array
    days: Array
    """Days of readings learned from."""


def learn(flows: Array, weekdays: Array) -> Habits:
    """From `flows` (zones, days, 24), oldest day first, and each day's weekday."""
    days = (flows == flows).sum((1, 2)) / flows.shape[2]
    size = np.maximum(mean(np.abs(flows).reshape(len(flows), -1)), 1e-6)
    flows, weekdays = flows[:, :-_DAYS_HELD_BACK], weekdays[:-_DAYS_HELD_BACK]
    weekday = _weekday_patterns(flows, weekdays)
    plain = flows - weekday[:, weekdays]
    surprises = plain - _smoothed(plain, _earlier_days(len(weekdays)))
    # Patterns fitted to a few days hide part of those days' noise.
    doubt = 1 + 40 / np.maximum(days, 1) ** 2
    noise = _hourly_noise(surprises) * doubt[:, None]
    noise = np.maximum(np.where(noise == noise, noise, size[:, None]), _LEAST_NOISE * size[:, None])
    swings = np.abs(level(surprises, noise[:, None]))
    swings = np.minimum(swings, 4 * median(swings)[:, None])
    swing = mean(swings, halving(len(weekdays), _SWING_HALF_LIFE)) * doubt
    return Habits(weekday, noise, median(plain[:, -_USUAL_DAYS:], 1), swing, size, days)


def references(plain: Array, noise: Array, count: int) -> Array:
    """What each hour of the last `count` days should have been, from the days before it.

    `plain` (..., days, 24) is the flow less the weekday patterns.
    """
    last = plain.shape[-2] - np.arange(count, 0, -1)
    earlier = plain[..., np.maximum(last[:, None] + np.arange(-_REFERENCE_DAYS, 0), 0), :]
    centre = median(earlier[..., -5:, :], -2)[..., None, :]
    tamed = np.where(
        centre == centre, pulled_in(earlier, centre, noise[..., None, None, :]), earlier
    )
    return mean(tamed, halving(_REFERENCE_DAYS, _REFERENCE_HALF_LIFE)[:, None], -2)


def rise_in_use(by_hour: Array, usual: Array, weights: Array) -> Array:
    """The part of a mean rise that follows the day's pattern, and so is gone in the quietest hour.

    `by_hour` is the rise in each hour of the day and `usual` the flow in those hours.
    """
    usual = np.where(by_hour == by_hour, usual, np.nan)
    typical = mean(usual, weights)
    pattern = usual - typical[..., None]
    slope = ratio(mean(pattern * by_hour, weights), mean(pattern**2, weights))
    return np.fmax(slope * (typical - np.fmin.reduce(usual, -1)), 0)


def _weekday_patterns(flows: Array, weekdays: Array) -> Array:
    """Working days, Saturdays and Sundays by their medians; then each weekday, cautiously."""
    apart = flows - _smoothed(flows, _same_week(len(weekdays)))
    kinds = (weekdays < 5, weekdays == 5, weekdays == 6)
    typical = [
        median(apart[:, kind], 1) if kind.any() else np.zeros_like(apart[:, 0]) for kind in kinds
    ]
    by_kind = np.nan_to_num(np.stack(typical, 1))[:, [0, 0, 0, 0, 0, 1, 2]]
    rest = apart - by_kind[:, weekdays]
    rest = pulled_in(rest, 0, 2 * _MAD_TO_SIGMA * median(np.abs(rest), 1)[:, None])
    known = rest == rest
    members = (np.arange(7)[:, None] == weekdays).astype(float)
    return by_kind + members @ np.where(known, rest, 0) / (members @ known + _WEEKDAY_PRIOR)


def _hourly_noise(surprises: Array) -> Array:
    spread = _MAD_TO_SIGMA * median(np.abs(surprises), 1)[:, None]
    weights = halving(surprises.shape[1], _NOISE_HALF_LIFE)[:, None]
    return np.sqrt(mean(pulled_in(surprises, 0, spread) ** 2, weights, 1))


def _smoothed(values: Array, weights: Array) -> Array:
    known = values == values
    return ratio(weights @ np.where(known, values, 0), weights @ known)


@cache
def _same_week(count: int) -> Array:
    """Seven days round each day; at either end, the first or last seven."""
    days = np.arange(count)
    return (np.abs(np.clip(days, 3, count - 4)[:, None] - days) <= 3).astype(float)


@cache
def _earlier_days(count: int) -> Array:
    days = np.arange(count)
    return np.tril(0.5 ** ((days[:, None] - days) / _REFERENCE_HALF_LIFE), -1)
