"""Which of a sensor's fast readings stand best for them all. Each function gives a mask."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mainswatch.analytics.signal import Times, Values
from mainswatch.site.calendar import HOUR_NS, MINUTE_NS, SECOND_NS

Mask = NDArray[np.bool_]

# Steps that stay between these are never taken for gaps.
_SHORTEST_S, _USUAL_S, _LONGEST_S = 40, 60, 80


def one_a_minute(times_ns: Times, values: Values) -> Mask:
    """Of each minute, the reading that keeps ∫ value dt truest when each holds until the next.

    What one choice is off by, the next makes up for. Each minute's first would be a mere sample,
    and one in step with a pump's cycle. NaN, which is no measurement, is kept for want of another.
    """
    is_known, is_kept = ~np.isnan(values), np.zeros(len(values), np.bool_)
    minutes = times_ns // MINUTE_NS
    firsts, _ = _groups(minutes)
    is_kept[firsts[~np.isin(minutes[firsts], minutes[is_known])]] = True
    places = np.flatnonzero(is_known)
    times_s, values = (times_ns[places] - times_ns[0]) / SECOND_NS, values[places]
    edges_s = np.append(times_s, times_s[-1:] + _USUAL_S)
    true = np.append(0.0, np.cumsum(values * np.diff(edges_s)))
    # How far the integral is off a minute after each reading, if it was right up to that reading.
    ahead = np.interp(times_s + _USUAL_S, edges_s, true) if len(places) else true[:0]
    misses = true[:-1] + values * _USUAL_S - ahead
    last, carried = -1, 0.0
    for start, stop in pairwise([*_groups(minutes[places])[0].tolist(), len(places)]):
        steps_s = times_s[start:stop] - times_s[last]
        is_regular = (steps_s >= _SHORTEST_S) & (steps_s <= _LONGEST_S)
        if is_regular.any():
            errors = carried + true[last] + values[last] * steps_s - true[start:stop]
            best = int(np.where(is_regular, np.abs(errors + misses[start:stop]), np.inf).argmin())
            last, carried = start + best, errors[best]
        else:
            last, carried = start, 0.0
        is_kept[places[last]] = True
    return is_kept


def around(times_ns: Times, starts_ns: Times, ends_ns: Times) -> Mask:
    """From a minute before each start to a minute after its end."""
    depth = np.zeros(len(times_ns) + 1, np.intp)
    np.add.at(depth, times_ns.searchsorted(starts_ns - MINUTE_NS), 1)
    np.add.at(depth, times_ns.searchsorted(ends_ns + MINUTE_NS), -1)
    return depth.cumsum()[:-1] > 0


def crossings_ns(times_ns: Times, values: Values, level: float) -> Times:
    """The first reading on the other side of `level`, each time."""
    is_known = ~np.isnan(values)
    return times_ns[is_known][1:][np.diff(values[is_known] > level)]


def missed_extremes(times_ns: Times, values: Values, is_kept: Mask, tolerance: float) -> Mask:
    """The minute of each hour's lowest and highest value, unless a kept one comes near it.

    The whole minute, since a lone reading would hold for longer than it lasted.
    """
    minutes, wanted = times_ns // MINUTE_NS, []
    hours, _ = _groups(times_ns // HOUR_NS)
    for hour in map(slice, hours, [*hours[1:], None]):
        for heights in (values[hour], -values[hour]):
            known = np.nan_to_num(heights, nan=-np.inf)
            if known.max() > known[is_kept[hour]].max() + tolerance:
                wanted.append(minutes[hour][known.argmax()])
    return np.isin(minutes, wanted)


def _groups(keys: Times) -> tuple[NDArray[np.intp], Times]:
    """Where each run of one key starts, and its key."""
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    return starts, keys[starts]
