"""What the store knows of a zone's surroundings, fetched when an alarm is at hand."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from mainswatch.analytics.detection.clock import QuarterClock
from mainswatch.analytics.detection.explanations import COMPARED_DAYS, Peer, change_from_usual
from mainswatch.analytics.detection.state import DetectorState
from mainswatch.queries.per_site import per_site
from mainswatch.queries.signals import load_signals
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
    clock: QuarterClock
    at_work: dict[str, DetectorState]
    load: Callable[[Sequence[str]], dict[str, DetectorState]]
    """Gives the states of zones that are not at work in this run."""

    def peers(self, zone: str) -> Iterator[Peer]:
        others = peer_zones(self.site, [zone])[zone]
        states = self.load([other for other in others if other not in self.at_work])
        states |= {other: self.at_work[other] for other in others if other in self.at_work}
        return (Peer(states[other], others[other]) for other in others if other in states)

    def pressure_drop_m(self, zone: str, start_ns: int, end_ns: int) -> float | None:
        settings = self.site.zones[zone]
        sensors = list(filter(None, [settings.pressure_sensor, *settings.loggers]))
        changes = self._changes(sensors, start_ns, end_ns)
        return max((-by for by, spread in changes if -by > _CLEAR_SIGMAS * spread), default=None)

    def metered_rise_lps(self, zone: str, start_ns: int, end_ns: int) -> float:
        changes = self._changes(self.site.zones[zone].large_users, start_ns, end_ns)
        return float(np.nansum([by for by, _ in changes]))

    def _changes(self, sensors: list[str], start_ns: int, end_ns: int) -> list[tuple[float, float]]:
        if not sensors:
            return []
        span = Period(from_ns(start_ns), from_ns(end_ns))
        reach = span.widened(timedelta(days=COMPARED_DAYS + 1))
        signals = load_signals(self.site, self.store, sensors, reach)
        return [change_from_usual(signals[name], start_ns, end_ns) for name in sensors]


def peer_zones(site: Site, zones: Sequence[str]) -> dict[str, dict[str, bool]]:
    """For each zone, those that it is compared with, and whether they are known to lie next door.

    A neighbour shares a meter with the zone, is named by it, or names it.
    """
    by_meter, named_by, order = _links(site)
    strangers = list(site.zones) if len(site.zones) <= _MOST_STRANGERS else []
    found = {}
    for name in zones:
        zone = site.zones[name]
        sharing = (by_meter[meter] for meter in zone.boundary_sensors)
        known = named_by.get(name, set()).union(zone.detection.neighbours, *sharing)
        others = [*sorted(known, key=order.__getitem__), *strangers]
        found[name] = {other: other in known for other in others if other != name}
    return found


@per_site
def _links(site: Site) -> tuple[dict[str, set[str]], dict[str, set[str]], dict[str, int]]:
    """The zones at each meter, those that name each zone, and each zone's place in the file."""
    by_meter, named_by = defaultdict(set), defaultdict(set)
    for name, zone in site.zones.items():
        for meter in zone.boundary_sensors:
            by_meter[meter].add(name)
        for other in zone.detection.neighbours:
            named_by[other].add(name)
    return by_meter, named_by, {name: n for n, name in enumerate(site.zones)}
