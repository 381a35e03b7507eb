"""Thinning old readings to one a minute, where the site file asks for it."""

import time
from datetime import datetime, timedelta

from mainswatch.queries.thinning import readings_to_keep
from mainswatch.site.calendar import (
    DAY_NS,
    END_OF_TIME,
    Period,
    from_ns,
    to_ns,
)
from mainswatch.site.sensors import Sensor
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.changes import pending_changes
from mainswatch.store.corrections import correcting
from mainswatch.store.ledger import Ledger
from mainswatch.store.thinning import (
    apart_from_backups,
    note_thinned,
    rewind_thinning,
    thin,
    thinned_until_ns,
)

# The rest waits for the next pass, so that years of readings hold up no alarm.
_SECONDS_A_PASS = 5
# Longer than it takes the `late` job to be sure that it has seen a delivery.
_SETTLES = timedelta(minutes=10)
_FEW_READINGS = 20_000
_MOST_DAYS_AT_ONCE = 32
_DAY = timedelta(days=1)


def thin_old_readings(site: Site, store: Store, period: Period) -> None:
    """Whole UTC days, and only those whose results are up to date."""
    age, late = site.retention.thin_after, Ledger(store.state).entries().get("late")
    if age is None or late is None or late.done_until is None:
        return
    end_ns = to_ns(period.end - age) // DAY_NS * DAY_NS
    deadline = time.monotonic() + _SECONDS_A_PASS
    with (
        correcting(store, wait=False) as is_our_turn,
        apart_from_backups(store, wait=False) as no_backup_runs,
    ):
        done_ns = thinned_until_ns(store.state)
        delivered_ns = _delivered_since(store, min(period.start, late.done_until), end_ns)
        rewind_thinning(store.state, delivered_ns)
        if not (is_our_turn and no_backup_runs) or pending_changes(store.state):
            return
        reached_ns = {}
        for name, sensor in site.sensors.items():
            if done_ns.get(name, 0) >= end_ns or name in delivered_ns:
                continue
            if all(_can_be_thinned(each) for _, each in sensor.versions(site.calendar)):
                rest = Period(from_ns(done_ns.get(name, 0)), from_ns(end_ns))
                reached_ns[name] = _thin_sensor(site, store, name, rest, deadline)
                if time.monotonic() > deadline:
                    break
        note_thinned(store.state, reached_ns)


def _delivered_since(store: Store, moment: datetime, before_ns: int) -> dict[str, int]:
    """The sensors that have lately been given old readings, each with the first day of those."""
    found: dict[str, int] = {}
    for arrival in store.series.arrivals(Period(moment - _SETTLES, END_OF_TIME)):
        for sensor, (first_ns, _) in arrival.spans_ns.items():
            if first_ns < found.get(sensor, before_ns):
                found[sensor] = first_ns // DAY_NS * DAY_NS
    return found


def _can_be_thinned(sensor: Sensor) -> bool:
    """Not where each reading is an amount or a change, nor where a minute would count as a gap."""
    if sensor.kind == "status" or sensor.counter == "increments" or sensor.max_gap:
        return False
    return sensor.step is None or sensor.step >= timedelta(minutes=1)


def _thin_sensor(site: Site, store: Store, sensor: str, rest: Period, deadline: float) -> int:
    """Returns how far it came."""
    days = 1
    while extent := store.series.extents([sensor], rest).get(sensor):
        start = from_ns(extent.first_ns // DAY_NS * DAY_NS)
        piece = Period(start, min(start + days * _DAY, rest.end))
        count, kept = readings_to_keep(site, store, sensor, piece)
        if kept.size < count:
            thin(store, sensor, piece, kept)
        if time.monotonic() > deadline or piece.end == rest.end:
            return piece.end_ns
        days = min(2 * days, _MOST_DAYS_AT_ONCE) if count < _FEW_READINGS else 1
        rest = Period(piece.end, rest.end)
    return rest.end_ns
