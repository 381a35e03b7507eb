"""How well the alarms serve those who get them, after ISA-18.2 and EEMUA 191."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from statistics import median
from typing import TypedDict

from mainswatch.alerts.incidents import incidents
from mainswatch.alerts.sentences import message_of
from mainswatch.queries.pressure.loggers import logger
from mainswatch.queries.report.standing import LOSS_KINDS
from mainswatch.site.alarm_kinds import KINDS, LASTED, Quietener
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.site.site_file import toml_text
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms
from mainswatch.store.repairs import Repairs

# A flood begins with more than this many alarms in ten minutes.
_FLOOD_ALARMS = 10
_FLOOD_WITHIN = timedelta(minutes=10)
WORST_SOURCES = 10
# The standards say a day, for a plant. Here a search for a leak takes several.
STALE_AFTER = timedelta(days=7)


class DayCount(TypedDict):
    date: date
    alarms: int
    critical: int


class Flood(TypedDict):
    start: datetime
    end: datetime
    alarms: int
    commonest: str


class AlarmSource(TypedDict):
    kind: str
    subject: str
    alarms: int
    episodes: int
    share: float
    real: int
    false: int
    spared: int | None
    """How many of them `setting` would have spared. It spares none that is known to be real."""
    setting: str | None


class StaleAlarm(TypedDict):
    id: int
    kind: str
    subject: str
    state: str
    days: int
    message: str


class AlarmReview(TypedDict):
    start: datetime
    end: datetime
    alarms: int
    critical: int
    incidents: int
    per_day: float
    most_in_a_day: int
    judged: int
    share_real: float | None
    verdicts: dict[str, int]
    minutes_to_acknowledge: float | None
    """The median, of the critical alarms that were acknowledged."""
    floods: list[Flood]
    sources: list[AlarmSource]
    stale: list[StaleAlarm]
    days: list[DayCount]
    """Those on which an alarm was raised."""


def alarm_review(site: Site, store: Store, period: Period, now: datetime) -> AlarmReview:
    """Of the alarms raised in the period, which is cut to begin no sooner than the first alarm."""
    end = min(period.end, now + timedelta(seconds=1))
    known = Alarms(store.state).during(Period(min(period.start, end), end))
    alarms = _with_crews_word(store, [alarm for alarm in known if alarm.raised >= period.start])
    start = period.start
    if not start.timestamp():
        start = site.calendar.at(site.calendar.date_of(known[0].raised if known else end))
    start, days = min(start, end), _days(site, alarms)
    verdicts = Counter(str(alarm.verdict) for alarm in alarms if alarm.verdict)
    critical = [alarm for alarm in alarms if alarm.severity == "critical"]
    waits = [a.acknowledged - a.news for a in critical if a.acknowledged and a.news]
    return {
        "start": start,
        "end": end,
        "alarms": len(alarms),
        "critical": len(critical),
        "incidents": len(incidents(site, alarms)),
        "per_day": len(alarms) / max((end - start) / timedelta(days=1), 1),
        "most_in_a_day": max((day["alarms"] for day in days), default=0),
        "judged": verdicts.total(),
        "share_real": verdicts["real"] / verdicts.total() if verdicts else None,
        "verdicts": dict(verdicts),
        "minutes_to_acknowledge": median(w.total_seconds() / 60 for w in waits) if waits else None,
        "floods": _floods(alarms),
        "sources": _sources(site, alarms, _maybe_real(alarms)),
        "stale": [
            _stale(site, alarm, end)
            for alarm in known
            if (alarm.cleared or end) >= end and end - alarm.raised > STALE_AFTER
        ],
        "days": days,
    }


def _days(site: Site, alarms: Sequence[Alarm]) -> list[DayCount]:
    days: dict[date, DayCount] = {}
    for alarm in alarms:
        day = site.calendar.date_of(alarm.raised)
        count = days.setdefault(day, {"date": day, "alarms": 0, "critical": 0})
        count["alarms"] += 1
        count["critical"] += alarm.severity == "critical"
    return list(days.values())


def _floods(alarms: Sequence[Alarm]) -> list[Flood]:
    spans: list[list[int]] = []
    for first, last in enumerate(range(_FLOOD_ALARMS, len(alarms))):
        if alarms[last].raised - alarms[first].raised <= _FLOOD_WITHIN:
            if spans and first <= spans[-1][1]:
                spans[-1][1] = last
            else:
                spans.append([first, last])
    return [
        {
            "start": alarms[first].raised,
            "end": alarms[last].raised,
            "alarms": last - first + 1,
            "commonest": Counter(a.kind for a in alarms[first : last + 1]).most_common(1)[0][0],
        }
        for first, last in spans
    ]


def _stale(site: Site, alarm: Alarm, end: datetime) -> StaleAlarm:
    return {
        "id": alarm.id,
        "kind": alarm.kind,
        "subject": alarm.subject,
        "state": alarm.state(end),
        "days": (end - alarm.raised).days,
        "message": message_of(site, alarm, in_brief=True),
    }


def _with_crews_word(store: Store, alarms: Sequence[Alarm]) -> list[Alarm]:
    """A leak that a crew has found was real, unless someone has said otherwise."""
    repairs = Repairs(store.state).all()
    found = {repair.alarm for repair in repairs if repair.state in ("found", "repaired")}
    return [replace(a, verdict=a.verdict or "real") if a.id in found else a for a in alarms]


def _maybe_real(alarms: Sequence[Alarm]) -> set[int]:
    """Those judged real, and a leak without a verdict that still runs."""
    running = {a.id for a in alarms if a.kind in LOSS_KINDS and not (a.verdict or a.cleared)}
    return running | {alarm.id for alarm in alarms if alarm.verdict == "real"}


def _sources(site: Site, alarms: Sequence[Alarm], real: set[int]) -> list[AlarmSource]:
    by_source = defaultdict(list)
    for alarm in alarms:
        by_source[alarm.kind, alarm.subject].append(alarm)
    sources: list[AlarmSource] = []
    for (kind, subject), own in by_source.items():
        spared, setting = _quietening(site, own, real)
        standing = [alarm.details.get("episodes", 1) for alarm in own if alarm.is_standing]
        sources.append(
            {
                "kind": kind,
                "subject": subject,
                "alarms": len(own),
                "episodes": max(sum(standing), len(own)),
                "share": len(own) / len(alarms),
                "real": sum(alarm.verdict == "real" for alarm in own),
                "false": sum(alarm.verdict == "false" for alarm in own),
                "spared": spared,
                "setting": setting,
            }
        )
    return sorted(sources, key=lambda s: (-s["alarms"], -s["episodes"]))[:WORST_SOURCES]


def _quietening(
    site: Site, alarms: Sequence[Alarm], real: set[int]
) -> tuple[int | None, str | None]:
    """The line of the site file that would have spared the most of one source's alarms."""
    remedy = KINDS[alarms[0].kind].quietener
    if remedy is None or (key := _key(site, remedy, alarms[0])) is None:
        return None, None
    sizes = [(size, alarm) for alarm in alarms if (size := _size(remedy, alarm)) is not None]
    least_real = min((size for size, alarm in sizes if alarm.id in real), default=math.inf)
    spared = [size for size, _ in sizes if _just_above(size) < min(least_real, remedy.most)]
    if not spared:
        return None, None
    return len(spared), f"{key} = {_written(remedy, _just_above(max(spared)), alarms[-1])}"


def _size(remedy: Quietener, alarm: Alarm) -> float | None:
    if remedy.fact == LASTED and not alarm.is_standing:
        return (alarm.cleared - alarm.began) / timedelta(hours=1) if alarm.cleared else None
    if remedy.fact == LASTED:
        return alarm.details.get("longest_h")
    size = alarm.size_lps if remedy.fact == "size_lps" else alarm.details.get(remedy.fact)
    return size and abs(size)


def _just_above(size: float) -> float:
    """The next number of two significant digits."""
    step = 10.0 ** (math.floor(math.log10(size or 0.1)) - 1)
    return (math.floor(size / step + 1e-9) + 1) * step


def _written(remedy: Quietener, size: float, alarm: Alarm) -> str:
    if remedy.fact == "beyond":
        sign = 1 if alarm.kind == "pressure_high" else -1
        rounded = math.ceil if sign > 0 else math.floor
        return f'"{max(rounded(10 * (alarm.details["limit_m"] + sign * size)) / 10, 0):g} m"'
    if remedy.fact == LASTED:
        return f'"{math.ceil(size * 60)}min"' if size < 2 else f'"{math.ceil(size)}h"'
    return f"{size:g}"


def _key(site: Site, remedy: Quietener, alarm: Alarm) -> str | None:
    """None if its subject is no table of the site file, as for several sensors at once."""
    subject, minimum = alarm.subject, "minimum"
    if "{subject}" in remedy.key and subject not in {*site.zones, *site.sensors, *site.turbines}:
        return None
    if "{minimum}" in remedy.key and subject in site.sensors:
        rules = logger(site, subject, alarm.zone if alarm.zone in site.zones else None).rules
        minimum = "minimum" if rules.minimum_m == rules.minimum else "minimum_low_rise"
    name = subject if re.fullmatch(r"[\w-]+", subject, re.ASCII) else toml_text(subject)
    return remedy.key.format(subject=name, minimum=minimum)
