"""How strongly each hour of the current day speaks for a rise, for many zones at once.

A score of 1 or more is enough for an alarm. Each score rests on its own and earlier hours alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection.clock import HOURS, PER_HOUR, QUARTERS, Clock
from mainswatch.analytics.detection.habits import references
from mainswatch.analytics.detection.robust import Array, level, mean, median, pulled_in
from mainswatch.analytics.detection.watch import DAYS_KEPT, Watch
from mainswatch.site.detection import Detection

# Hours that a step must have lasted, and how much more it must then stand out.
STEP_SPANS = {46: 1.5, 68: 1.0}
# Hours that a burst must have lasted, and its least size in units of `burst_share`.
BURST_SPANS = {2: 8.0, 3: 6.0, 4: 5.0, 6: 3.3, 8: 2.0, 10: 1.0, 16: 1.0}
# The same for a burst that is raised after two quarters.
SUDDEN_SIZE = 16.0
BURST_SIGMAS = 5.0
BURST_SWINGS = 2.0
STILL = 0.6
W = [0.29, 0.16, 0.07]
CAP = 4
BR = 2.5
BCAP = 3
K = 2
DIP = 0.7
SUDDEN_SIGMAS = 8.0
LEAST_STEP = 0.04
RESTLESS = 0.1
UNSETTLED = 2.5
UNSETTLED_QUARTERS = 35 * QUARTERS
_DAYS_IN_VIEW = 4
_TODAY = (_DAYS_IN_VIEW - 1) * HOURS


class Evidence(NamedTuple):
    """Each (zones, 24), as of the end of each hour."""

    expected: Array
    """Normal flow in l/s, with the gradual part of open leaks still in it."""
    step: Array
    burst: Array
    burst_hours: Array
    """The span that gave the burst score."""
    fall_lps: Array
    """How far the last 24 hours lie below the days before them."""


class _View(NamedTuple):
    """The last days of some zones as (zones, hours), in units of each zone's mean inflow."""

    plain: Array
    reference: Array
    noise: Array

    def since(self, span: int, width: int) -> tuple[Array, Array]:
        """For a rise that began `span` hours before the end of each hour of today: the excess
        over what was expected then, and its noise, as (zones, 24, width). NaN beyond `span`."""
        onsets = (_TODAY + 1 - span + np.arange(HOURS))[:, None]
        ages = np.arange(width)
        first_day = onsets + ages % HOURS
        excess = self.plain[:, onsets + np.minimum(ages, span - 1)] - self.reference[:, first_day]
        excess[..., span:] = np.nan
        return excess, self.noise[:, first_day % HOURS]

    def of(self, zones: Array) -> "_View":
        return _View(self.plain[zones], self.reference[zones], self.noise[zones])


def weigh(watches: Sequence[Watch], settings: Sequence[Detection], clock: Clock) -> Evidence:
    """All the watches must be on the same day."""
    plain = np.stack([watch.plain(clock) for watch in watches])
    noise = np.array([watch.habits.noise for watch in watches], float)
    size = np.array([watch.habits.mean for watch in watches], float)[:, None]
    reference = references(plain, noise, _DAYS_IN_VIEW)
    weekday = clock.weekdays(watches[0].day, DAYS_KEPT)[-1]
    expected = reference[:, -1] + [watch.habits.weekday[weekday] for watch in watches]
    view = _View(
        plain[:, -_DAYS_IN_VIEW:].reshape(len(plain), -1) / size,
        reference.reshape(len(plain), -1) / size,
        noise / size,
    )
    excess, spread = view.since(HOURS, HOURS)
    last_day = mean(excess, spread**-2)
    step = np.zeros((len(watches), HOURS))
    # Most zones on most days are plainly quiet, and are spared the rest.
    least = np.array([[s.leak_share, s.burst_share] for s in settings])
    longest, spread = view.since(min(STEP_SPANS), min(STEP_SPANS))
    lasting = mean(longest, spread**-2)
    step_zones = np.flatnonzero((lasting > least[:, :1] / 2).any(1))
    if len(step_zones):
        usual = median(plain[step_zones, -25:-4], 1) / size[step_zones]
        chosen = [(watches[n], settings[n]) for n in step_zones]
        step[step_zones] = _step_scores(view.of(step_zones), usual, chosen)
        step[~(lasting > least[:, :1] / 2)] = 0
    burst, burst_hours = _burst_scores(view, watches, settings)
    return Evidence(expected, step, burst, burst_hours, -last_day * size)


def sudden_scores(excess_lps: Array, watch: Watch, settings: Detection) -> Array:
    """For each quarter of today, given the excess of each after those of the hour before."""
    habits = watch.habits
    least = SUDDEN_SIZE * settings.burst_share * float(habits.mean)
    needed = np.maximum(least, SUDDEN_SIGMAS * habits.noise.astype(float))
    needed[settings.watering_hours] *= 2
    both = np.minimum(excess_lps[PER_HOUR:], excess_lps[PER_HOUR - 1 : -1])
    return both / (settings.caution * needed.repeat(PER_HOUR))


def needed_share(doubt: Array, is_unsettled: Array | bool = False) -> Array:
    """The rise that is an alarm, given the doubt about it, both as shares of the mean inflow.

    The swings of a restless zone have long tails, so the margin grows faster than the doubt;
    faster still in the weeks after an alarm, when a season may be setting in.
    """
    return K * doubt * _wariness(doubt, is_unsettled, CAP)


def _wariness(doubt: Array, is_unsettled: Array | bool, most: float) -> Array:
    restlessness = doubt / RESTLESS * np.where(is_unsettled, UNSETTLED, 1)
    return np.minimum(1 + restlessness**2, most)


def _step_scores(view: _View, usual: Array, zones: list[tuple[Watch, Detection]]) -> Array:
    swing = np.array([[watch.habits.swing / watch.habits.mean] for watch, _ in zones], float)
    least = np.array([[settings.leak_share] for _, settings in zones])
    caution = np.array([[settings.caution] for _, settings in zones])
    is_unsettled = np.array([[_is_unsettled(watch)] for watch, _ in zones])
    best = np.zeros((len(zones), HOURS))
    for span, strictness in STEP_SPANS.items():
        excess, noise = view.since(span, -(-span // HOURS) * HOURS)
        days, noise = excess.reshape(*excess.shape[:2], -1, HOURS), noise[..., None, :HOURS]
        heights = level(days, noise)
        days = pulled_in(days, heights[..., None], noise)
        by_hour, weights = mean(days, axis=2), noise[:, :, 0] ** -2
        rise = mean(by_hour, weights)
        # A leak lifts every hour and every day alike; use does not.
        uneven_hours = mean((by_hour - rise[..., None]) ** 2, weights)
        uneven_days = mean((heights - rise[..., None]) ** 2)
        doubt = np.sqrt(W[0] * swing**2 + W[1] * uneven_hours + W[2] * uneven_days)
        needed = (LEAST_STEP + needed_share(doubt, is_unsettled)) * strictness
        score = rise / np.maximum(needed * caution, least)
        # The end of a quiet spell, such as a works holiday, is no leak.
        hours = (_TODAY + 1 - span + np.arange(HOURS))[:, None] + np.arange(HOURS)
        dip = mean(usual[:, hours % HOURS] - view.reference[:, hours], weights)
        latest = mean(excess[..., span - 12 : span], np.tile(weights, 3)[..., span - 12 : span])
        is_lasting = ((heights == heights).sum(2) >= 2) & (latest > STILL * rise)
        best = np.fmax(best, np.where(is_lasting & ~(dip > DIP * rise), score, 0))
    return best


def _is_unsettled(watch: Watch) -> bool:
    return watch.day * QUARTERS - watch.last_raised < UNSETTLED_QUARTERS


def _burst_scores(
    view: _View, watches: Sequence[Watch], settings: Sequence[Detection]
) -> tuple[Array, Array]:
    spans, sizes = np.array(list(BURST_SPANS)), np.array(list(BURST_SPANS.values()))
    share = np.array([s.burst_share for s in settings])[:, None, None]
    caution = np.array([s.caution for s in settings])[:, None, None]
    swing = np.array([w.habits.swing / w.habits.mean for w in watches], float)[:, None, None]
    is_watering = np.zeros((len(settings), HOURS), bool)
    for row, zone_settings in zip(is_watering, settings, strict=True):
        row[zone_settings.watering_hours] = True
    # (zones, hour of today, hours back), so that running totals give every span at once.
    back = _TODAY + np.arange(HOURS)[:, None] - np.arange(spans.max())
    excess, noise = (view.plain - view.reference)[:, back], view.noise[:, back % HOURS]
    weights = noise**-2
    total = weights.cumsum(2)[..., spans - 1]
    rise = (excess * weights).cumsum(2)[..., spans - 1] / total
    lowest = np.minimum.accumulate(excess + noise, 2)[..., spans - 1]
    watering = np.logical_and.accumulate(is_watering[:, back % HOURS], 2)[..., spans - 1]
    # Hours in a row err together, so a span gains less from its length than chance would give.
    doubt = np.sqrt(np.sqrt(spans) / total + (BURST_SWINGS * swing) ** 2)
    is_unsettled = np.array([_is_unsettled(watch) for watch in watches])[:, None, None]
    margin = BURST_SIGMAS * doubt * _wariness(BR * swing, is_unsettled, BCAP)
    needed = np.maximum(sizes * share, margin) * (1 + watering) * caution
    scores = np.nan_to_num(np.minimum(rise, 1.5 * lowest) / needed)
    return scores.max(2), spans[scores.argmax(2)]
