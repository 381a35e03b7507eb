"""How every zone stands: the one answer that the mail, the console and Grafana show."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple, TypedDict

from mainswatch.queries.night.recent import last_morning, recent_nights
from mainswatch.queries.report.standing import (
    LOSS_KINDS,
    Standing,
    alarms_by_zone,
    standing_by_nights,
)
from mainswatch.queries.rows import sum_or_none
from mainswatch.site.calendar import END_OF_TIME
from mainswatch.site.settings import Site
from mainswatch.site.units import M3D_PER_LPS
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm

_JUDGED = ("status", "mnf_m3h")
_CHARTED = (*_JUDGED, "coverage", "night_use_m3h", "background_m3h", "bursts_m3h")


class ZoneRow(TypedDict):
    """The figures of a night that cannot be trusted are None, and so are losses below zero."""

    zone: str
    standing: str
    attention: bool
    open_alarms: int
    date: date
    status: str
    mnf_m3h: float | None
    bursts_m3h: float | None
    real_losses_m3d: float | None
    ili: float | None
    ili_band: str | None
    usual_mnf_m3h: float | None
    change: float | None
    recoverable_m3d: float | None
    """Last night's bursts over a day; where the night cannot be split, the open leaks."""
    recoverable_cost_per_day: float | None


class LossTotals(NamedTuple):
    """Sums over zones. What is recoverable is always a part of the real losses."""

    real_m3d: float | None
    in_leaks_m3d: float | None
    """The part of both that is open leaks in zones whose night cannot be split."""
    recoverable_m3d: float | None
    recoverable_cost_per_day: float | None


def night_standings(
    site: Site,
    store: Store,
    as_of: datetime,
    only: str | None = None,
    *,
    charted: bool = True,
    until: datetime = END_OF_TIME,
) -> list[Standing]:
    """By the nights alone, each zone's up to its last that had ended. This is the slow half.

    It is quicker if the earlier nights need not be `charted`. No reading after `until` is seen.
    """
    settings, by_morning = site.alerts.report, defaultdict(list)
    for zone in (zones := site.zone_ids(only)):
        by_morning[last_morning(site, zone, as_of)].append(zone)
    found, answers = {}, {} if store.answers is None else store.answers
    fields = _CHARTED if charted else _JUDGED
    for day, group in by_morning.items():
        if (key := (fields, day, *group)) not in answers:
            answers[key] = recent_nights(site, store, group, day, settings.nights, fields, until)
        found.update(answers[key])
    return [standing_by_nights(found[zone], settings.rise) for zone in zones]


def with_alarms(
    standings: Iterable[Standing],
    alarms: Iterable[Alarm],
    now: datetime,
    watched_lps: Mapping[str, float] | None = None,
) -> list[Standing]:
    """Those that need attention first. `alarms` are those open at `now`, shelved ones too.

    Views of the present give `watched_rises` too; the morning report does not.
    """
    by_zone, watched = alarms_by_zone(alarms), watched_lps or {}
    judged = (s.with_alarms(by_zone.get(s.zone, ()), now) for s in standings)
    return sorted((s.with_watched(watched.get(s.zone)) for s in judged), key=lambda s: s.order)


def zone_row(site: Site, standing: Standing) -> ZoneRow:
    night, usual_m3h = standing.night, standing.usual_m3h or 0
    is_ok, price = night["status"] == "ok", site.water_cost_m3(standing.zone)
    recoverable_m3d = night["recoverable_m3d"] if is_ok else None
    if recoverable_m3d is None:
        leaks_lps = sum(a.size_lps or 0 for a in standing.alarms if a.kind in LOSS_KINDS)
        recoverable_m3d = leaks_lps * M3D_PER_LPS or None
    real_m3d = night["real_losses_m3d"] if is_ok else None
    is_priced = price is not None and recoverable_m3d is not None
    return {
        "zone": standing.zone,
        "standing": standing.label,
        "attention": standing.needs_attention,
        "open_alarms": len(standing.alarms),
        "date": night["date"],
        "status": night["status"],
        "mnf_m3h": night["mnf_m3h"] if is_ok else None,
        "bursts_m3h": night["bursts_m3h"] if is_ok else None,
        "real_losses_m3d": real_m3d if (real_m3d or 0) >= 0 else None,
        "ili": night["ili"] if is_ok else None,
        "ili_band": night["ili_band"] if is_ok else None,
        "usual_mnf_m3h": standing.usual_m3h,
        "change": night["mnf_m3h"] / usual_m3h - 1 if is_ok and usual_m3h > 0 else None,
        "recoverable_m3d": recoverable_m3d,
        "recoverable_cost_per_day": (recoverable_m3d or 0) * (price or 0) if is_priced else None,
    }


def loss_totals(rows: Sequence[ZoneRow]) -> LossTotals:
    leaks = [row["recoverable_m3d"] or None for row in rows if row["real_losses_m3d"] is None]
    return LossTotals(
        sum_or_none([*(row["real_losses_m3d"] for row in rows), *leaks]),
        sum_or_none(leaks),
        sum_or_none(row["recoverable_m3d"] for row in rows),
        sum_or_none(row["recoverable_cost_per_day"] for row in rows),
    )
