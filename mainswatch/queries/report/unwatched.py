"""Where a burst would have gone unnoticed, and why: by zone, and through Mainswatch's own fault."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from mainswatch.alerts.report.content import Line
from mainswatch.alerts.wording import clock, kind_name, length_of_time
from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import tr
from mainswatch.queries.leaks.saved_state import Place, SavedStates
from mainswatch.queries.sensors.rows import SensorRow
from mainswatch.site.calendar import EPOCH, SECOND_NS, Period, from_ns, to_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm
from mainswatch.store.concerns import Lapse, Lapses
from mainswatch.store.ledger import Ledger

_DAY = timedelta(days=1)
_SAMPLED = timedelta(minutes=30)
# The detector may be this far behind a zone's readings without anything being wrong.
_JUDGED_WITHIN = timedelta(hours=6)


class Unwatched(NamedTuple):
    why: str
    is_expected: bool = False
    """True if it was chosen, or passes by itself."""


def unwatched_zones(
    site: Site, store: Store, sensors: Sequence[SensorRow], alarms: Sequence[Alarm], as_of: datetime
) -> dict[str, Unwatched]:
    """`sensors` are as they stood at `as_of`; `alarms` include those that ended the day before."""
    by_name = {row["sensor"]: row for row in sensors}
    ended = [a for a in alarms if a.kind.startswith("sensor_") and a.cleared]
    ended = [alarm for alarm in ended if (alarm.cleared or as_of) > as_of - _DAY]
    has_run = "leaks" in Ledger(store.state).entries()
    places = SavedStates(store).places() if has_run else {}
    meters = {meter for zone in site.zones.values() for meter in zone.boundary_sensors}
    firsts_ns = _first_readings_ns(site, store, sorted(meters), as_of)
    found = {}
    for name, zone in site.zones.items():
        rows, settings = (
            [by_name[meter] for meter in zone.boundary_sensors],
            site.detection_of(name),
        )
        troubles = [why for row in rows if (why := _meter_trouble(site, row, ended, as_of))]
        firsts = [from_ns(firsts_ns[m]) for m in zone.boundary_sensors if m in firsts_ns]
        learned = max(firsts, default=as_of) + settings.learning_days * _DAY
        if not settings.enabled:
            found[name] = Unwatched(tr("Leak detection is switched off for it."), True)
        elif troubles:
            found[name] = Unwatched(" ".join(troubles[:3]))
        elif learned > as_of:
            until = clock(learned, site.calendar)
            found[name] = Unwatched(
                tr("Its normal flow is being learned, until {until}.", until=until), True
            )
        elif has_run and (why := _not_judged(site, places, name, rows)):
            found[name] = Unwatched(why)
    return found


def _first_readings_ns(
    site: Site, store: Store, meters: list[str], as_of: datetime
) -> dict[str, int]:
    """Or any reading from before the days of learning, which is much quicker to find."""
    days = max((site.detection_of(zone).learning_days for zone in site.zones), default=0)
    sampled = store.series.read_readings(meters, Period.before(as_of - days * _DAY, _SAMPLED))
    found = {meter: times_ns.item(0) for meter, (times_ns, _) in sampled.items() if len(times_ns)}
    extents = store.series.extents([m for m in meters if m not in found], Period(EPOCH, as_of))
    return found | {meter: extent.first_ns for meter, extent in extents.items()}


def own_lapses(store: Store, as_of: datetime) -> list[Lapse]:
    """Those of the day before `as_of`, as they stood then."""
    lapses = Lapses(store.state).during(Period.before(as_of, _DAY))
    for lapse in lapses:
        lapse.ended = lapse.ended if lapse.ended and lapse.ended <= as_of else None
    return lapses


def blind_for(lapses: Sequence[Lapse], as_of: datetime) -> timedelta:
    total, reached = timedelta(), as_of - _DAY
    for lapse in (lapse for lapse in lapses if lapse.concern.blinds):
        end = max(reached, lapse.ended or as_of)
        total, reached = total + end - min(max(reached, lapse.began), end), end
    return total


def lapse_line(site: Site, lapse: Lapse) -> Line:
    began = clock(lapse.began, site.calendar)
    if lapse.concern.part in ("clock", "service"):  # these name their own times
        return Line(kind_name(lapse.concern.part), retold(str(lapse.concern)))
    if lapse.ended is None:
        return Line(tr("Since {began}", began=began), retold(str(lapse.concern)))
    length = length_of_time(max(to_ns(lapse.ended) - to_ns(lapse.began), 2 * SECOND_NS))
    return Line(tr("{began}, for {length}", began=began, length=length), retold(lapse.concern.text))


def _meter_trouble(
    site: Site, row: SensorRow, ended: Sequence[Alarm], as_of: datetime
) -> str | None:
    meter = row["sensor"]
    if row["state"] == "no_data":
        return tr("Its meter {meter} has no readings.", meter=meter)
    last = clock(row["last_time"], site.calendar)
    if row["state"] == "silent":
        return tr("Its meter {meter} has sent nothing since {last}.", meter=meter, last=last)
    if row["state"] == "fault":
        return tr("Its meter {meter} is in doubt. {note}", meter=meter, note=row["note"])
    if row["state"] == "imported" and as_of - row["last_time"] > _JUDGED_WITHIN:
        return tr(
            "Its meter {meter} is read from files, and the last ends {last}.",
            meter=meter,
            last=last,
        )
    for alarm in ended:
        if alarm.cleared and alarm.is_about(row["sensor"]):
            start, end = (clock(moment, site.calendar) for moment in (alarm.began, alarm.cleared))
            if alarm.kind == "sensor_silent":
                return tr(
                    "Its meter {meter} was silent from {start} to {end}.",
                    meter=meter,
                    start=start,
                    end=end,
                )
            return tr(
                "Its meter {meter} was in doubt from {start} to {end}.",
                meter=meter,
                start=start,
                end=end,
            )
    return None


def _not_judged(
    site: Site, places: Mapping[str, Place], zone: str, rows: list[SensorRow]
) -> str | None:
    if (place := places.get(zone)) is None:
        return tr("The leak job has not judged it yet.")
    judged = from_ns(place.judged_ns)
    step = timedelta(minutes=max(row["step_minutes"] or 0 for row in rows))
    if min(row["last_time"] for row in rows) - judged > _JUDGED_WITHIN + step:
        return tr(
            "The leak job has judged it only up to {judged}.", judged=clock(judged, site.calendar)
        )
    return None
