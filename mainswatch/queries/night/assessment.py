"""From a night's measurements to its row: status, components, losses and remarks."""

from typing import cast

from mainswatch.analytics import indicators
from mainswatch.analytics.losses import daily_losses, leakage_index
from mainswatch.analytics.night_components import (
    Allowances,
    Estimate,
    Split,
    allowances,
    pressure_correction,
    split_night_flow,
)
from mainswatch.analytics.quality import REASONS
from mainswatch.language.stored_texts import for_storage
from mainswatch.queries.night.measurements import WHOLE_NIGHT, Measured
from mainswatch.site.calendar import from_ns
from mainswatch.site.settings import Site
from mainswatch.store.records import Row
from mainswatch.store.tables.night import NIGHT, NightFields

_STEADY_FACTOR_H = 24.0
# Less than is printed, so that rounding never raises a remark.
_NEGLIGIBLE_M3H = 0.0005


def zone_allowances(site: Site, zone: str) -> Allowances:
    night, households = site.night_of(zone), None
    if night.households == "simulated":
        from mainswatch.queries.night.simulated_use import simulated_night_use_m3h

        simulated = simulated_night_use_m3h(site, zone)
        households = Estimate(*simulated) if simulated else None
    return allowances(site.zones[zone], night, households)


def missing_keys(site: Site, zone: str, *, needs_pressure: bool = True) -> list[str]:
    """What the site file would have to say for the zone's night flow to be split."""
    settings = site.zone(zone)
    missing = [key for key in ("mains_km", "connections") if getattr(settings, key) is None]
    if settings.population is None and site.night_of(zone).households == "rule":
        missing.append("population")
    if needs_pressure and not (settings.average_pressure_m or settings.pressure_sensor):
        missing.append("average_pressure_m")
    return missing


class Assessor:
    """Applies one zone's settings to its nights."""

    def __init__(self, site: Site, zone: str) -> None:
        self._calendar = site.calendar
        self._zone = site.zones[zone]
        self._night = site.night_of(zone)
        self._allowed = zone_allowances(site, zone)
        self._cost_m3 = site.water_cost_m3(zone)

    def fields(self, measured: Measured) -> NightFields:
        is_covered = measured.coverage >= self._night.min_coverage - 1e-6
        mnf_m3h = measured.mnf_m3h if is_covered and not measured.too_seldom else None
        notes = _doubts(measured, mnf_m3h)
        status = "suspect" if notes else "incomplete" if mnf_m3h is None else "ok"
        if status != "suspect" and measured.coverage < WHOLE_NIGHT:
            notes.append(_lack_of_readings(measured, mnf_m3h))
            if measured.lacking:
                names = ", ".join(f"'{name}'" for name in measured.lacking)
                notes.append(for_storage("Missing: {names}.", names=names))
        notes += [
            for_storage("'{name}' is read too seldom to show a night.", name=name)
            for name in measured.too_seldom
        ]
        row: Row = dict.fromkeys(NIGHT.fields)
        row.update(status=status, coverage=measured.coverage, inflow_m3d=measured.inflow_m3d)
        if mnf_m3h is not None:
            row.update(self._figures(measured, mnf_m3h))
            notes += self._remarks(measured, row)
        row["note"] = " ".join(notes) or None
        return cast(NightFields, row)

    def _figures(self, measured: Measured, mnf_m3h: float) -> Row:
        stated_m = self._zone.average_pressure_m
        night_m = stated_m if measured.night_pressure_m is None else measured.night_pressure_m
        average_m = measured.average_pressure_m or stated_m or night_m
        exceptional = measured.large_users_m3h
        if exceptional is not None:
            exceptional += self._night.exceptional_use_m3h
        n1 = self._night.n1_background
        correction = None if night_m is None else pressure_correction(night_m, n1)
        split = split_night_flow(mnf_m3h, self._allowed, exceptional, correction)
        households = self._allowed.households
        return {
            "mnf_m3h": mnf_m3h,
            "mnf_at": f"{self._calendar.local(from_ns(measured.mnf_at_ns)):%H:%M}",
            "night_use_m3h": split.night_use,
            "households_m3h": households.value if households else None,
            "businesses_m3h": self._allowed.businesses if households else None,
            "exceptional_m3h": exceptional if households or exceptional else None,
            "background_m3h": split.background,
            "customer_leakage_m3h": split.customer_leakage,
            "night_pressure_m": night_m,
            "average_pressure_m": average_m,
            **self._losses(measured, split, average_m),
        }

    def _losses(self, measured: Measured, split: Split, average_m: float | None) -> Row:
        stated_h = self._night.night_day_factor_h or _STEADY_FACTOR_H
        background_h = measured.background_factor_h or stated_h
        bursts_h = measured.bursts_factor_h or stated_h
        zone, bursts, background = self._zone, split.bursts, split.utility_background
        row: Row = {"uarl_m3d": indicators.uarl_m3d(zone, average_m)}
        if bursts is None or background is None:
            is_known = average_m is not None or self._night.night_day_factor_h
            return row | {"night_day_factor_h": bursts_h if is_known else None}
        day = daily_losses(background, bursts.value, background_h, bursts_h)
        row |= {
            "bursts_m3h": bursts.value,
            "bursts_low_m3h": bursts.low,
            "bursts_high_m3h": bursts.high,
            "night_day_factor_h": day.factor_h,
            "real_losses_m3d": day.real_m3d,
            "recoverable_m3d": day.recoverable_m3d,
        }
        if self._cost_m3 is not None:
            row["loss_cost_per_day"] = day.real_m3d * self._cost_m3
            row["recoverable_cost_per_day"] = day.recoverable_m3d * self._cost_m3
        ili = leakage_index(day.real_m3d, row["uarl_m3d"])
        return row | ili_fields(ili, zone.connections, zone.mains_km, average_m)

    def _remarks(self, measured: Measured, row: Row) -> list[str]:
        remarks = [
            for_storage("'{meter}' ran below its Q2, where it may read low.", meter=meter)
            for meter in measured.meters_below_q2
        ]
        if measured.large_users_m3h is None:
            remarks.append(
                for_storage("A large user's meter has no reading, so night use is unknown.")
            )
        if logger := self._zone.pressure_sensor:
            if measured.night_pressure_m is None and self._zone.average_pressure_m:
                remarks.append(
                    for_storage(
                        "'{logger}' has no reading; average_pressure_m was used.", logger=logger
                    )
                )
            elif measured.night_pressure_m is None:
                remarks.append(for_storage("'{logger}' has no reading.", logger=logger))
            elif measured.average_pressure_m is None:
                remarks.append(
                    for_storage(
                        "'{logger}' has no full day, so the night-day factor is assumed.",
                        logger=logger,
                    )
                )
        if (row.get("bursts_m3h") or 0) < -_NEGLIGIBLE_M3H:
            remarks.append(
                for_storage(
                    "Bursts are negative: the allowances are too high, or the meter reads low."
                )
            )
        return remarks


def ili_fields(
    ili: float | None, connections: int | None, mains_km: float | None, pressure_m: float | None
) -> Row:
    if ili is None or not (connections and mains_km and pressure_m):
        return {}
    caveat = indicators.ili_caveat(connections, mains_km, pressure_m)
    return {"ili": ili, "ili_band": indicators.ili_band(ili), "ili_caveat": caveat}


def _doubts(measured: Measured, mnf_m3h: float | None) -> list[str]:
    left_out = dict.fromkeys((fault.sensor, fault.reason) for fault in measured.faults)
    doubts = [
        for_storage("Left out of '{name}': {reason:text}.", name=name, reason=REASONS[reason])
        for name, reason in left_out
    ]
    if mnf_m3h is not None and mnf_m3h < -_NEGLIGIBLE_M3H:
        doubts.append(
            for_storage("More leaves the zone than enters it: a meter is wrong, or one is missing.")
        )
    return doubts


def _lack_of_readings(measured: Measured, mnf_m3h: float | None) -> str:
    if not measured.coverage:
        return for_storage("No readings.")
    share = measured.coverage * 100
    if mnf_m3h is not None:
        return for_storage(
            "Readings cover {share:.0f} % of the night; the true minimum may be lower.", share=share
        )
    if measured.mnf_m3h is None:
        return for_storage(
            "Readings cover {share:.0f} % of the night, with no unbroken window.", share=share
        )
    return for_storage("Readings cover {share:.0f} % of the night.", share=share)
