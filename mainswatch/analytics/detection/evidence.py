"""How strongly each hour of the current day speaks for a rise, for many zones at once.

A score of 1 or more is enough for an alarm. Each score rests on its own and earlier hours alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection import margins
from mainswatch.analytics.detection.clock import HOURS, PER_HOUR, Clock
from mainswatch.analytics.detection.habits import references, rise_in_use
from mainswatch.analytics.detection.robust import CLIP, Array, level, mean
from mainswatch.analytics.detection.watch import DAYS_KEPT, Watch
from mainswatch.site.detection import Detection

_DAYS_IN_VIEW = 4
_TODAY = (_DAYS_IN_VIEW - 1) * HOURS
# The hours on either side of an onset that show whether the rise came at once, and their say.
_JUMP_HOURS = 6
_JUMP_WEIGHT = 0.15
# The last hours of a step must still show this share of it.
_LATEST_HOURS = 12
_STILL_UP = 0.8
# This share of a step must lie above the zone's usual flow: the end of a quiet spell is no leak.
_ABOVE_USUAL = 0.6
# How much is taken off for the part of a step that follows the daily pattern of use.
_USE_WEIGHT = 0.5


class Evidence(NamedTuple):
    """Each (zones, 24), as of the end of each hour."""

    expected: Array
    """Normal flow in l/s, with the gradual part of open leaks still in it."""
    dip_lps: Array
    """How far that lies below the flow of the last weeks."""
    fall_lps: Array
    """How far the last 24 hours lie below the days before them."""
    step: Array
    burst: Array
    burst_with_pressure: Array
    """The score that counts if the pressure has dropped."""
    burst_hours: Array
    """The span that gave that score."""


class _View(NamedTuple):
    """The last days of some zones as (zones, hours), in units of each zone's mean inflow."""

    plain: Array
    reference: Array
    dip: Array
    noise: Array
    """This and `is_watering` cover one day; the rest are (zones, 1)."""
    is_watering: Array
    swing: Array
    unrest: Array
    caution: Array
    leak_share: Array
    burst_share: Array
    urgent_share: Array

    def since(self, span: int, width: int) -> tuple[Array, Array]:
        """For a rise that began `span` hours before the end of each hour of today: the excess
        over what was expected then, and its noise, as (zones, 24, width). NaN beyond `span`."""
        ages = np.arange(width)
        first_day = _onsets(span) + ages % HOURS
        excess = self.plain[:, _onsets(span) + np.minimum(ages, span - 1)]
        excess -= self.reference[:, first_day]
        excess[..., span:] = np.nan
        return excess, self.noise[:, first_day % HOURS]

    def rise_over(self, span: int) -> Array:
        excess, noise = self.since(span, span)
        return mean(excess, noise**-2)


def weigh(watches: Sequence[Watch], settings: Sequence[Detection], clock: Clock) -> Evidence:
    """All the watches must be on the same day."""
    size = np.array([[watch.habits.mean] for watch in watches], float)
    view = _view(watches, settings, clock, size)
    weekday = clock.weekdays(watches[0].day, DAYS_KEPT)[-1]
    pattern = np.array([watch.habits.weekday[weekday] for watch in watches])
    # Most zones on most days are plainly quiet, and are spared the test for a step.
    is_up = view.rise_over(min(margins.STEP_SPANS)) > view.leak_share / 2
    step = np.zeros(is_up.shape)
    if len(raised := np.flatnonzero(is_up.any(1))):
        chosen = _View(*(part[raised] for part in view))
        step[raised] = np.fmax.reduce([_step_scores(chosen, n) for n in margins.STEP_SPANS])
    return Evidence(
        view.reference[:, _TODAY:] * size + pattern,
        np.fmax(view.dip[:, _TODAY:], 0) * size,
        -view.rise_over(HOURS) * size,
        step * is_up,
        *_burst_scores(view),
    )


def sudden_scores(excess_lps: Array, watch: Watch, settings: Detection) -> Array:
    """(2, quarters of today): without and with a drop in pressure.

    `excess_lps` holds the quarters of the hour before midnight, then today's.
    """
    habits = watch.habits
    least = margins.SUDDEN_SIZE * settings.burst_share * float(habits.mean)
    sizes = least * np.array([[1], [margins.SUDDEN_SIZE_WITH_PRESSURE]])
    needed = np.maximum(sizes, margins.SUDDEN_SIGMAS * habits.noise.astype(float))
    needed[:, settings.watering_hours] *= 2
    both = np.minimum(excess_lps[PER_HOUR:], excess_lps[PER_HOUR - 1 : -1])
    return both / (settings.caution * needed.repeat(PER_HOUR, 1))


def _needed(least: Array, margin: Array) -> Array:
    eased = least * margins.SIZE_WITH_PRESSURE, margin * margins.MARGIN_WITH_PRESSURE
    return np.array([np.maximum(least, margin), np.maximum(*eased)])


def _view(
    watches: Sequence[Watch], settings: Sequence[Detection], clock: Clock, size: Array
) -> _View:
    plain = np.stack([watch.plain(clock) for watch in watches])
    noise = np.array([watch.habits.noise for watch in watches], float)
    usual = np.array([watch.habits.usual for watch in watches])
    reference = references(plain, noise, _DAYS_IN_VIEW)
    flows = (plain[:, -_DAYS_IN_VIEW:], reference, usual[:, None] - reference, noise)
    is_watering = np.zeros(noise.shape, bool)
    for row, zone in zip(is_watering, settings, strict=True):
        row[zone.watering_hours] = True
    numbers = [_numbers(watch, zone) for watch, zone in zip(watches, settings, strict=True)]
    shares = [part.reshape(len(plain), -1) / size for part in flows]
    return _View._make([*shares, is_watering, *np.array(numbers).T[..., None]])


def _numbers(watch: Watch, settings: Detection) -> list[float]:
    mean_lps = float(watch.habits.mean)
    return [
        float(watch.habits.swing) / mean_lps,
        margins.unrest(watch),
        settings.caution,
        settings.leak_share,
        settings.burst_share,
        margins.urgent_lps(settings, mean_lps) / mean_lps,
    ]


def _onsets(span: int) -> Array:
    return (_TODAY + 1 - span + np.arange(HOURS))[:, None]


def _step_scores(view: _View, span: int) -> Array:
    excess, noise = view.since(span, -(-span // HOURS) * HOURS)
    weights, daily_weights = noise**-2, noise[..., :HOURS] ** -2
    days, day_noise = excess.reshape(*excess.shape[:2], -1, HOURS), noise[..., None, :HOURS]
    heights = level(days, day_noise)[..., None]
    # Spikes are cut off, but an hour that did not rise at all is evidence and stays.
    days = np.clip(days, np.minimum(heights - CLIP * day_noise, 0), heights + CLIP * day_noise)
    by_hour = mean(days, axis=2)
    rise = mean(by_hour, daily_weights)
    doubt = margins.doubt(
        view.swing,
        uneven_hours=mean((by_hour - rise[..., None]) ** 2, daily_weights),
        uneven_days=mean((heights[..., 0] - rise[..., None]) ** 2),
    )
    needed = margins.step_share(doubt, view.unrest) * margins.STEP_SPANS[span] * view.caution

    latest = slice(span - _LATEST_HOURS, span)
    is_lasting = mean(excess[..., latest], weights[..., latest]) > _STILL_UP * rise
    is_lasting &= (heights == heights).sum((2, 3)) >= 2
    jump = mean(days[:, :, 0, :_JUMP_HOURS], weights[..., :_JUMP_HOURS]) - _just_before(view, span)
    dip = mean(view.dip[:, _onsets(span) + np.arange(HOURS)], daily_weights)
    counted = rise + _JUMP_WEIGHT * np.nan_to_num(np.clip(jump, -rise, 1.5 * rise) - rise)
    usual = view.reference[:, _onsets(span) + np.arange(HOURS)]
    counted -= _USE_WEIGHT * rise_in_use(by_hour, usual, daily_weights)
    counted = np.fmin(counted, (rise - dip) / _ABOVE_USUAL)
    return np.where(is_lasting, counted / np.maximum(needed, view.leak_share), 0)


def _just_before(view: _View, span: int) -> Array:
    hours = np.maximum(_onsets(span) - 1 - np.arange(_JUMP_HOURS), 0)
    return mean((view.plain - view.reference)[:, hours], view.noise[:, hours % HOURS] ** -2)


def _burst_scores(view: _View) -> tuple[Array, Array, Array]:
    spans, sizes = np.array(list(margins.BURST_SPANS)), np.array([*margins.BURST_SPANS.values()])
    # (zones, hour of today, hours back), so that running totals give every span at once.
    back = _TODAY + np.arange(HOURS)[:, None] - np.arange(spans.max())
    excess = (view.plain - view.reference - np.fmax(view.dip, 0))[:, back]
    noise = view.noise[:, back % HOURS]
    weights = noise**-2
    total = weights.cumsum(2)[..., spans - 1]
    rise = (excess * weights).cumsum(2)[..., spans - 1] / total
    # Every hour of the span must show most of the rise, give or take its noise.
    lowest = np.minimum.accumulate(excess + noise, 2)[..., spans - 1]
    watering = np.logical_and.accumulate(view.is_watering[:, back % HOURS], 2)[..., spans - 1]
    margin = margins.burst_share(spans, total, view.swing[..., None], view.unrest[..., None])
    # A rise that is not urgent must last nearly a day, or one busy night would read as a leak.
    least = np.maximum(sizes * view.burst_share, view.urgent_share * (spans < spans.max()))
    needed = _needed(least[:, None], margin) * (1 + watering) * view.caution[..., None]
    alone, with_pressure = np.nan_to_num(np.minimum(rise, 1.5 * lowest) / needed)
    return alone.max(2), with_pressure.max(2), spans[with_pressure.argmax(2)]
