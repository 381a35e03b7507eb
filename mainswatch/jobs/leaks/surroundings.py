"""What the store knows of a zone's surroundings, fetched when an alarm is at hand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from mainswatch.analytics.detection.clock import Clock
from mainswatch.analytics.detection.explanations import COMPARED_DAYS, Peer, change_from_usual
from mainswatch.analytics.detection.watch import Watch
from mainswatch.jobs.signals import load_signals
from mainswatch.site.calendar import Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store

# Among more zones than this, some far-away one too often falls by the same amount by chance.
_MOST_STRANGERS = 50
_CLEAR_SIGMAS = 3


@dataclass
class StoredSurroundings:
    site: Site
    store: Store
    clock: Clock
    at_work: dict[str, Watch]
    load: Callable[[Sequence[str]], dict[str, Watch]]
    """Gives the watches of zones that are not at work in this run."""

    def peers(self, zone: str) -> Iterator[Peer]:
        known = neighbours(self.site, zone)
        is_small = len(self.site.zones) <= _MOST_STRANGERS
        strangers = [z for z in self.site.zones if is_small and z != zone and z not in known]
        others = [*known, *strangers]
        watches = self.load([other for other in others if other not in self.at_work]) | self.at_work
        return (Peer(watches[other], other in known) for other in others if other in watches)

    def pressure_drop_m(self, zone: str, start: int, end: int) -> float | None:
        settings = self.site.zones[zone]
        sensors = list(filter(None, [settings.pressure_sensor, *settings.loggers]))
        changes = self._changes(sensors, start, end)
        return max((-by for by, spread in changes if -by > _CLEAR_SIGMAS * spread), default=None)

    def metered_rise_lps(self, zone: str, start: int, end: int) -> float:
        changes = self._changes(self.site.zones[zone].large_users, start, end)
        return float(np.nansum([by for by, _ in changes]))

    def _changes(self, sensors: list[str], start: int, end: int) -> list[tuple[float, float]]:
        if not sensors:
            return []
        span = Period(from_ns(self.clock.start_ns(start)), from_ns(self.clock.start_ns(end)))
        reach = span.widened(timedelta(days=COMPARED_DAYS + 1))
        signals = load_signals(self.site, self.store, sensors, reach)
        return [change_from_usual(signals[name], span.start_ns, span.end_ns) for name in sensors]


def neighbours(site: Site, zone: str) -> list[str]:
    """The zones that share a meter with this one, that it names, or that name it."""
    meters = set(site.zones[zone].boundary_sensors)
    named = site.zones[zone].detection.neighbours
    return [
        name
        for name, other in site.zones.items()
        if name != zone
        and (
            name in named
            or zone in other.detection.neighbours
            or not meters.isdisjoint(other.boundary_sensors)
        )
    ]
