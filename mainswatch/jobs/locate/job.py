"""Locates the leak of each leak or burst alarm, and again as readings gather."""

import json
from datetime import datetime, timedelta

from mainswatch.alerts.life import add_details
from mainswatch.jobs.locate.search import NoReadingsError, Search, search
from mainswatch.jobs.replay.inputs import SiteModel, open_model
from mainswatch.site.calendar import HOUR_NS, Period, from_ns, to_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms
from mainswatch.store.memory import Memory
from mainswatch.store.tables.model import LEAK_CANDIDATE

_KINDS = ("leak", "burst")
_PIPES_STORED = 30
# Each search waits until there is twice the evidence, within these bounds.
_SOONEST, _LATEST = timedelta(minutes=10), timedelta(hours=6)
# Battery loggers send once a day.
_WAIT_FOR_LOGGERS = timedelta(hours=30)


def locate_leaks(site: Site, store: Store, period: Period) -> None:
    if site.model is None:
        return
    now, window = period.end, site.model.locate.window
    alarms = Alarms(store.state).during(period.widened(_WAIT_FOR_LOGGERS), _KINDS)
    memory = Memory(store.state, "locate", version=1)
    tries = {key: json.loads(kept) for key, kept in memory.get([str(a.id) for a in alarms]).items()}
    due = [a for a in alarms if a.subject in site.zones and _is_due(a, tries.get(str(a.id)), now)]
    model = open_model(site) if due else None
    for alarm in due:
        if model is None or alarm.subject not in model.layout.zones:
            continue
        end = _evidence_end(alarm, window)
        found = _locate(model, store, alarm, min(end, now), now)
        has_all = (
            found and found.location and found.location.last_reading_ns >= to_ns(end) - HOUR_NS
        )
        is_final = now >= end and bool(has_all or now >= end + _WAIT_FOR_LOGGERS)
        tried = {
            "at_ns": to_ns(now),
            "is_final": is_final,
            "has_area": bool(found and found.location),
        }
        memory.put({str(alarm.id): json.dumps(tried).encode()})


def _is_due(alarm: Alarm, tried: dict | None, now: datetime) -> bool:
    if tried is None:
        return True
    last = from_ns(tried["at_ns"])
    # Until there is an area, each new delivery of readings may be the one that gives it.
    longest = _LATEST if tried["has_area"] else _LATEST / 6
    return not tried["is_final"] and now - last >= min(max(last - alarm.began, _SOONEST), longest)


def _evidence_end(alarm: Alarm, window: timedelta) -> datetime:
    """A leak that crept up is judged by the days round its alarm, when it had grown."""
    end = max(alarm.began + window, alarm.raised + window / 2)
    repaired = alarm.details.get("ended")
    return min(end, datetime.fromisoformat(repaired) if repaired else alarm.cleared or end)


def _locate(
    model: SiteModel, store: Store, alarm: Alarm, until: datetime, now: datetime
) -> Search | None:
    seen = Period(max(alarm.began, until - model.settings.locate.window), until)
    try:
        found = search(model, store, alarm.subject, alarm.began, seen, now)
    except NoReadingsError:
        return None
    add_details(store, alarm.id, {"area": found.summary(), "pipes": found.area_pipes})
    if found.area_pipes:
        about = {"time": alarm.raised, "zone": alarm.subject, "alarm": alarm.id}
        rows = [
            {key: row[key] for key in LEAK_CANDIDATE.fields.keys() & row.keys()}
            | {**about, "rank": f"{row['rank']:02d}"}
            for row in found.rows()[:_PIPES_STORED]
        ]
        store.series.write(LEAK_CANDIDATE, rows)
    return found
