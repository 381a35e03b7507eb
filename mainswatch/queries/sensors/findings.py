"""What is wrong with each sensor's readings over a period."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.sample_hold import gap_limits_ns, is_regular, usual_steps_ns
from mainswatch.analytics.signal import Fault
from mainswatch.queries.signals import SETTLED, Signals, load_signals
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store

# Sensors are loaded in groups of about 200,000 readings, if they come every 15 minutes.
_SENSOR_DAYS_AT_ONCE = 2_000


class Gap(NamedTuple):
    """The time between two readings, where it is too long."""

    before_ns: int
    after_ns: int
    step_ns: int


class Findings(NamedTuple):
    sensor: str
    step_ns: int
    """The usual step at the newest reading; 0 if there is only one."""
    since_ns: int
    """Faults that end after this are known, with at least their last six hours."""
    last_ns: int
    gaps: list[Gap]
    doubts: list[Fault]
    """What analyses leave out, marked periods too."""
    faults: list[Fault]
    """Gaps, a counter's jumps and doubts, in order of time."""


def find(site: Site, store: Store, sensors: Sequence[str], period: Period) -> Iterator[Findings]:
    """For each sensor with readings: what touches the period or the hours just before it."""
    size = max(1, _SENSOR_DAYS_AT_ONCE // (period.length.days + 1))
    since_ns = period.widened(SETTLED).start_ns
    for first in range(0, len(sensors), size):
        group = sensors[first : first + size]
        signals = load_signals(site, store, group, period)
        for sensor in dict.fromkeys(group):
            if signals.readings[sensor].size:
                yield _findings(signals, sensor, since_ns)


def _findings(signals: Signals, sensor: str, since_ns: int) -> Findings:
    settings, times_ns = signals.sensors[sensor], signals.readings[sensor].times_ns
    screened, steps_ns = signals.screened(sensor), times_ns[1:] - times_ns[:-1]
    if not (screened.signal.faults or screened.resets) and is_regular(steps_ns, settings):
        return Findings(sensor, steps_ns.item(0), since_ns, times_ns.item(-1), [], [], [])
    usual_ns = usual_steps_ns(times_ns, settings)
    is_gap = steps_ns > gap_limits_ns(usual_ns, settings)[:-1]
    gaps = [
        Gap(int(times_ns[n]), int(times_ns[n + 1]), int(usual_ns[n]))
        for n in np.flatnonzero(is_gap & (times_ns[1:] > since_ns))
    ]
    doubts = [fault for fault in screened.signal.faults if fault.end_ns > since_ns]
    missing = [
        Fault(sensor, gap.before_ns, gap.after_ns - gap.step_ns, "gap")
        if settings.stamp == "end"
        else Fault(sensor, gap.before_ns + gap.step_ns, gap.after_ns, "gap")
        for gap in gaps
    ]
    missing += [fault for fault in screened.resets if fault.end_ns > since_ns]
    faults = sorted(fault for fault in doubts + missing if fault.end_ns > fault.start_ns)
    return Findings(sensor, int(usual_ns[-1]), since_ns, int(times_ns[-1]), gaps, doubts, faults)
