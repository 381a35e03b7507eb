"""Putting the morning report together from readings, nights and alarms."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from mainswatch.alerts.report.content import Card, Line, MorningReport, Part
from mainswatch.alerts.timeline import alarms_as_of
from mainswatch.errors import InputError
from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import tr, trn
from mainswatch.queries.night.recent import last_morning
from mainswatch.queries.night.windows import night_end
from mainswatch.queries.pressure.compliance import failed_rows
from mainswatch.queries.report import alarm_lines, figures
from mainswatch.queries.report.headline import headline_of, qualified
from mainswatch.queries.report.leak_lines import leaks_part
from mainswatch.queries.report.repair_lines import REPAIRS_LISTED, repair_parts
from mainswatch.queries.report.standing import (
    LOSS_KINDS,
    Rank,
    Standing,
    worst_first,
)
from mainswatch.queries.report.unwatched import (
    Unwatched,
    lapse_line,
    own_lapses,
    unwatched_zones,
)
from mainswatch.queries.sensors.rows import SensorRow, sensor_rows
from mainswatch.queries.turbines.account import energy_summary
from mainswatch.queries.zones import night_standings, with_alarms, zone_row
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms
from mainswatch.store.records import Row

_DAY = timedelta(days=1)
_FINDINGS_PER_CARD = 4
_UNWATCHED_NAMED = 200
_RULE_OF_KIND = {"pressure_low": "minimum", "pressure_high": "maximum"}
_LOSSES = ("bursts_low_m3h", "bursts_high_m3h", "loss_cost_per_day", "ili_caveat")


def report_time(site: Site, day: date) -> datetime:
    """`schedule.report_at` on that day, or the end of the night if that is later."""
    ends = [night_end(site, zone, day) for zone in site.zones]
    return max([site.calendar.at(day, site.schedule.report_at), *ends])


def report_day(site: Site, typed: str | None, place: str, now: datetime) -> date:
    """The morning that a user asked for at `place`; by default the last whose night is over."""
    if not typed:
        mornings = (last_morning(site, zone, now) for zone in site.zones)
        return max(mornings, default=site.calendar.date_of(now))
    day = site.calendar.date_of(site.calendar.parse(typed, place))
    if day > site.calendar.date_of(now):
        raise InputError(tr("{place}: there is no report for {day} yet.", place=place, day=day))
    return day


def morning_report(
    site: Site, store: Store, day: date, as_of: datetime | None = None
) -> MorningReport:
    """The report for the morning of `day`, with the alarms as they stood at its time."""
    # Seen from an hour that has yet to come, every sensor would have fallen silent.
    as_of = as_of or min(report_time(site, day), datetime.now(UTC))
    first_night = day - (site.alerts.report.nights - 1) * _DAY
    alarms = alarms_as_of(Alarms(store.state), as_of, REPAIRS_LISTED)
    still_open = worst_first(alarm for alarm in alarms if not alarm.cleared)
    due = report_time(site, day)
    by_nights = night_standings(site, store, due, charted=False)
    standings = with_alarms(by_nights, still_open, as_of)
    fresh = [s for s in standings if alarm_lines.has_news(s, as_of)]
    on_cards = {alarm.id for standing in fresh for alarm in standing.alarms}
    rest = [a for a in still_open if a.id not in on_cards and not a.is_shelved(as_of)]
    new = [alarm for alarm in rest if alarm_lines.is_new(alarm, as_of)]
    old = [alarm for alarm in rest if not alarm_lines.is_new(alarm, as_of)]
    attention, unknown, fine = _zone_parts(site, store, due, standings, fresh)
    sensors = alarm_lines.new_lines(site, [a for a in new if a.kind.startswith("sensor_")])
    states = sensor_rows(site, store, as_of)
    sensors += _sensors_without_alarm(site, states, still_open)
    unwatched = unwatched_zones(site, store, states, alarms, as_of)
    lapses = own_lapses(store, as_of)
    others = alarm_lines.new_lines(site, [a for a in new if not a.kind.startswith("sensor_")])
    breaches = _breaches(site, store, old, as_of)
    matters = _standing_matters(site, standings, old, still_open, as_of)
    turbines = [figures.turbine(site, row) for row in energy_summary(site, store, day - _DAY)]
    parts = [
        attention,
        Part(tr("Other new alarms"), lines=others),
        _unwatched_part(unwatched, site.alerts.report.lines),
        Part(
            tr("Mainswatch itself"), lines=[lapse_line(site, lapse) for lapse in reversed(lapses)]
        ),
        Part(tr("Sensors"), lines=sensors),
        unknown,
        Part(tr("Pressure in the last 24 hours"), lines=breaches),
        Part(tr("Standing matters"), lines=matters),
        leaks_part(site, store, as_of),
        _ranking(site, standings),
        *repair_parts(site, store, alarms, as_of),
        _ended(site, alarms, as_of),
        fine,
        Part(tr("Turbines"), lines=turbines),
    ]
    tone, headline = headline_of(standings, fresh, new, old, len(sensors), len(breaches))
    tone, headline = qualified(tone, headline, unwatched, lapses, as_of)
    return MorningReport(
        site_name=site.name,
        is_simulated=site.simulated,
        first_night=first_night,
        day=day,
        tone=tone,
        headline=headline,
        parts=[_cut(part, site.alerts.report.lines) for part in parts if part.cards or part.lines],
        console_url=site.console.url,
        rows=[_row(site, standing, unwatched.get(standing.zone)) for standing in standings],
    )


def _zone_parts(
    site: Site, store: Store, due: datetime, standings: list[Standing], attention: list[Standing]
) -> tuple[Part, Part, Part]:
    """Zones with news get the charts; others get them only if all zones can."""
    charts, has_news = site.alerts.report.charts, {standing.zone for standing in attention}
    others = [s for s in standings if s.zone not in has_news]
    unknown = [s for s in others if not s.has_result]
    # What stands against them has its line among the standing matters.
    fine = [replace(s, alarms=(), finding=None) for s in others if s.has_result]
    room = max(charts - len(attention), 0)
    fine_charts = len(fine) if len(fine) <= room else 0 if attention else 1

    def cards(chosen: list[Standing]) -> list[Card]:
        charted = (night_standings(site, store, due, s.zone)[0].nights for s in chosen)
        return [_card(site, replace(s, nights=n)) for s, n in zip(chosen, charted, strict=True)]

    def in_brief(chosen: list[Standing]) -> list[Line]:
        return [
            Line(s.zone, " ".join(alarm_lines.findings(site, s)[:1]), stands_alone=bool(s.alarms))
            for s in chosen
        ]

    quiet = [figures.quiet_zone(s.night) for s in fine[fine_charts:]]
    return (
        Part(tr("Needs attention"), cards(attention[:charts]), in_brief(attention[charts:])),
        Part(
            tr("Incomplete or suspect nights"),
            lines=[Line(s.zone, retold(s.night["note"])) for s in unknown],
        ),
        Part(
            tr("Zones") if len(fine) == len(standings) else tr("Other zones"),
            cards(fine[:fine_charts]),
            quiet,
        ),
    )


def _card(site: Site, standing: Standing) -> Card:
    findings = alarm_lines.findings(site, standing)
    if (more := len(findings) - _FINDINGS_PER_CARD) > 0:
        findings[_FINDINGS_PER_CARD:] = [trn("And {n} more.", "And {n} more.", more)]
    nights = standing.nights if any(row["mnf_m3h"] is not None for row in standing.nights) else ()
    lines = list(figures.night_figures(site, standing))
    return Card(standing.zone, standing.tone, standing.label, findings, lines, nights)


def _standing_matters(
    site: Site, standings: list[Standing], old: list[Alarm], alarms: list[Alarm], as_of: datetime
) -> list[Line]:
    """The water first, then the equipment, then what is on the shelf."""
    leaky = [Line(s.zone, s.finding or "") for s in standings if s.rank is Rank.LEAKY]
    minor = [a for a in old if a.kind.startswith("sensor_") or a.severity == "info"]
    return [
        *alarm_lines.standing_lines(site, [alarm for alarm in old if alarm not in minor]),
        *leaky,
        *alarm_lines.standing_lines(site, minor),
        *(
            alarm_lines.shelved_line(site, alarm, alarm.shelved_until)
            for alarm in alarms
            if alarm.shelved_until and alarm.is_shelved(as_of)
        ),
    ]


def _unwatched_part(unwatched: dict[str, Unwatched], most: int) -> Part:
    """Those whose lines will be cut are still named. The attached table has every reason."""
    zones = sorted(unwatched, key=lambda zone: unwatched[zone].is_expected)
    rest = zones[most : most + _UNWATCHED_NAMED]
    names = ", ".join(rest)
    if len(zones) > most + _UNWATCHED_NAMED:
        names = tr("{names} and others", names=names)
    return Part(
        tr("Not watched for leaks"),
        lines=[Line(zone, unwatched[zone].why) for zone in zones],
        remark=tr("They are {names}; the attached table says why.", names=names) if rest else None,
    )


def _sensors_without_alarm(
    site: Site, states: list[SensorRow], alarms: list[Alarm]
) -> Iterator[Line]:
    """What the readings show, since no job need have run."""
    on_sensors = [alarm for alarm in alarms if alarm.kind.startswith("sensor_")]
    for row in states:
        is_amiss = row["state"] in ("silent", "fault")
        if is_amiss and not any(alarm.is_about(row["sensor"]) for alarm in on_sensors):
            yield figures.sensor_trouble(site, row)


def _breaches(site: Site, store: Store, old: list[Alarm], as_of: datetime) -> list[Line]:
    """Without those that have their line among the standing matters."""
    known = {(alarm.subject, _RULE_OF_KIND.get(alarm.kind)) for alarm in old}
    rows = failed_rows(site, store, Period.before(as_of, _DAY))
    failed = [r for r in rows if (r["subject"], r["rule"]) not in known]
    failed.sort(key=lambda row: (row["rule"] != "minimum", -row["breach_minutes"]))
    return [figures.breach(site, row) for row in failed]


def _ranking(site: Site, standings: list[Standing]) -> Part:
    """By cost where every zone has a price, or else by volume."""
    found = [(s, row) for s in standings if (row := zone_row(site, s))["recoverable_m3d"]]
    volumes = {s.zone: row["recoverable_m3d"] or 0 for s, row in found}
    costs = {s.zone: c for s, row in found if (c := row["recoverable_cost_per_day"]) is not None}
    is_priced = len(costs) == len(found)
    found.sort(key=lambda f: (-costs[f[0].zone] if is_priced else 0, -volumes[f[0].zone]))
    lines = [figures.ranked(site, place, *each) for place, each in enumerate(found, 1)]
    total = figures.a_day(site, sum(volumes.values()), sum(costs.values()) if is_priced else None)
    return Part(
        tr("Recoverable water"),
        lines=lines,
        remark=tr("In all {total}.", total=total) if found[1:] else None,
    )


def _ended(site: Site, alarms: list[Alarm], as_of: datetime) -> Part:
    passed = [
        figures.passed(site, alarm, alarm.cleared)
        for alarm in worst_first(alarms)
        if alarm.cleared and alarm.cleared > as_of - _DAY
        if alarm.kind not in LOSS_KINDS or alarm.details.get("is_short")
        if not (alarm.is_dismissed or alarm.is_shelved(as_of))
    ]
    return Part(tr("Alarms that ended since yesterday"), lines=passed)


def _cut(part: Part, most: int) -> Part:
    return replace(part, lines=part.lines[:most], left_out=max(len(part.lines) - most, 0))


def _row(site: Site, standing: Standing, unwatched: Unwatched | None) -> Row:
    findings = " ".join(alarm_lines.findings(site, standing)) or None
    night = standing.night
    trusted = {
        key: None if night["status"] != "ok" and key in _LOSSES else value
        for key, value in night.items()
    }
    why = unwatched and unwatched.why
    return {**trusted, **zone_row(site, standing), "findings": findings, "not_watched": why}
