"""Telling, for many sensors at once, those in whose readings no check would find anything."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.quality.flat_lines import FEWEST_READINGS
from mainswatch.analytics.quality.spikes import ORDINARY_STEP_M
from mainswatch.analytics.quality.trace import Flags, Subject
from mainswatch.analytics.quality.zeros import DUST, NOISE_ABOUT_ZERO, raw_zero
from mainswatch.analytics.signal import Times, Values
from mainswatch.site.calendar import SECOND_NS


class PlainBounds(NamedTuple):
    """Readings that keep clear of all of these are plain. In the sensor's stored unit."""

    lowest: float
    highest: float
    zero: float
    noise: float
    step: float
    ratio: float
    """Of a reading to the one before; 0 where steps are judged instead."""
    flat_ns: float
    stated_hold_ns: float


def plain_bounds(subject: Subject) -> PlainBounds:
    sensor, quality = subject.sensor, subject.quality
    (low, high), (gain, offset), zero = sensor.plausible_range, sensor.conversion, raw_zero(subject)
    codes = [code * gain + offset for code in quality.error_codes]
    low = max([low, *(code for code in codes if code <= zero)])
    high = min([high, *(code for code in codes if code > zero)])
    noise = NOISE_ABOUT_ZERO.get(sensor.kind, (DUST,))[0]
    is_head = sensor.kind in ORDINARY_STEP_M
    return PlainBounds(
        np.inf if sensor.is_counter or sensor.error_curve else low,
        high,
        zero,
        -1.0 if subject.role == "resting" else noise,
        quality.spike_ratio * ORDINARY_STEP_M.get(sensor.kind, np.inf),
        0.0 if is_head else quality.spike_ratio,
        quality.flat_line.total_seconds() * SECOND_NS,
        max(hold.total_seconds() if hold else 0 for hold in (sensor.step, sensor.max_gap))
        * SECOND_NS,
    )


def are_plain(readings: Sequence[tuple[Times, Values]], bounds: Sequence[PlainBounds]) -> Flags:
    """True only where `screen` would leave every reading in. Each needs two readings or more."""
    sizes = np.array([len(values) for _, values in readings])
    firsts = sizes.cumsum() - sizes
    times_ns, values = map(np.concatenate, zip(*readings, strict=True))
    low, high, zero, noise, step, ratio, flat_ns, stated_ns = np.array(bounds).T

    def most(each: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(each, firsts)

    def from_last(each: np.ndarray, factor: Values | int = 1) -> np.ndarray:
        changes = each - factor * np.concatenate((each[:1], each[:-1]))
        changes[firsts] = 0
        return changes

    least, changes = -most(-values), from_last(values)
    is_plain = (least > low) & (most(values) < high) & (most(np.abs(changes)) <= step)
    is_plain &= -most(-np.abs(values - zero.repeat(sizes))) > noise
    if ratio.any():
        is_smooth = (least >= 0) & (most(from_last(values, ratio.repeat(sizes))) <= 0)
        is_plain &= is_smooth | (ratio == 0)
    places, is_repeat = np.arange(len(values)), changes == 0
    is_repeat[firsts] = False
    longest_run = 1 + most(places - np.maximum.accumulate(np.where(is_repeat, 0, places)))
    longest_hold_ns = np.maximum(most(from_last(times_ns)), stated_ns)
    return is_plain & ((longest_run < FEWEST_READINGS) | (longest_run * longest_hold_ns < flat_ns))
