"""What a repair saved: the night flow before it less the night flow after it, with a range.

Nights are consecutive, NaN where there is no result. A *gap* is the day between two nights, and
has the index of the night after it. Flows may be in any one unit.
"""

import math
import warnings
from collections.abc import Collection, Iterable
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mainswatch.analytics.night_components import Estimate
from mainswatch.analytics.signal import Values
from mainswatch.site.units import M3H_PER_LPS

NIGHTS_COMPARED = 14
"""At most, on each side of a repair."""
NIGHTS_OF_HISTORY = 70
"""Before a repair, to learn how much the night flow moves by itself."""
LEAST_NIGHTS_AFTER = 3

# Each night counts 0.7 of the nearer one: night use wanders, so far nights say less.
_WEIGHTS = 0.7 ** np.arange(NIGHTS_COMPARED)
# A night further than this many standard deviations from its neighbours is on another level.
_OTHER_LEVEL = 4.0
_MAD_TO_DEVIATION = 1.4826
_LEAST_TRIALS = 3
_TRIALS_FOR_DRIFT = 14
# The range is the 80th percentile of the trials times this: 1.53 would give 95 % if they were
# normal, and measured districts have longer tails.
_RANGE_FACTOR = 1.7
# Of the fall itself, for the meter's error and for a leak that runs otherwise by day.
_SCALE_ERROR = 0.05
# Of the night flow: no meter tells smaller changes apart.
_RESOLUTION = 0.002


class Fall(NamedTuple):
    size: Estimate
    before: float
    after: float
    nights_after: int


def at_one_pressure(
    flows: Values, use: Values, pressures_m: Values, reference_m: float, n1: float
) -> Values:
    """Night flows as they would be at one pressure: use + (flow − use) × (P₀ / P)^N1.

    This is FAVAD (see `favad`), with use taken as independent of pressure.
    """
    return np.asarray(use + (flows - use) * (reference_m / pressures_m) ** n1)


def without_weekly_pattern(flows: Values, weekdays: NDArray[np.int64]) -> Values:
    """Each night less the median by which its weekday lies above the week round it."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # weeks with no night
        weeks = np.nanmedian(sliding_window_view(np.pad(flows, 3, constant_values=np.nan), 7), 1)
    above, evened = flows - weeks, flows.copy()
    for weekday in range(7):
        if len(known := above[(weekdays == weekday) & ~np.isnan(above)]) >= 3:
            evened[weekdays == weekday] -= np.median(known)
    return evened


def night_flow_fall(
    flows: Values, gap: int, repairs: Collection[int] = (), onsets: Collection[int] = ()
) -> Fall | None:
    """The fall across `gap`, and a range meant to hold the truth at least nine times in ten.

        fall = Σ 0.7ᵏ beforeₖ / Σ 0.7ᵏ − Σ 0.7ᵏ afterₖ / Σ 0.7ᵏ − drift

    k counts nights away from the gap. Neither side reaches past the gaps of other `repairs` or of
    known leaks' `onsets`, nor past a step in the flow. The same comparison is
    tried at every other gap: the median of those trials is the season's drift, and their scatter
    gives the range. None while there are too few nights.
    """
    sides = _Sides(flows, {gap, *repairs, *onsets})
    before, after = sides.before(gap), sides.after(gap)
    # A fall that a new leak undoes at once may be a repair that failed.
    following = min((event for event in sides.events if event > gap), default=len(flows))
    is_cut_short = following < len(flows) and following in repairs
    if not before or len(after) < (1 if is_cut_short else LEAST_NIGHTS_AFTER):
        return None
    trials = np.array(
        [
            _level(earlier[: len(before)]) - _level(later[: len(after)])
            for other in range(1, len(flows))
            if other not in sides.events and not math.isnan(flows[other])
            if (earlier := sides.before(other)) and (later := sides.after(other))
        ]
    )
    if len(trials) < _LEAST_TRIALS:
        return None
    drift = float(np.median(trials))
    if len(trials) < _TRIALS_FOR_DRIFT or abs(drift) < np.median(np.abs(trials - drift)):
        drift = 0.0  # no steady one: taking it off would only add noise
    high, low = _level(before), _level(after)
    size = high - low - drift
    # A scatter from few trials is itself uncertain, as Student's t allows for.
    scatter = _RANGE_FACTOR * np.quantile(np.abs(trials - drift), 0.8) * (1 + 5 / len(trials))
    margin = math.hypot(scatter, _SCALE_ERROR * size, _RESOLUTION * high)
    estimate = Estimate(size - margin, size, size + margin)
    return Fall(estimate, high, low, len(after))


def _level(nights: list[float]) -> float:
    weights = _WEIGHTS[: len(nights)]
    return float(weights @ nights / weights.sum())


class _Sides:
    """The nights that stand for the flow on either side of a gap, the nearest first."""

    def __init__(self, flows: Values, events: set[int]) -> None:
        self._flows: list[float] = flows.tolist()
        self.events = events
        known = flows[~np.isnan(flows)]
        changes = np.abs(np.diff(known)) if len(known) > 1 else np.zeros(1)
        deviation = _MAD_TO_DEVIATION * float(np.median(changes))
        self._step = max(_OTHER_LEVEL * deviation, _RESOLUTION * np.abs(known).max(initial=0))

    def before(self, gap: int) -> list[float]:
        start = max((event for event in self.events if event < gap), default=0)
        nights = self._known(range(gap - 1, max(start, gap - NIGHTS_COMPARED, 0) - 1, -1))
        # A leak may have run for one night only, but one low night is a valve shut for the work.
        if len(nights) > 2 and nights[0] < min(nights[1:3]) - self._step:
            del nights[0]
        return self._on_one_level(nights, 1)

    def after(self, gap: int) -> list[float]:
        end = min((event for event in self.events if event > gap), default=len(self._flows))
        nights = self._known(range(gap, min(end, gap + NIGHTS_COMPARED, len(self._flows))))
        return self._on_one_level(nights, LEAST_NIGHTS_AFTER)

    def _known(self, indices: Iterable[int]) -> list[float]:
        return [flow for index in indices if not math.isnan(flow := self._flows[index])]

    def _on_one_level(self, nights: list[float], first: int) -> list[float]:
        """The `first` nights set the level. One night off it is left out, and two end the side."""
        kept: list[float] = []
        strays = 0
        for place, flow in enumerate(nights):
            level = median(kept[-3:] if place >= first and kept else nights[:first])
            if abs(flow - level) <= self._step or (place < first > len(nights)):
                kept.append(flow)
                strays = 0
            elif (strays := strays + 1) == 2 and place >= first:
                break
        return kept


def zone_n1(background: Values, bursts: Values, background_n1: float, bursts_n1: float) -> float:
    """The mean of the two exponents, weighted by each part's flow; the bursts' if not split."""
    parts = np.array([np.nansum(background), np.nansum(np.maximum(bursts, 0))])
    return float(parts @ (background_n1, bursts_n1) / parts.sum()) if parts.sum() else bursts_n1


def widened(size: Estimate, others: Iterable[float]) -> Estimate:
    """With room for what other assumptions gave, added in quadrature on their side."""
    shifts = [0.0, *(other - size.value for other in others)]
    below = math.hypot(size.value - size.low, min(shifts))
    above = math.hypot(size.high - size.value, max(shifts))
    return Estimate(size.value - below, size.value, size.value + above)


def summed(parts: Collection[Estimate]) -> Estimate:
    """The sum, with the parts' margins added in quadrature, as independent errors are."""
    total = math.fsum(part.value for part in parts)
    below = math.hypot(*(part.value - part.low for part in parts))
    return Estimate(total - below, total, total + math.hypot(*(p.high - p.value for p in parts)))


def water_lost_m3(size_lps: float, age_h: float, hours: float, grew_h: float | None) -> float:
    """Q × t: what a leak lost in some hours, from the age `age_h` on.

    One that `grew_h` is taken to have grown evenly from nothing to `size_lps` in that time.
    """
    share = (age_h + hours / 2) / grew_h if grew_h else 1.0
    return size_lps * M3H_PER_LPS * hours * share
