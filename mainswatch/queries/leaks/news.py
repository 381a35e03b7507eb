"""Which zones have something new to judge, told without loading their states."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np

from mainswatch.queries.groups import in_groups
from mainswatch.queries.leaks.saved_state import Place
from mainswatch.queries.leaks.tasks import recorded_spans_ns
from mainswatch.queries.signals import load_signals
from mainswatch.site.calendar import DAY_NS, HOUR_NS, MINUTE_NS, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store

# A frequent reading holds for no longer than this.
_HOLDS_NS = 6 * MINUTE_NS
# A meter that has been away for longer is dead, or sends a day at once: seconds do not matter.
_PROMPT_NS = 2 * HOUR_NS
_INSTANT = timedelta(microseconds=1)


def zones_with_news(
    site: Site, store: Store, places: Mapping[str, Place], now_ns: int
) -> list[str]:
    """Of the zones that have a place, those with another quarter to judge, or a jump to look at."""
    found = [zone for zone, at in places.items() if _has_quarter(at, now_ns)]
    unsure = _unsure(places, now_ns)
    return found + [zone for zone, _ in in_groups(survey_meters, site, store, unsure, now_ns)]


def awaited(places: Mapping[str, Place], now_ns: int) -> dict[str, Place]:
    """Those that may have news at any moment."""
    unsure = _unsure(places, now_ns)
    return {
        zone: at
        for zone, at in places.items()
        if _has_quarter(at, now_ns) or (zone in unsure and now_ns - at.newest_ns < _PROMPT_NS)
    }


def fresh_zones(site: Site, store: Store, places: Mapping[str, Place], now_ns: int) -> list[str]:
    """Of the `awaited`, those in which a quarter, or a minute with a jump, has become whole."""
    found = [zone for zone, at in places.items() if _has_quarter(at, now_ns)]
    unsure = _unsure(places, now_ns)
    return found + [zone for zone, _ in in_groups(survey_fresh, site, store, unsure, now_ns)]


def survey_fresh(
    site: Site, store: Store, places: Mapping[str, Place], now_ns: int
) -> Iterator[tuple[str, None]]:
    """After a gap the pass is waited for, since a backlog may follow the live reading."""
    found = survey_meters(site, store, places, now_ns)
    if zones := [
        z for z, last_ns in found if last_ns // MINUTE_NS > places[z].newest_ns // MINUTE_NS
    ]:
        lately = Period(from_ns(now_ns - _PROMPT_NS), from_ns(now_ns))
        meters = (meter for zone in zones for meter in site.zones[zone].boundary_sensors)
        signals = load_signals(site, store, meters, lately)
        for zone in zones:
            own = (signals[meter] for meter in site.zones[zone].boundary_sensors)
            since_ns = places[zone].newest_ns
            if not any(np.isnan(s.values[s.edges_ns[1:] > since_ns]).any() for s in own):
                yield zone, None


def _has_quarter(place: Place, now_ns: int) -> bool:
    return place.next_due_ns <= min(now_ns, place.covered_ns)


def _unsure(places: Mapping[str, Place], now_ns: int) -> dict[str, Place]:
    """Those that wait for a reading, and those whose readings are frequent."""
    return {
        zone: at
        for zone, at in places.items()
        if not _has_quarter(at, now_ns)
        and (at.next_due_ns <= now_ns or (at.trigger_lps is not None and at.judged_ns <= now_ns))
    }


def survey_meters(
    site: Site, store: Store, places: Mapping[str, Place], now_ns: int
) -> Iterator[tuple[str, int]]:
    """The zones with news, each with the last reading of its slowest meter."""
    waiting, frequent = defaultdict(list), {}
    for zone, place in places.items():
        if place.next_due_ns <= now_ns:
            is_prompt = now_ns - place.newest_ns < _PROMPT_NS
            waiting[is_prompt or place.newest_ns // DAY_NS].append(zone)
        else:
            frequent[zone] = place
    found = dict(_above_trigger(site, store, frequent, now_ns)) if frequent else {}
    for zones in waiting.values():
        since = from_ns(min(places[zone].newest_ns for zone in zones))
        spans = recorded_spans_ns(site, store, zones, Period(since, from_ns(now_ns) + _INSTANT))
        found |= {zone: last for zone, (_, last) in spans.items() if last > places[zone].newest_ns}
    return ((zone, found[zone]) for zone in places if zone in found)


def _above_trigger(
    site: Site, store: Store, places: Mapping[str, Place], now_ns: int
) -> Iterator[tuple[str, int]]:
    """By a glance at the last raw readings, which spares most zones a run in most minutes."""
    since_ns = {
        zone: min(max(at.newest_ns, at.judged_ns), now_ns) - _HOLDS_NS
        for zone, at in places.items()
    }
    lately = Period(from_ns(min(since_ns.values())), from_ns(now_ns) + _INSTANT)
    meters = sorted({meter for zone in places for meter in site.zones[zone].boundary_sensors})
    readings = store.series.read_readings(meters, lately)
    for name, place in places.items():
        zone, most_lps = site.zones[name], np.inf
        if not zone.tanks and all(site.sensors[meter].kind == "flow" for meter in zone.inflows):
            inflows = (readings[meter] for meter in zone.inflows)
            most_lps = sum(lps[at >= since_ns[name]].max(initial=-np.inf) for at, lps in inflows)
        if place.watched_lps or most_lps > (place.trigger_lps or 0):
            lasts_ns = (readings[meter].times_ns.max(initial=0) for meter in zone.boundary_sensors)
            yield name, int(min(lasts_ns))
