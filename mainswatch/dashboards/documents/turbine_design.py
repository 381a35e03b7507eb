"""The report of `pat design`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.analytics.energy import hydraulic_kw
from mainswatch.dashboards.documents.figures import new_figure
from mainswatch.dashboards.documents.page import Page
from mainswatch.models.turbine.design import Design, Option
from mainswatch.models.turbine.points import DESIGN_DAYS

_DAYS = np.linspace(0.1, 364.9, 730)
_MOST_ROWS = 48
_UNIT_COLOURS = (palette.NIGHT_USE, palette.MEASURED, palette.INK, palette.MODELLED)
_LAYOUT = {
    "units": "Units",
    "arrangement": "Arrangement",
    "units_at_design": "At the design point",
    "specific_speed": "ns",
    "in_range": "ns in range",
    "yearly_kwh": "kWh a year",
}
_METHODS = {
    "method": "Method",
    "valid_ns": "Valid ns",
    "in_range": "In range",
    "beta_head": "β head",
    "beta_flow": "β flow",
    "pump_flow_lps": "Pump flow, l/s",
    "pump_head_m": "Pump head, m",
}
_SCHEDULE = {
    "flow_lps": "Flow, l/s",
    "head_m": "Head, m",
    "hours": "Hours a year",
    "units": "Units",
    "speed_rpm": "rpm",
    "bypass_lps": "Bypass, l/s",
    "valve_head_m": "Left to the valve, m",
    "power_kw": "kW",
}


def design_page(design: Design, result: Mapping[str, Any], notes: Sequence[str]) -> Page:
    page = Page("Pump-as-turbine design")
    for text in (_summary(result), _money(result), *notes):
        page.paragraph(text)
    page.heading("The site")
    page.paragraph(
        f"The design point is {design.flow_lps:.3g} l/s at {design.head_m:.3g} m. A regulated "
        f"unit is most economic near the flow that is exceeded on {DESIGN_DAYS} days a year."
    )
    page.figure(_duration_figure(design), "Flow and head duration curves")
    page.heading("How it runs")
    page.figure(_operation_figure(design.chosen), "Power on offer and recovered; head taken")
    if len(result["schedule"]) <= _MOST_ROWS:
        page.table(result["schedule"], _SCHEDULE)
    if "model_valve" in result:
        page.heading("In the model")
        page.paragraph(_in_the_model(result))
    if result["pumps"]:
        page.heading("The catalogue")
        page.paragraph("A pump fits if C is at most 1. Those that fit come first, by energy.")
        columns = {"rank": "", "pump": "Pump", "c": "C", "fits": "Fits", "curve": "Curve"}
        shown = {key: _LAYOUT[key] for key in ("units", "arrangement", "yearly_kwh")}
        page.table(result["pumps"], columns | shown | {"payback_years": "Payback, years"})
    page.heading("From turbine to pump")
    page.paragraph(
        f"Each unit has a specific speed of {result['specific_speed']:.1f}. The design uses "
        f"{result['method'].title()}; such methods are good to about ±20 %."
    )
    page.table([row | {"method": row["method"].title()} for row in result["methods"]], _METHODS)
    page.heading("Layouts of a machine made to measure")
    page.table(result["layouts"], _LAYOUT)
    return page


def _summary(result: Mapping[str, Any]) -> str:
    count, pump = result["units"], f" of {result['pump']}" if result["pump"] else ""
    units = f"One unit{pump}" if count == 1 else f"{count} units{pump} in {result['arrangement']}"
    return (
        f"{units} would make about {result['yearly_kwh']:,.0f} kWh a year after the "
        f"generator's losses, likely {result['yearly_low_kwh']:,.0f} to "
        f"{result['yearly_high_kwh']:,.0f}, of the {result['hydraulic_kwh']:,.0f} kWh on offer. "
        f"The peak is {result['peak_kw']:.3g} kW."
    )


def _money(result: Mapping[str, Any]) -> str:
    if result["earnings"] is None:
        return "No price of energy was given, so earnings and payback are unknown."
    text = f"That earns {result['earnings']:,.0f} {result['currency']} a year"
    if result["payback_years"] is None:
        return f"{text}."
    longest = result["payback_high_years"]
    return (
        f"{text} and pays back {result['investment']:,.0f} {result['currency']} in "
        f"{result['payback_years']:.1f} years, likely {result['payback_low_years']:.1f} to "
        f"{'never' if longest is None else f'{longest:.1f}'}."
    )


def _in_the_model(result: Mapping[str, Any]) -> str:
    text = (
        f"The unit is the valve {result['model_valve']} and takes at most "
        f"{result['head_allowed_m']:.1f} m. Demand nodes that break a rule: "
        f"{result['failing_before']} without it, {result['failing_after']} with it."
    )
    if result["critical_node"] is None:
        return text
    return (
        f"{text} The critical node, {result['critical_node']}, goes from "
        f"{result['critical_before_m']:.1f} m to {result['critical_after_m']:.1f} m against a "
        f"minimum of {result['critical_minimum_m']:.1f} m. No node loses more than "
        f"{max(result['largest_drop_m'], 0):.1f} m."
    )


def _duration_figure(design: Design) -> Figure:
    points = design.chosen.points
    figure, both = new_figure(1, 2, size=(8.6, 3.2))
    for axes, values, mark, label in zip(
        both,
        (points.flow_lps, points.head_m),
        (design.flow_lps, design.head_m),
        ("Flow, l/s", "Head on offer, m"),
        strict=True,
    ):
        axes.plot(_DAYS, points.exceeded(values, _DAYS), color=palette.MEASURED)
        axes.axhline(mark, color=palette.MODELLED, linestyle="--", linewidth=1, label="Design")
        axes.set(xlabel="Days a year exceeded", ylabel=label, xlim=(0, 365))
        axes.set_ylim(0, 1.2 * max(values.max(), mark))
    both[0].legend(frameon=False)
    return figure


def _operation_figure(option: Option) -> Figure:
    points, plan = option.points, option.schedule
    figure, (power, head) = new_figure(1, 2, size=(8.6, 3.6))
    offered_kw = hydraulic_kw(points.flow_lps, points.head_m)
    order = np.argsort(-offered_kw)
    days = np.concatenate([[0], np.cumsum(points.hours[order]) / 24])
    electrical_kw = plan.shaft_kw * option.electrical_efficiency
    power.stairs(offered_kw[order], days, fill=True, color=palette.EXPECTED_BAND, label="On offer")
    power.stairs(electrical_kw[order], days, fill=True, color=palette.MEASURED, label="Recovered")
    power.set(xlabel="Days a year", ylabel="Power, kW", xlim=(0, 365))
    power.legend(frameon=False)

    head.scatter(
        points.flow_lps, points.head_m, s=14, c=palette.UNKNOWN, marker="_", label="On offer"
    )
    for units in np.unique(plan.units[plan.units > 0]):
        chosen = plan.units == units
        colour = _UNIT_COLOURS[(units - 1) % len(_UNIT_COLOURS)]
        label = f"Taken by {units} unit{'s' if units > 1 else ''}"
        head.scatter(points.flow_lps[chosen], plan.head_m[chosen], s=16, c=colour, label=label)
    head.set(xlabel="Flow, l/s", ylabel="Head, m", xlim=(0, None))
    head.set_ylim(0, 1.1 * points.head_m.max())
    head.legend(frameon=False, fontsize=9)
    return figure
