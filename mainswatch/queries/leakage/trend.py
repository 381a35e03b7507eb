"""Real losses day by day and month by month, against target: by zone, by area and in all."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from mainswatch.analytics.leakage_trend import FURTHEST_FILLED, filled
from mainswatch.analytics.losses import leakage_index
from mainswatch.analytics.signal import Values
from mainswatch.language.texts import tr
from mainswatch.queries.night.recent import last_morning
from mainswatch.queries.night.series import night_series
from mainswatch.site.calendar import from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store

Scope = Literal["utility", "area", "zone"]

_FIELDS = ("real_losses_m3d", "mnf_m3h", "uarl_m3d")
_MARGIN = timedelta(days=FURTHEST_FILLED)


class TrendRow(TypedDict):
    scope: Scope
    name: str
    first: date
    last: date
    zones: int
    """Those whose losses are known throughout, and summed here."""
    zones_left_out: int
    real_losses_m3d: float | None
    real_losses_m3: float | None
    target_m3d: float | None
    """Unknown unless each of the summed zones has one."""
    over_target_m3d: float | None
    zones_over_target: int
    ili: float | None
    cost: float | None
    mnf_m3h: float | None
    """Of all zones that have one, also those whose night flow cannot be split."""
    filled_share: float | None
    """Of the nights behind `real_losses_m3d`, or else behind `mnf_m3h`."""
    nights_with_result: float
    """As a share of all the zones' nights."""


@dataclass(frozen=True)
class Trend:
    """Arrays have a row for each zone and a column for each date."""

    site: Site
    dates: list[date]
    measured: dict[str, Values]
    filled: dict[str, Values]
    unrecorded: NDArray[np.intp]
    """For each zone, how many of the dates lie before its first reading."""

    def scopes(self, with_zones: bool = False) -> Iterator[tuple[Scope, str, list[int]]]:
        yield "utility", self.site.name, list(range(len(self.site.zones)))
        areas = defaultdict(list)
        for place, zone in enumerate(self.site.zones.values()):
            areas[zone.area].append(place)
        if any(areas):
            for area in sorted(areas, key=lambda name: (name is None, name or "")):
                yield "area", area or tr("(no area)"), areas[area]
        for place, name in enumerate(self.site.zones if with_zones else ()):
            yield "zone", name, [place]

    def months(self) -> list[slice]:
        places = groupby(range(len(self.dates)), lambda n: self.dates[n].replace(day=1))
        months = (list(group) for _, group in places)
        return [self._recorded(each[0], each[-1] + 1) for each in months]

    def _recorded(self, start: int, stop: int) -> slice:
        """From the site's first reading, if that lies between them."""
        first = int(self.unrecorded.min(initial=stop))
        return slice(first if start < first < stop else start, stop)

    def since(self, day: date) -> slice:
        """An end that is too far from any result to be filled is cut back to the results."""
        start, stop = (day - self.dates[0]).days, len(self.dates)
        results = start + np.flatnonzero(
            np.isfinite(self.measured["mnf_m3h"][:, start:]).any(axis=0)
        )
        if not len(results):
            return slice(start, stop)
        is_filled = np.isfinite(self.filled["mnf_m3h"]).sum(axis=0)
        return self._recorded(
            start if is_filled[start] else int(results[0]),
            stop if is_filled[-1] else int(results[-1]) + 1,
        )

    def means(
        self, field: str, span: slice, zones: NDArray[np.intp] | slice = slice(None)
    ) -> Values:
        """Unknown with a night that is not filled, a week and no result, or no reading yet."""
        means = self.filled[field][zones, span].mean(axis=1)
        is_made_up = np.isnan(self.measured[field][zones, span]).all(axis=1)
        is_made_up &= (span.stop - span.start >= 7) | (span.stop <= self.unrecorded[zones])
        return np.where(is_made_up, np.nan, means)

    def rows(self, spans: Sequence[slice], with_zones: bool = False) -> list[TrendRow]:
        settings = self.site.zones
        targets = np.array([zone.target_m3d for zone in settings.values()], float)
        prices = np.array([self.site.water_cost_m3(zone) for zone in settings], float)
        return [
            self._row(scope, name, np.array(members, np.intp), span, targets, prices)
            for scope, name, members in self.scopes(with_zones)
            for span in spans
        ]

    def _row(
        self,
        scope: Scope,
        name: str,
        zones: NDArray[np.intp],
        span: slice,
        targets: Values,
        prices: Values,
    ) -> TrendRow:
        losses, flows, unavoidable = (self.means(f, span, zones) for f in _FIELDS)
        dates, has_losses, has_flow = self.dates[span], ~np.isnan(losses), ~np.isnan(flows)
        summed, losses = zones[has_losses], losses[has_losses]
        field, behind = (_FIELDS[0], summed) if len(summed) else (_FIELDS[1], zones[has_flow])
        losses_m3d, target_m3d = _sum(losses), _sum(targets[summed])
        has_result = ~np.isnan(self.measured["mnf_m3h"][zones, span])
        return {
            "scope": scope,
            "name": name,
            "first": dates[0],
            "last": dates[-1],
            "zones": len(summed),
            "zones_left_out": len(zones) - len(summed),
            "real_losses_m3d": losses_m3d,
            "real_losses_m3": _sum(losses * len(dates)),
            "target_m3d": target_m3d,
            "over_target_m3d": _sum(losses - targets[summed]),
            "zones_over_target": int((losses > targets[summed]).sum()),
            "ili": leakage_index(losses_m3d, _sum(unavoidable[has_losses])),
            "cost": _sum(losses * prices[summed] * len(dates)),
            "mnf_m3h": _sum(flows[has_flow]),
            "filled_share": float(np.isnan(self.measured[field][behind, span]).mean())
            if len(behind)
            else None,
            "nights_with_result": float(has_result.mean()) if len(zones) else 0.0,
        }


def leakage_trend(site: Site, store: Store, first: date, last: date, now: datetime) -> Trend:
    """Up to `last`, or to the last night that has ended in every zone if that is earlier."""
    today = min((last_morning(site, zone, now) for zone in site.zones), default=last)
    dates = [first + timedelta(days=n) for n in range((min(last, today) - first).days + 1)]
    within = slice(_MARGIN.days, _MARGIN.days + len(dates))
    shape = (len(site.zones), len(dates))
    measured, whole = ({field: np.full(shape, np.nan) for field in _FIELDS} for _ in range(2))
    reach = (first - _MARGIN, min(last + _MARGIN, today))
    for place, nights in enumerate(night_series(site, store, list(site.zones), *reach, _FIELDS)):
        for field in _FIELDS:
            measured[field][place] = nights[field][within]
            whole[field][place] = filled(nights[field])[within]
    unrecorded = _days_unrecorded(site, store, first, np.isnan(measured["mnf_m3h"]))
    return Trend(site, dates, measured, whole, unrecorded)


def _days_unrecorded(
    site: Site, store: Store, first: date, lacks_result: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """Only the zones that begin without a result are looked up."""
    calendar, zones = site.calendar, list(site.zones.values())
    meters = {
        place: {meter for _, zone in zones[place].versions(calendar) for meter in zone.inflows}
        for place in np.flatnonzero(lacks_result[:, :1].any(axis=1)).tolist()
    }
    extents = store.series.extents(sorted(set[str]().union(*meters.values())))
    days = np.zeros(len(zones), np.intp)
    for place, own in meters.items():
        starts = (from_ns(extents[meter].first_ns) for meter in own if meter in extents)
        days[place] = (min(map(calendar.date_of, starts), default=date.max) - first).days
    return days.clip(0, lacks_result.shape[1])


def target_rows(
    site: Site, store: Store, dates: Sequence[date], now: datetime, monthly: bool = False
) -> list[TrendRow]:
    """For the whole utility, each area and each zone: one row, or one for each month."""
    if not dates or not (trend := leakage_trend(site, store, dates[0], dates[-1], now)).dates:
        return []
    return trend.rows(trend.months() if monthly else [trend.since(dates[0])], with_zones=True)


def _sum(values: Values) -> float | None:
    """Unknown if there are none, or any is."""
    return float(values.sum()) if len(values) and not np.isnan(values).any() else None


def filling_rule() -> str:
    return tr(
        "A night without a trusted result is filled with the straight line between the results on "
        "either side of it, or with the nearest result at an end, for up to {nights} nights from a "
        "result. A zone with a longer gap, or with no result, is left out of that period's sum, "
        "and so is its target.",
        nights=FURTHEST_FILLED,
    )
