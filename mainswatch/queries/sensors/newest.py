"""Each sensor's newest reading and its rhythm, kept up to date without reading its history."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from mainswatch.queries.groups import in_groups
from mainswatch.queries.per_site import per_site
from mainswatch.queries.sensors.findings import Findings, find
from mainswatch.site.calendar import (
    DAY_NS,
    EPOCH,
    HOUR_NS,
    MINUTE_NS,
    SECOND_NS,
    Period,
    from_ns,
    to_ns,
)
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.imports import imported_until_ns
from mainswatch.store.memory import Memory

# Of readings that come late, such as an imported year, only these newest are screened for alarms.
_RECENT_NS = 3 * DAY_NS
_LONGEST_DELIVERY_NS = 8 * DAY_NS
# Late readings stored within this time of each other are one delivery.
_ONE_DELIVERY_NS = 10 * MINUTE_NS
_STEP_IF_UNKNOWN_NS = DAY_NS
_INSTANT = timedelta(microseconds=1)


class Seen(NamedTuple):
    """A sensor's newest reading, its usual step, and the reason to doubt it, if any."""

    last_ns: int
    last_value: float
    step_ns: int
    doubt: str | None


class LateBatch(NamedTuple):
    """The newest readings that were already old when they were stored."""

    stored_ns: int
    first_ns: int
    last_ns: int


@dataclass
class NewestReadings:
    """What was known at `checked_ns`. An empty one is filled from the store."""

    site: Site
    store: Store
    checked_ns: int = 0
    seen: dict[str, Seen] = field(default_factory=dict)
    deliveries: dict[str, LateBatch] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)
    """As last written to the table of states."""
    _imported_ns: dict[str, int] = field(default_factory=dict)

    @classmethod
    def recall(cls, site: Site, store: Store, now: datetime) -> "NewestReadings":
        """As the live job left it, unless that was later than `now`."""
        kept = _memory(store).get(["all"]).get("all")
        if kept is None or (content := json.loads(kept))["checked_ns"] > to_ns(now):
            return cls(site, store)
        seen = {s: Seen(*item) for s, item in content["seen"].items() if s in site.sensors}
        deliveries = {s: LateBatch(*item) for s, item in content["deliveries"].items()}
        return cls(site, store, content["checked_ns"], seen, deliveries, content["states"])

    def keep(self) -> None:
        content = {
            key: getattr(self, key) for key in ("checked_ns", "seen", "deliveries", "states")
        }
        _memory(self.store).put({"all": json.dumps(content).encode()})

    def advance(self, period: Period, sensors: list[str]) -> list[Findings]:
        """Take in what is new by the period's end, and return what is wrong with it."""
        # A sensor that names its source is waited for, even if that is a folder of files.
        known, imported_ns = self.site.sensors, imported_until_ns(self.store.state).items()
        self._imported_ns = {n: t for n, t in imported_ns if not (n in known and known[n].source)}
        late = self._note_deliveries(period.end)
        since_ns = max(0, (self.checked_ns or period.start_ns) - _ONE_DELIVERY_NS)
        given = {s: (self.seen[s].last_ns if s in self.seen else None, s in late) for s in sensors}
        findings: list[Findings] = []
        for sensor, (seen, found) in in_groups(
            survey_sensors, self.site, self.store, given, period, since_ns
        ):
            self.seen[sensor] = seen
            findings.append(found)
        self.checked_ns = period.end_ns
        return findings

    def is_imported(self, sensor: str) -> bool:
        """Its newest reading came in a file, and nobody has said when the next is due."""
        came_in_file = self.seen[sensor].last_ns <= self._imported_ns.get(sensor, 0)
        return came_in_file and self.site.sensors[sensor].sends_every is None

    def rhythm_ns(self, sensor: str) -> int:
        """The usual wait for news from it: its step, or a day if it sends a day at once."""
        seen, delivery = self.seen[sensor], self.deliveries.get(sensor)
        rhythm_ns = self.stated_rhythm_ns(sensor, seen.step_ns)
        if (
            delivery
            and self.site.sensors[sensor].sends_every is None
            and seen.last_ns > self._imported_ns.get(sensor, 0)
            # The newest reading of a delivery may be fresh, and so not count as late.
            and seen.last_ns <= delivery.last_ns + seen.step_ns + 2 * MINUTE_NS
        ):
            return max(rhythm_ns, min(delivery.stored_ns - delivery.first_ns, _LONGEST_DELIVERY_NS))
        return rhythm_ns

    def stated_rhythm_ns(self, sensor: str, step_ns: int) -> int:
        """The rhythm that follows from the settings and a step."""
        return max(step_ns, self._waits[sensor].stated_ns) or _STEP_IF_UNKNOWN_NS

    def patience_ns(self, sensor: str, rhythm_ns: int) -> int:
        """How long after its last reading a sensor counts as silent."""
        _, least_ns, rhythms = self._waits[sensor]
        return round(max(least_ns, rhythms * rhythm_ns))

    @cached_property
    def _waits(self) -> dict[str, "_Waits"]:
        return _sensor_waits(self.site)

    def state(self, sensor: str, now_ns: int) -> str:
        if (seen := self.seen.get(sensor)) is None:
            return "no_data"
        if self.is_imported(sensor):
            return "imported"
        rhythm_ns, age_ns = self.rhythm_ns(sensor), now_ns - seen.last_ns
        if age_ns > self.patience_ns(sensor, rhythm_ns):
            return "silent"
        if seen.doubt:
            return "fault"
        return "late" if age_ns > 1.5 * rhythm_ns + 5 * MINUTE_NS else "ok"

    def _note_deliveries(self, now: datetime) -> set[str]:
        """Returns the sensors of which late readings have been stored."""
        since_ns = max(self.checked_ns - MINUTE_NS, to_ns(now) - 3 * _LONGEST_DELIVERY_NS)
        arrivals = self.store.series.arrivals(Period(from_ns(since_ns), now + _INSTANT))
        for stored_ns, spans_ns in sorted(arrivals, key=lambda arrival: arrival.stored_ns):
            for sensor, (first_ns, last_ns) in spans_ns.items():
                known = self.deliveries.get(sensor, LateBatch(0, 0, 0))
                if stored_ns - known.stored_ns < _ONE_DELIVERY_NS and known.first_ns < first_ns:
                    # Readings that each come a little late do not add up to one long delivery.
                    is_trickle = stored_ns - known.stored_ns > (last_ns - known.last_ns) / 2
                    first_ns = first_ns if is_trickle else known.first_ns
                if last_ns >= known.last_ns:
                    self.deliveries[sensor] = LateBatch(stored_ns, first_ns, last_ns)
                elif stored_ns - known.stored_ns < _ONE_DELIVERY_NS:
                    self.deliveries[sensor] = known._replace(first_ns=min(first_ns, known.first_ns))
        return {sensor for arrival in arrivals for sensor in arrival.spans_ns}


class _Waits(NamedTuple):
    stated_ns: int
    silent_after_ns: float
    silent_rhythms: float


@per_site
def _sensor_waits(site: Site) -> dict[str, _Waits]:
    found = {}
    for name, sensor in site.sensors.items():
        stated = max(sensor.sends_every or timedelta(), sensor.max_gap or timedelta())
        quality = sensor.quality.over(site.quality)
        least_ns = quality.silent_after.total_seconds() * SECOND_NS
        stated_ns = round(stated.total_seconds()) * SECOND_NS
        found[name] = _Waits(stated_ns, least_ns, quality.silent_rhythms)
    return found


def survey_sensors(
    site: Site,
    store: Store,
    known: Mapping[str, tuple[int | None, bool]],
    period: Period,
    since_ns: int,
) -> Iterator[tuple[str, tuple[Seen, Findings]]]:
    """Those with news. Known are a sensor's newest time, and whether late readings have come."""
    end = period.end + _INSTANT
    newest = store.series.extents(list(known), Period(from_ns(since_ns), end))
    if rest := [s for s, (at, is_late) in known.items() if s not in newest and (is_late or not at)]:
        newest |= store.series.extents(rest, Period(EPOCH, end))
    by_hours = defaultdict(list)
    for sensor, (_, last_ns, _) in newest.items():
        start_ns, known_ns = min(period.start_ns, last_ns), known[sensor][0]
        if known_ns is not None:
            start_ns = min(start_ns, max(known_ns, last_ns - _RECENT_NS))
        if known_ns is None or last_ns > known_ns:
            by_hours[start_ns // HOUR_NS, last_ns // HOUR_NS + 1].append(sensor)
    findings: dict[str, Findings] = {}
    for (first, stop), group in by_hours.items():
        span = Period(from_ns(first * HOUR_NS), min(period.end, from_ns(stop * HOUR_NS)))
        findings |= {found.sensor: found for found in find(site, store, group, span)}
    for sensor in known:
        if found := findings.get(sensor):
            _, last_ns, last_value = newest[sensor]
            yield sensor, (Seen(last_ns, last_value, found.step_ns, _doubt(site, found)), found)


def _doubt(site: Site, found: Findings) -> str | None:
    if not found.doubts:
        return None
    settings = site.sensors[found.sensor]
    inside_ns = found.last_ns - (settings.stamp == "end" or settings.is_counter)
    reasons = (f.reason for f in found.doubts if f.start_ns <= inside_ns < f.end_ns)
    return next((reason for reason in reasons if reason != "marked"), None)


def forget_newest(store: Store, sensors: Sequence[str]) -> None:
    """The next run looks their newest readings up in the store."""
    if kept := _memory(store).get(["all"]).get("all"):
        content = json.loads(kept)
        for sensor in sensors:
            content["seen"].pop(sensor, None)
        _memory(store).put({"all": json.dumps(content).encode()})


def _memory(store: Store) -> Memory:
    return Memory(store.state, "sensors", version=1)
