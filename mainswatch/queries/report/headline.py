"""The morning report in one sentence, and its tone."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from mainswatch.alerts.report.content import Tone
from mainswatch.alerts.wording import length_of_time
from mainswatch.language.texts import tr, trn
from mainswatch.queries.report.standing import (
    Standing,
)
from mainswatch.queries.report.unwatched import (
    Unwatched,
    blind_for,
)
from mainswatch.site.calendar import SECOND_NS
from mainswatch.store.alarms import Alarm
from mainswatch.store.concerns import Lapse

_BLINDNESS_IN_HEADLINE = timedelta(minutes=15)


def headline_of(
    standings: list[Standing],
    fresh: list[Standing],
    new: Sequence[Alarm],
    old: Sequence[Alarm],
    sensors: int,
    breaches: int,
) -> tuple[Tone, str]:
    """What is new, then what is as it was. `new` and `old` are the alarms on no zone's card."""
    has_news = {standing.zone for standing in fresh}
    as_before = [s for s in standings if s.needs_attention and s.zone not in has_news]
    unknown = sum(not s.has_result for s in standings)
    said = [_in_need(fresh, len(standings))] if fresh else []
    if new and fresh:
        said.append(trn("{n} other alarm is new", "{n} other alarms are new", len(new)))
    elif new:
        said.append(trn("{n} alarm is new", "{n} alarms are new", len(new)))
    if unknown:
        said.append(trn("{n} zone has no usable night", "{n} zones have no usable night", unknown))
    if not said and not as_before and (breaches or sensors):
        said.append(tr("Night flows are fine"))
        said.append(
            trn("{n} pressure limit broken", "{n} pressure limits broken", breaches)
            if breaches
            else trn("{n} sensor silent or faulty", "{n} sensors silent or faulty", sensors)
        )
    elif breaches and not (fresh or new):  # over by now, and yet the day's only news
        said.append(trn("{n} pressure limit broken", "{n} pressure limits broken", breaches))
    if as_before and fresh:
        count = len(as_before)
        said.append(
            trn("{n} other has a standing matter", "{n} others have standing matters", count)
        )
    elif as_before:
        said.append(tr("{need}, as before", need=_in_need(as_before, len(standings))))
    if not said:
        still = trn("Nothing new; {n} alarm stands.", "Nothing new; {n} alarms stand.", len(old))
        return ("unknown", still) if old else ("ok", tr("Nothing needs attention."))
    tones = {s.tone for s in standings} | {alarm.severity for alarm in [*new, *old]}
    tone: Tone = (
        "critical" if "critical" in tones else "warning" if "warning" in tones else "unknown"
    )
    return tone, "; ".join(said) + "."


def qualified(
    tone: Tone, headline: str, unwatched: dict[str, Unwatched], lapses: list[Lapse], as_of: datetime
) -> tuple[Tone, str]:
    """No news is good news only where someone was looking."""
    missed = sum(not each.is_expected for each in unwatched.values())
    if tone == "ok" and missed:
        tone = "unknown"
        headline = trn(
            "Nothing found, but {n} zone was not watched.",
            "Nothing found, but {n} zones were not watched.",
            missed,
        )
    if (blind := blind_for(lapses, as_of)) > _BLINDNESS_IN_HEADLINE:
        length = length_of_time(round(blind.total_seconds()) * SECOND_NS)
        said = tr("Mainswatch was not watching for {length}.", length=length)
    elif any(lapse.ended is None for lapse in lapses):
        said = tr("Mainswatch itself needs attention.")
    else:
        return tone, headline
    return ("unknown", said) if tone == "ok" else (tone, f"{headline} {said}")


def _in_need(zones: list[Standing], of: int) -> str:
    if len(zones) == 1:
        return tr("{zone} needs attention ({why})", zone=zones[0].zone, why=zones[0].label.lower())
    return trn(
        "{n} of {all:,} zones needs attention",
        "{n} of {all:,} zones need attention",
        len(zones),
        all=of,
    )
