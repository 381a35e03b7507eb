"""Compliance, breaches and surges at the loggers as rows, computed from stored readings."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import TypedDict

import numpy as np

from mainswatch.analytics.pressure import RULES, Compliance, Rule, between, compliance
from mainswatch.analytics.signal import Signal
from mainswatch.analytics.surges import has_fast_readings
from mainswatch.queries.groups import in_groups
from mainswatch.queries.pressure.loggers import (
    Logger,
    as_measured,
    in_unit,
    logger,
    logger_terms,
    logger_zones,
    with_signals,
)
from mainswatch.queries.pressure.surges import SurgeSearch
from mainswatch.queries.readings import recorded_period
from mainswatch.site.calendar import MINUTE_NS, SECOND_NS, Period, from_ns
from mainswatch.site.pressure import Rules
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.records import Moment, Number, Readings, Row

_SURGE_PIECE = timedelta(days=10)
# Most loggers have a reading this shortly before any time. The others are judged in full.
_HELD_INTO = timedelta(hours=1)
_LOGGERS_AT_ONCE = 200


class ComplianceRow(TypedDict):
    subject: str
    source: str
    zone: str | None
    rule: Rule
    verdict: str | None
    """`pass` or `fail`. Without readings it is None, and so are the figures."""
    limit_m: float
    worst_m: Number
    worst_at: Moment
    breach_minutes: Number
    episodes: int | None
    limit: Number
    worst: Number
    unit: str
    coverage: float
    note: str | None


def _limit_m(rules: Rules, rule: Rule) -> float:
    return rules.minimum_m if rule == "minimum" else rules.maximum


def compliance_rows(site: Site, store: Store, period: Period) -> list[ComplianceRow]:
    """A row per logger and rule."""
    return [
        row
        for each, signal, term in _signals(site, store, period, logger_terms(site, period))
        for row in _rule_rows(each, signal, term)
    ]


def failed_rows(site: Site, store: Store, period: Period) -> list[ComplianceRow]:
    """Those of `compliance_rows` with the verdict `fail`, which are far quicker to find."""
    terms: dict[str, list[tuple[Logger, Period]]] = {}
    for each, term in logger_terms(site, period):
        terms.setdefault(each.id, []).append((each, term))
    return [row for _, rows in in_groups(survey_rules, site, store, terms, period) for row in rows]


def survey_rules(
    site: Site, store: Store, terms: Mapping[str, list[tuple[Logger, Period]]], period: Period
) -> Iterator[tuple[str, list[ComplianceRow]]]:
    names, reach = list(terms), period.widened(_HELD_INTO, timedelta(microseconds=1))
    for first in range(0, len(names), _LOGGERS_AT_ONCE):
        found = store.series.read_readings(names[first : first + _LOGGERS_AT_ONCE], reach)
        unsure = [
            (each, term)
            for name, readings in found.items()
            for each, term in terms[name]
            if not _keeps_within(readings, each.rules, period)
        ]
        failed: dict[str, list[ComplianceRow]] = {}
        for each, signal, term in _signals(site, store, period, unsure):
            rows = _rule_rows(each, signal, term)
            failed.setdefault(each.id, []).extend(r for r in rows if r["verdict"] == "fail")
        yield from failed.items()


def _keeps_within(readings: Readings, rules: Rules, period: Period) -> bool:
    times_ns, pressure_m = readings
    if not len(times_ns) or times_ns.item(0) > period.start_ns:
        return False
    return not np.count_nonzero((pressure_m < rules.minimum_m) | (pressure_m > rules.maximum))


def _rule_rows(point: Logger, signal: Signal, period: Period) -> list[ComplianceRow]:
    rows: list[ComplianceRow] = []
    for rule in RULES:
        limit_m = _limit_m(point.rules, rule)
        found = compliance(signal, rule, limit_m, point.rules.deadband)
        rows.append(
            {
                "subject": point.id,
                "source": "logger",
                "zone": point.zone,
                "rule": rule,
                "verdict": found and ("fail" if found.breaches else "pass"),
                "limit_m": limit_m,
                "worst_m": found and found.worst_m,
                "worst_at": found and from_ns(found.worst_ns),
                "breach_minutes": found and found.breach_minutes,
                "episodes": found and len(found.breaches),
                "limit": in_unit(limit_m, point.unit),
                "worst": found and in_unit(found.worst_m, point.unit),
                "unit": point.unit,
                "coverage": _coverage(found, period),
                "note": _note(signal, rule, found, period),
            }
        )
    return rows


def breach_rows(site: Site, store: Store, period: Period) -> list[Row]:
    """A row per episode in which a logger broke a rule, however briefly, in time order."""
    rows: list[Row] = []
    for each, signal, _ in _signals(site, store, period, logger_terms(site, period)):
        for rule in RULES:
            limit_m = _limit_m(each.rules, rule)
            found = compliance(signal, rule, limit_m, each.rules.deadband)
            rows += [
                {
                    "subject": each.id,
                    "zone": each.zone,
                    "rule": rule,
                    "start": from_ns(breach.start_ns),
                    "end": from_ns(breach.end_ns),
                    "breach_minutes": breach.minutes,
                    "limit_m": limit_m,
                    "worst_m": breach.worst_m,
                    "limit": in_unit(limit_m, each.unit),
                    "worst": in_unit(breach.worst_m, each.unit),
                    "unit": each.unit,
                }
                for breach in (found.breaches if found else ())
            ]
    return sorted(rows, key=lambda row: row["start"])


def surge_rows(
    site: Site, store: Store, period: Period, sensors: list[str]
) -> tuple[list[Row], set[str]]:
    """The surges at these pressure sensors in time order, and which were fast enough to tell."""
    zones = logger_zones(site)
    loggers = [logger(site, sensor, zones.get(sensor)) for sensor in sensors]
    within_ns = round(site.pressure.surge_within.total_seconds() * SECOND_NS)
    recorded = recorded_period(store, sensors, period)
    rows: list[Row] = []
    fast = set()
    for piece in recorded.split(_SURGE_PIECE) if recorded else ():
        search = SurgeSearch(site, store, piece)
        for each, signals in with_signals(site, store, loggers, piece):
            if has_fast_readings(signals.readings[each.id].times_ns, within_ns):
                fast.add(each.id)
                rows += [
                    row | {"size": in_unit(row["size_m"], each.unit), "unit": each.unit}
                    for row in search.rows(each, signals)
                ]
    return sorted(rows, key=lambda row: row["time"]), fast


def _signals(
    site: Site, store: Store, period: Period, terms: list[tuple[Logger, Period]]
) -> Iterator[tuple[Logger, Signal, Period]]:
    loaded = with_signals(site, store, [each for each, _ in terms], period)
    for (each, signals), (_, term) in zip(loaded, terms, strict=True):
        yield each, between(as_measured(signals, each.id), term.start_ns, term.end_ns), term


def _coverage(found: Compliance | None, period: Period) -> float:
    return found.known_minutes * MINUTE_NS / (period.end_ns - period.start_ns) if found else 0.0


def _note(signal: Signal, rule: Rule, found: Compliance | None, period: Period) -> str | None:
    if found is None:
        return "No usable readings."
    if rule == "minimum" and found.worst_m == 0:
        return "Reads 0: a vacuum, an empty main or a dead logger."
    reasons = {fault.reason for fault in signal.faults_within(period.start_ns, period.end_ns)}
    if "flat_line" in reasons:
        return "Stood on one value for hours; the logger may be frozen."
    return "Doubtful readings were left out." if reasons - {"zero_run"} else None
