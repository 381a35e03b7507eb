"""Every zone's standing, for the Dispatch board."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from mainswatch.alerts.sentences import full_message, message_of
from mainswatch.queries.leaks.watched import watched_rises
from mainswatch.queries.night.recent import last_morning
from mainswatch.queries.night.rows import stored_night_rows
from mainswatch.queries.report.standing import Rank, Standing, alarms_by_zone
from mainswatch.queries.zones import night_standings, with_alarms, zone_row
from mainswatch.site.calendar import HOUR_NS, MINUTE_NS, Period, to_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm
from mainswatch.store.memory import Memory
from mainswatch.store.records import Row
from mainswatch.store.tables.status import ZONE_SENSOR, ZONE_STATE

_EVERY_NS = 15 * MINUTE_NS
# Late readings may change older nights, and with them what is usual.
_ALL_NIGHTS_EVERY_NS = 6 * HOUR_NS
_DAY = timedelta(days=1)
_TELLING = ("status", "mnf_m3h", "bursts_m3h", "recoverable_m3d", "ili_band", "note")
_LISTED, _WRITTEN, _BASIS, _STANDINGS = "listed", "written", "basis", "standings"


def write_zone_states(site: Site, store: Store, alarms: Sequence[Alarm], period: Period) -> None:
    """`alarms` are those that stand raised, shelved ones too."""
    memory, now = Memory(store.state, "status", version=2), period.end
    by_zone, quarter = alarms_by_zone(alarms), period.end_ns // _EVERY_NS
    facts = [
        (alarm.id, alarm.severity, alarm.state(now), full_message(site, alarm))
        for group in by_zone.values()
        for alarm in group
    ]
    watched = watched_rises(store, now)
    written = {_WRITTEN: _digest(quarter, list(site.zones), facts, sorted(watched))}
    is_due = store.backfilling or period.start_ns // _EVERY_NS != quarter
    if not is_due and memory.get([_WRITTEN]) == written:
        return
    standings = with_alarms(_kept_standings(site, store, memory, now), alarms, now, watched)
    rows = (_row(site, standing, place, now) for place, standing in enumerate(standings, 1))
    store.series.write(ZONE_STATE, rows)
    roles = [(name, zone.loggers, zone.pressure_sensor) for name, zone in site.zones.items()]
    listed = {_LISTED: _digest(now.replace(minute=0, second=0, microsecond=0), roles)}
    if store.backfilling or memory.get([_LISTED]) != listed:
        store.series.write(ZONE_SENSOR, _sensor_rows(site, now))
    memory.put(written | listed)


def _kept_standings(site: Site, store: Store, memory: Memory, now: datetime) -> list[Standing]:
    """They rest on weeks of nights, which are read again only when the newest have changed."""
    today, zones = site.calendar.date_of(now), list(site.zones)
    newest = stored_night_rows(site, store, zones, today - _DAY, today, _TELLING)
    mornings = [(zone, last_morning(site, zone, now)) for zone in zones]
    basis = _digest(to_ns(now) // _ALL_NIGHTS_EVERY_NS, site.reader, mornings, newest)
    kept = memory.get([_BASIS, _STANDINGS])
    if kept.get(_BASIS) == basis and not store.backfilling:
        return _unpacked(kept[_STANDINGS])
    standings = night_standings(site, store, now, charted=False, until=now)
    memory.put({_BASIS: basis, _STANDINGS: _packed(standings)})
    return standings


def _digest(*facts: object) -> bytes:
    return hashlib.sha256(repr(facts).encode()).digest()


def _packed(standings: list[Standing]) -> bytes:
    rows = [[s.zone, s.rank, s.label, [s.night], s.usual_m3h, s.finding] for s in standings]
    return json.dumps(rows, default=date.isoformat).encode()


def _unpacked(content: bytes) -> list[Standing]:
    return [Standing(zone, Rank(rank), *rest) for zone, rank, *rest in json.loads(content)]


def _row(site: Site, standing: Standing, place: int, now: datetime) -> Row:
    row = zone_row(site, standing)
    finding = standing.finding
    if standing.alarms:
        finding = message_of(site, standing.alarms[0], in_brief=True)
    return {
        "time": now,
        "zone": standing.zone,
        "rank": standing.rank,
        "place": place,
        "attention": standing.needs_attention,
        "label": standing.label,
        "finding": finding or "",
        "alarms": len(standing.alarms),
        "mnf_m3h": row["mnf_m3h"],
        "usual_m3h": standing.usual_m3h,
        "recoverable_m3d": row["recoverable_m3d"],
    }


def _sensor_rows(site: Site, now: datetime) -> Iterator[Row]:
    hour = now.replace(minute=0, second=0, microsecond=0)
    for name, zone in site.zones.items():
        roles = [("logger", logger) for logger in zone.loggers]
        for role, sensor in [*roles, ("average_pressure", zone.pressure_sensor)]:
            if sensor:
                yield {"time": hour, "zone": name, "role": role, "sensor": sensor, "listed": 1}
