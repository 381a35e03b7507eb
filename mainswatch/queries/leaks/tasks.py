"""From stored readings to the detector's tasks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from mainswatch.analytics.detection.clock import QUARTERS, QuarterClock
from mainswatch.analytics.detection.state import DAYS_KEPT, DetectorState
from mainswatch.analytics.detection.task import Task, first_needed, task_for
from mainswatch.analytics.signal import Times
from mainswatch.queries.leaks.saved_state import Place
from mainswatch.queries.signals import Signals, load_signals
from mainswatch.site.calendar import Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store

# A zone without a state is judged for this many days before the period, to find a running leak.
REPLAYED_DAYS = 14
# Bounds the readings that are in memory at once.
_ZONE_DAYS_AT_ONCE = 5000
_INSTANT = timedelta(microseconds=1)


@dataclass(eq=False)
class ZoneFeed:
    task: Task
    newest_ns: int
    covered_ns: int
    closing_ns: list[Times]
    """Reading times of the meters that tell of an interval only at its end."""

    def place(self, clock: QuarterClock) -> Place:
        task = self.task
        judged_ns, next_due_ns = clock.edges_ns(task.state.next, task.state.next + 1).tolist()
        trigger_lps = None if np.isnan(task.trigger_lps) else task.trigger_lps
        read = (self.newest_ns, self.covered_ns)
        return Place(judged_ns, next_due_ns, *read, trigger_lps, task.watched_lps)

    def known_ns(self, until_ns: int) -> int:
        """When the readings up to `until_ns` were all in."""
        later = (times[times.searchsorted(until_ns) :][:1] for times in self.closing_ns)
        return max([until_ns, *(int(times[0]) for times in later if len(times))])


def new_states(
    site: Site, store: Store, zones: Sequence[str], period: Period, clock: QuarterClock
) -> dict[str, DetectorState]:
    """For those that have readings in the period or in the weeks before it."""
    reach = period.widened(timedelta(days=DAYS_KEPT), _INSTANT)
    return {
        zone: DetectorState.starting(
            zone, clock.quarter(max(first_ns, site.redrawn_ns(zone))) // QUARTERS
        )
        for zone, (first_ns, _) in recorded_spans_ns(site, store, zones, reach).items()
    }


def first_judged_day(period: Period, clock: QuarterClock) -> int:
    return clock.quarter(period.start_ns) // QUARTERS - REPLAYED_DAYS


def read_feeds(
    site: Site, store: Store, states: Sequence[DetectorState], period: Period, clock: QuarterClock
) -> list[ZoneFeed]:
    """Each state's readings from where it stopped up to the period's end, in their order."""
    oldest = (clock.quarter(period.start_ns) // QUARTERS - DAYS_KEPT) * QUARTERS
    for state in states:
        state.next = max(state.next, oldest)
    now, feeds = clock.quarter(period.end_ns), dict[str, ZoneFeed]()
    for group in _read_together(states, now):
        start_ns = min(clock.start_ns(first_needed(group[0])), period.end_ns)
        meters = (name for state in group for name in site.zones[state.zone].boundary_sensors)
        signals = load_signals(site, store, meters, Period(from_ns(start_ns), period.end))
        feeds |= {state.zone: _feed(site, signals, state, period.end_ns, clock) for state in group}
    return [feeds[state.zone] for state in states]


def _read_together(states: Sequence[DetectorState], now: int) -> Iterator[list[DetectorState]]:
    by_first = defaultdict(list)
    for state in states:
        by_first[first_needed(state)].append(state)
    for first, group in by_first.items():
        count = max(_ZONE_DAYS_AT_ONCE // (max(now - first, 0) // QUARTERS + 1), 1)
        yield from (group[n : n + count] for n in range(0, len(group), count))


def _feed(
    site: Site, signals: Signals, state: DetectorState, now_ns: int, clock: QuarterClock
) -> ZoneFeed:
    zone, first = site.zones[state.zone], first_needed(state)
    settings = site.detection_of(state.zone)
    times = {name: signals.readings[name].times_ns for name in zone.boundary_sensors}
    if not all(len(times_ns) and len(signals[name].values) for name, times_ns in times.items()):
        idle = Task(state, settings, first, np.zeros(0), np.zeros(0, bool))
        return ZoneFeed(idle, clock.start_ns(first), 0, [])
    closing = [name for name in times if _tells_afterwards(site, name)]
    covered_ns = int(
        min(times[name][-1] if name in closing else signals[name].edges_ns[-1] for name in times)
    )
    flow = signals.net_inflow(zone)
    task = task_for(state, settings, flow, [*times.values()], min(now_ns, covered_ns), clock)
    newest_ns = int(min(times_ns[-1] for times_ns in times.values()))
    return ZoneFeed(task, newest_ns, covered_ns, [times[name] for name in closing])


def _tells_afterwards(site: Site, name: str) -> bool:
    sensor = site.sensors[name]
    return sensor.kind != "flow" or sensor.stamp == "end"


def recorded_spans_ns(
    site: Site, store: Store, zones: Sequence[str], period: Period
) -> dict[str, tuple[int, int]]:
    """The stretch in which all of a zone's meters have readings, for the zones that have one."""
    if not zones:
        return {}
    meters = {zone: site.zones[zone].boundary_sensors for zone in zones}
    extents = store.series.extents(sorted({m for names in meters.values() for m in names}), period)
    return {
        zone: (max(extents[m].first_ns for m in names), min(extents[m].last_ns for m in names))
        for zone, names in meters.items()
        if all(name in extents for name in names)
    }
