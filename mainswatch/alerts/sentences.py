"""An alarm's facts as sentences, made from its kind's wording each time that it is shown."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from mainswatch.alerts import wording
from mainswatch.alerts.lessons import Tolerance
from mainswatch.analytics.quality import REASONS
from mainswatch.language.formats import amount, dated, number
from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import pieces_of, styled, term, tr, with_single_stops
from mainswatch.site.alarm_kinds import KINDS, When
from mainswatch.site.settings import Site
from mainswatch.store.alarms import Alarm

_MOST_NAMED = 5
_LONGEST_ROLL = 25
_WITH_STORED_CAUSE = ("ingest_down", "source_down")


class _Telling(NamedTuple):
    site: Site
    facts: Mapping[str, Any]

    def local(self, moment: datetime | str) -> datetime:
        when = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        return self.site.calendar.local(when)

    def pressure(self, pressure_m: float) -> str:
        return wording.pressure_text(pressure_m, self.site.pressure.unit or self.facts["unit"])


def _onset(moment: datetime, told: _Telling) -> str:
    if told.facts.get("is_gradual"):
        return tr("about {day:day}", day=told.local(moment))
    return dated(told.local(moment), "clock")


def _loss(volume_m3d: float, told: _Telling) -> str:
    if (cost := told.facts.get("cost_per_day")) is None:
        return tr("{volume:number} m³ a day", volume=volume_m3d)
    priced = wording.money(cost, told.site.economics.currency)
    return tr("{volume:number} m³ a day costing {cost}", volume=volume_m3d, cost=priced)


def _offset(head_m: float, _: _Telling) -> str:
    if head_m > 0:
        return tr("{size:head.1} higher", size=head_m)
    return tr("{size:head.1} lower", size=-head_m)


def _place(name: str, told: _Telling) -> str:
    zone = told.facts["zone"]
    return tr("{name} in {zone}", name=name, zone=zone) if zone else name


def _names(names: list[str]) -> str:
    return wording.listed(names, _MOST_NAMED)


def _in_style(style: str) -> Callable[[Any, _Telling], str]:
    return lambda moment, told: dated(told.local(moment), style)


# Each takes a fact in stored units. One that returns nothing makes its sentence unfit.
FORMATS: dict[str, Callable[[Any, _Telling], str]] = {
    **{style: _in_style(style) for style in ("day", "clock", "time", "weekday")},
    "onset": _onset,
    "length": lambda seconds, _: wording.length_of_time(seconds * 10**9),
    "flow": lambda flow_lps, _: amount(flow_lps, "lps"),
    "night_flow": lambda flow_m3h, _: amount(flow_m3h, "m3h"),
    "loss": _loss,
    "pressure": lambda pressure_m, told: told.pressure(pressure_m),
    "shortfall": lambda pressure_m, told: told.pressure(-pressure_m),
    "head": lambda head_m, _: amount(head_m, "head", 1),
    "offset": _offset,
    "level": lambda level_m, _: f"{number(level_m, 2)} m",
    "from_par": lambda ratio, _: f"{100 * abs(ratio - 1):.0f} %",
    "share": lambda share, _: f"{number(100 * share, 0 if share >= 0.02 else 1)} %",
    "roll": lambda names, _: wording.listed(names, _LONGEST_ROLL),
    "names": lambda names, _: _names(names),
    "others": lambda names, told: _names([name for name in names if name != told.facts["subject"]]),
    "place": _place,
    "fault": lambda reason, _: retold(REASONS[reason]),
}


def message_of(site: Site, alarm: Alarm, *, in_brief: bool = False) -> str:
    """Whole sentences that name the subject and can stand alone in a text message."""
    if alarm.sentence:
        return alarm.sentence
    own = {name: getattr(alarm, name) for name in ("subject", "zone", "began", "size_lps")}
    if alarm.kind in _WITH_STORED_CAUSE and (cause := alarm.details.get("cause")):
        own["cause"] = retold(f"{cause}.").rstrip(".")
    told, said = _Telling(site, {**alarm.details, **own}), []
    for forms in KINDS[alarm.kind].wording[: 1 if in_brief else None]:
        filled = (_filled(form, told) for form in (forms if isinstance(forms, list) else [forms]))
        said.append(next((text for text in filled if text is not None), ""))
    return " ".join(filter(None, said)) or f"{wording.kind_name(alarm.kind)}, {alarm.subject}."


def full_message(site: Site, alarm: Alarm) -> str:
    """The alarm's message, and where to search if the leak has been located."""
    return " ".join(filter(None, [message_of(site, alarm), retold(alarm.details.get("area"))]))


def advice_on(alarm: Alarm) -> str:
    if alarm.is_standing:
        return tr(
            "Plan a lasting remedy. If you accept it, the alarm review names a setting for that."
        )
    return tr(KINDS[alarm.kind].advice)


def tolerance_text(site: Site, alarm: Alarm, taught: Tolerance) -> str:
    """What a false alarm has taught."""
    facts = {"subject": alarm.subject, "limit": taught.limit, "until": taught.until}
    return _filled(taught.measure.lesson, _Telling(site, facts)) or ""


def effects_text(effects: Sequence[Alarm]) -> str:
    """The alarms that came with a cause, in one sentence."""
    subjects = defaultdict(list)
    for alarm in effects:
        subjects[term(alarm.kind)].append(alarm.subject)
    said = [
        tr("{kind} at {names}", kind=kind, names=_names(each)) for kind, each in subjects.items()
    ]
    return tr("With it: {effects}.", effects="; ".join(said)) if said else ""


def _filled(form: str | When, told: _Telling) -> str | None:
    """None if this form of the sentence does not fit the facts."""
    if isinstance(form, When):
        name, _, wanted = form.fact.partition("=")
        if not (str(told.facts.get(name)) == wanted if wanted else told.facts.get(name)):
            return None
    text = ""
    for words, field, style in pieces_of(tr(form if isinstance(form, str) else form.text)):
        shown = ""
        if field:
            if (fact := told.facts.get(field)) is not None:
                shown = FORMATS[style](fact, told) if style in FORMATS else str(styled(fact, style))
            if not shown:
                return None
        text += words + shown
    return with_single_stops(text)
