"""The readings that must outlast thinning, for results to come out the same when redone."""

from datetime import timedelta

import numpy as np

from mainswatch.analytics.pressure import ROUNDING_M
from mainswatch.analytics.signal import Times, Values
from mainswatch.analytics.surges import find_surges, switches
from mainswatch.analytics.thinning import (
    Mask,
    around,
    crossings_ns,
    missed_extremes,
    one_a_minute,
)
from mainswatch.queries.pressure.loggers import logger, logger_zones
from mainswatch.site.calendar import MINUTE_NS, SECOND_NS, Period
from mainswatch.site.settings import Site
from mainswatch.store import Readings, Store

_EXTREMES_WITHIN_M = 0.5
# An event just beyond a piece keeps readings within it.
_MARGIN = timedelta(minutes=2)


def readings_to_keep(site: Site, store: Store, sensor: str, piece: Period) -> tuple[int, Readings]:
    """How many readings the piece has, and those that stay."""
    readings = store.series.read_readings([sensor], piece.widened(_MARGIN, _MARGIN))[sensor]
    times_ns, values = readings
    is_within = (times_ns >= piece.start_ns) & (times_ns < piece.end_ns)
    is_kept = is_within.copy()
    if not np.diff(times_ns[is_within] // MINUTE_NS).all():
        eras = (then for then, _ in site.eras(piece))
        is_kept &= np.any([_needed(then, sensor, readings) for then in eras], axis=0)
    return int(is_within.sum()), Readings(times_ns[is_kept], values[is_kept])


def _needed(site: Site, name: str, readings: Readings) -> Mask:
    sensor, (times_ns, values) = site.sensors[name], readings
    if sensor.is_counter:  # a total loses nothing between two readings
        return np.diff(times_ns // MINUTE_NS, prepend=-1) > 0
    low, high = sensor.plausible_range
    gain, offset = sensor.conversion
    codes = np.array(sensor.quality.over(site.quality).error_codes) * gain + offset
    is_believed = (values >= low) & (values <= high) & ~np.isin(values, codes)
    values = np.where(is_believed, values, np.nan)
    if sensor.stamp == "end":  # a reading holds back to the one before
        is_kept = one_a_minute(-1 - times_ns[::-1], values[::-1])[::-1]
    else:
        is_kept = one_a_minute(times_ns, values)
    if sensor.kind == "pressure":
        is_kept |= _pressure_events(site, name, times_ns, values)
        is_kept |= missed_extremes(times_ns, values, is_kept, _EXTREMES_WITHIN_M)
    if name in site.pressure.named_pumps:
        switched_ns = switches(*readings).latest_ns
        is_kept |= around(times_ns, switched_ns, switched_ns)
    return is_kept


def _pressure_events(site: Site, sensor: str, times_ns: Times, pressure_m: Values) -> Mask:
    """Found afresh: no job may have looked at this time, nor at a sensor that no zone lists."""
    zones, is_known = logger_zones(site), ~np.isnan(pressure_m)
    rules = logger(site, sensor, zones.get(sensor)).rules
    within_ns, gap_ns = (
        round(duration.total_seconds() * SECOND_NS)
        for duration in (site.pressure.surge_within, site.pressure.surge_gap)
    )
    surges = find_surges(times_ns[is_known], pressure_m[is_known], rules.surge, within_ns, gap_ns)
    starts_ns, ends_ns = np.array([surge[:2] for surge in surges], np.int64).reshape(-1, 2).T
    is_kept = around(times_ns, starts_ns - within_ns, ends_ns)
    limits_m = (rules.minimum_m - ROUNDING_M, rules.maximum + ROUNDING_M)
    for limit_m in limits_m if sensor in zones else ():
        crossed_ns = crossings_ns(times_ns, pressure_m, limit_m)
        is_kept |= around(times_ns, crossed_ns, crossed_ns)
    return is_kept
