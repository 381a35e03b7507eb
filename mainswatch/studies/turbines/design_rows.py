"""A design as the rows and figures that the command prints and the report shows."""

import math
from dataclasses import dataclass
from typing import Any

from mainswatch.analytics.energy import hydraulic_kw
from mainswatch.language.stored_texts import for_storage
from mainswatch.models.turbine.conversion import METHODS
from mainswatch.models.turbine.design import Design, Option, yearly_range_kwh
from mainswatch.models.turbine.machine import impeller_diameter_mm
from mainswatch.store.records import Row

_DURATION_DAYS = (1, 10, 30, 60, 100, 150, 200, 250, 300, 330, 360)


@dataclass(frozen=True, kw_only=True)
class Prices:
    """None is unknown. `works` is all that is not the units: shaft, valves, drive and wiring."""

    currency: str
    kwh: float | None
    co2_kg_kwh: float | None
    works: float | None
    unit: float | None
    upkeep_per_year: float

    def of_unit(self, option: Option) -> float | None:
        return option.pump.price if option.pump and option.pump.price is not None else self.unit

    def investment(self, option: Option) -> float | None:
        unit = self.of_unit(option)
        if unit is None and self.works is None:
            return None
        return (self.works or 0.0) + (unit or 0.0) * option.plant.units

    def payback_years(self, option: Option, yearly_kwh: float) -> float | None:
        """None where a price is unknown, or it earns no more than its upkeep."""
        investment = self.investment(option)
        if investment is None or self.kwh is None:
            return None
        net = yearly_kwh * self.kwh - self.upkeep_per_year
        return investment / net if net > 0 else None


def design_result(design: Design, prices: Prices) -> dict[str, Any]:
    chosen = design.chosen
    machine, duty, points = chosen.plant.machine, chosen.duty, chosen.points
    yearly_kwh, (low_kwh, high_kwh) = chosen.yearly_kwh, yearly_range_kwh(chosen)
    return {
        "design_flow_lps": design.flow_lps,
        "design_head_m": design.head_m,
        "hydraulic_kwh": points.hydraulic_kwh,
        "pump": chosen.pump.name if chosen.pump else None,
        **_layout(chosen),
        "speed_rpm": machine.rpm,
        "method": duty.method.name,
        "pump_flow_lps": duty.pump_flow_lps,
        "pump_head_m": duty.pump_head_m,
        "turbine_flow_lps": machine.flow_lps,
        "turbine_head_m": machine.head_m,
        "impeller_mm": None if chosen.pump else impeller_diameter_mm(machine),
        "peak_kw": float(chosen.schedule.shaft_kw.max()) * chosen.electrical_efficiency,
        "running_hours": float(points.hours[chosen.schedule.units > 0].sum()),
        "shaft_kwh": yearly_kwh / chosen.electrical_efficiency,
        "yearly_kwh": yearly_kwh,
        "yearly_low_kwh": low_kwh,
        "yearly_high_kwh": high_kwh,
        "co2_kg": None if prices.co2_kg_kwh is None else yearly_kwh * prices.co2_kg_kwh,
        "earnings": None if prices.kwh is None else yearly_kwh * prices.kwh,
        "investment": prices.investment(chosen),
        "currency": prices.currency,
        "payback_years": prices.payback_years(chosen, yearly_kwh),
        "payback_low_years": prices.payback_years(chosen, high_kwh),
        "payback_high_years": prices.payback_years(chosen, low_kwh),
        "methods": _method_rows(chosen),
        "layouts": [_layout(each) | {"yearly_kwh": each.yearly_kwh} for each in design.layouts],
        "pumps": [_pump_row(rank, each, prices) for rank, each in enumerate(design.ranking, 1)],
        "duration": _duration_rows(chosen),
        "schedule": _schedule_rows(chosen),
    }


def design_notes(design: Design, prices: Prices, result: dict[str, Any]) -> list[str]:
    """What to buy, and what to be wary of."""
    chosen, notes = design.chosen, []
    if chosen.pump is None:
        wanted = for_storage(
            "Look for a pump whose best point is {pump_flow_lps:number} l/s at "
            "{pump_head_m:number} m and {speed_rpm:.0f} rpm, or an impeller of roughly "
            "{impeller_mm:.0f} mm.",
            **result,
        )
        none_fits = for_storage("No pump in the catalogue fits.")
        notes.append(f"{none_fits} {wanted}" if design.ranking else wanted)
    if not chosen.duty.is_valid and not chosen.plant.machine.is_measured:
        notes.append(
            for_storage(
                "A specific speed of {ns:.1f} is outside the range of the method {name}, so "
                "these figures are doubtful. Try another speed or more units.",
                ns=chosen.duty.ns,
                name=chosen.duty.method.name,
            )
        )
    if not chosen.yearly_kwh:
        notes.append(
            for_storage("It cannot run at any of the site's points within its speed limits.")
        )
    elif None not in (result["earnings"], result["investment"]) and result["payback_years"] is None:
        notes.append(for_storage("It earns no more than its upkeep, and never pays back."))
    if (prices.works is None) != (prices.of_unit(chosen) is None):
        notes.append(
            for_storage("Investment and payback leave out the cost of the works (--works-cost).")
            if prices.works is None
            else for_storage(
                "Investment and payback leave out the cost of the units (--unit-cost)."
            )
        )
    return notes


def _layout(option: Option) -> Row:
    return {
        "units": option.plant.units,
        "arrangement": option.plant.arrangement if option.plant.units > 1 else "single",
        "units_at_design": option.duty.sharing,
        "specific_speed": option.duty.ns,
        "in_range": option.duty.is_valid,
    }


def _pump_row(rank: int, option: Option, prices: Prices) -> Row:
    return {
        "rank": rank,
        "pump": option.pump and option.pump.name,
        "c": option.criterion,
        "fits": option.fits,
        "curve": "measured" if option.plant.machine.is_measured else "predicted",
        **_layout(option),
        "yearly_kwh": option.yearly_kwh,
        "payback_years": prices.payback_years(option, option.yearly_kwh),
    }


def _method_rows(option: Option) -> list[Row]:
    duty = option.duty
    efficiency = option.pump.efficiency if option.pump else option.plant.machine.efficiency
    rows = []
    for method in METHODS.values():
        beta_head, beta_flow = method.betas(duty.ns, efficiency)
        is_physical = beta_head >= 1 and beta_flow >= 1
        rows.append(
            {
                "method": method.name,
                "valid_ns": "{:g} to {:g}".format(*method.ns_range) if method.ns_range else None,
                "in_range": method.is_valid(duty.ns, efficiency),
                "beta_head": None if math.isnan(beta_head) else beta_head,
                "beta_flow": None if math.isnan(beta_flow) else beta_flow,
                "pump_flow_lps": duty.flow_lps / beta_flow if is_physical else None,
                "pump_head_m": duty.head_m / beta_head if is_physical else None,
            }
        )
    return rows


def _duration_rows(option: Option) -> list[Row]:
    points = option.points
    return [
        {
            "days": days,
            "flow_lps": float(points.exceeded(points.flow_lps, days)),
            "head_m": float(points.exceeded(points.head_m, days)),
        }
        for days in _DURATION_DAYS
    ]


def _schedule_rows(option: Option) -> list[Row]:
    points, plan = option.points, option.schedule
    offered_kw = hydraulic_kw(points.flow_lps, points.head_m)
    return [
        {
            "flow_lps": float(points.flow_lps[n]),
            "head_m": float(points.head_m[n]),
            "hours": float(points.hours[n]),
            "units": int(plan.units[n]),
            "speed_rpm": float(plan.rpm[n]),
            "bypass_lps": float(points.flow_lps[n] - plan.flow_lps[n]),
            "valve_head_m": float(points.head_m[n] - plan.head_m[n]),
            "power_kw": (power_kw := float(plan.shaft_kw[n]) * option.electrical_efficiency),
            "efficiency": power_kw / float(offered_kw[n]) if offered_kw[n] else None,
        }
        for n in range(len(points.hours))
    ]
