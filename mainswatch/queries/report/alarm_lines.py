"""Alarms in the morning report: the new ones in full, the standing ones in a line each."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from mainswatch.alerts.incidents import Incident, incidents
from mainswatch.alerts.report.content import Line
from mainswatch.alerts.sentences import effects_text, full_message, message_of
from mainswatch.alerts.wording import clock, day_name, kind_name
from mainswatch.language.stored_texts import retold_note
from mainswatch.language.texts import tr
from mainswatch.queries.report.standing import Rank, Standing
from mainswatch.site.settings import Site
from mainswatch.store.alarms import Alarm

_DAY = timedelta(days=1)


def is_new(alarm: Alarm, as_of: datetime) -> bool:
    """It has come up since the last report, or is critical and nobody has taken it up."""
    is_unanswered = alarm.severity == "critical" and not alarm.acknowledged
    times = (alarm.raised, alarm.noticed or alarm.raised)
    return is_unanswered or any(as_of - _DAY < time <= as_of for time in times)


def has_news(standing: Standing, as_of: datetime) -> bool:
    if standing.rank in (Rank.URGENT, Rank.ALARM):
        has_risen = standing.finding is not None and standing.night["status"] == "ok"
        return has_risen or any(is_new(alarm, as_of) for alarm in standing.alarms)
    return standing.rank is Rank.RISEN


def findings(site: Site, standing: Standing) -> list[str]:
    told = [in_full(site, each) for each in incidents(site, standing.alarms)]
    return [*told, standing.finding] if standing.finding else told


def new_lines(site: Site, alarms: Sequence[Alarm]) -> list[Line]:
    return [
        Line(each.cause.subject, in_full(site, each), stands_alone=True)
        for each in incidents(site, alarms)
    ]


def standing_lines(site: Site, alarms: Sequence[Alarm]) -> list[Line]:
    lines = []
    for cause, effects in incidents(site, alarms):
        pipes = cause.details.get("pipes")
        said = [
            message_of(site, cause, in_brief=True),
            pipes and tr("Search first at pipe {pipe}.", pipe=pipes[0]),
            effects_text(effects),
            _handling(site, cause),
        ]
        lines.append(Line(cause.subject, " ".join(filter(None, said)), stands_alone=True))
    return lines


def shelved_line(site: Site, alarm: Alarm, until: datetime) -> Line:
    day = day_name(site.calendar.date_of(until))
    return Line(
        kind_name(alarm.kind), tr("{subject}, shelved until {day}.", subject=alarm.subject, day=day)
    )


def in_full(site: Site, incident: Incident) -> str:
    cause, effects = incident
    said = [full_message(site, cause), effects_text(effects), _handling(site, cause)]
    return " ".join(filter(None, said))


def _handling(site: Site, alarm: Alarm) -> str:
    """Who has taken it up; and the latest note, under the name of whoever wrote it."""
    note = tr(": “{note}”", note=retold_note(alarm.note)) if alarm.note else "."
    noted = tr("Note by {person}", person=alarm.note_by) if alarm.note_by else tr("Note")
    noted = noted + note if alarm.note else ""
    if not alarm.acknowledged:
        return noted
    time, person = clock(alarm.acknowledged, site.calendar), alarm.acknowledged_by
    taken = (
        tr("Acknowledged by {person} on {time}", person=person, time=time)
        if person
        else tr("Acknowledged on {time}", time=time)
    )
    return f"{taken}. {noted}" if noted and alarm.note_by != person else taken + note
