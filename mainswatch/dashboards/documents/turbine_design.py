"""The report of `pat design`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.analytics.energy import hydraulic_kw
from mainswatch.dashboards.documents.figures import new_figure
from mainswatch.dashboards.documents.page import Page
from mainswatch.language.formats import number
from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import tr, translatable, trn
from mainswatch.models.turbine.design import Design, Option
from mainswatch.models.turbine.points import DESIGN_DAYS

_DAYS = np.linspace(0.1, 364.9, 730)
_MOST_ROWS = 48
_UNIT_COLOURS = (palette.NIGHT_USE, palette.MEASURED, palette.INK, palette.MODELLED)
_LAYOUT = {
    "units": translatable("Turbines"),
    "arrangement": translatable("Arrangement"),
    "units_at_design": translatable("At the design point"),
    "specific_speed": "ns",
    "in_range": translatable("ns in range"),
    "yearly_kwh": translatable("kWh a year"),
}
_WORDS = {
    "single": translatable("single"),
    "series": translatable("in series"),
    "parallel": translatable("in parallel"),
    "measured": translatable("measured curve"),
    "predicted": translatable("predicted curve"),
}
_METHODS = {
    "method": translatable("Method"),
    "valid_ns": translatable("Valid ns"),
    "in_range": translatable("In range"),
    "beta_head": translatable("β head"),
    "beta_flow": translatable("β flow"),
    "pump_flow_lps": translatable("Pump flow, l/s"),
    "pump_head_m": translatable("Pump head, m"),
}
_SCHEDULE = {
    "flow_lps": translatable("Flow, l/s"),
    "head_m": translatable("Head, m"),
    "hours": translatable("Hours a year"),
    "units": translatable("Turbines"),
    "speed_rpm": translatable("rpm"),
    "bypass_lps": translatable("Bypass, l/s"),
    "valve_head_m": translatable("Left to the valve, m"),
    "power_kw": "kW",
}


def design_page(design: Design, result: Mapping[str, Any], notes: Sequence[str]) -> Page:
    page = Page(tr("Pump-as-turbine design"))
    for text in (_summary(result), _money(result), *map(retold, notes)):
        page.paragraph(text)
    page.heading(tr("The site"))
    page.paragraph(
        tr(
            "The design point is {flow_lps:.3g} l/s at {head_m:.3g} m. A regulated unit is "
            "most economic near the flow that is exceeded on {design_days} days a year.",
            flow_lps=design.flow_lps,
            head_m=design.head_m,
            design_days=DESIGN_DAYS,
        )
    )
    page.figure(_duration_figure(design), tr("Flow and head duration curves"))
    page.heading(tr("How it runs"))
    page.figure(_operation_figure(design.chosen), tr("Power on offer and recovered; head taken"))
    if len(result["schedule"]) <= _MOST_ROWS:
        page.table(result["schedule"], _SCHEDULE)
    if "model_valve" in result:
        page.heading(tr("In the model"))
        page.paragraph(_in_the_model(result))
    if result["pumps"]:
        page.heading(tr("The catalogue"))
        page.paragraph(tr("A pump fits if C is at most 1. Those that fit come first, by energy."))
        columns = {
            "rank": "",
            "pump": translatable("Pump"),
            "c": "C",
            "fits": translatable("Fits"),
            "curve": translatable("Curve"),
        }
        shown = {key: _LAYOUT[key] for key in ("units", "arrangement", "yearly_kwh")}
        page.table(
            _named(result["pumps"]),
            columns | shown | {"payback_years": translatable("Payback, years")},
        )
    page.heading(tr("From turbine to pump"))
    page.paragraph(
        tr(
            "Each unit has a specific speed of {speed:.1f}. The design uses {method}; such methods "
            "are good to about ±20 %.",
            speed=result["specific_speed"],
            method=result["method"].title(),
        )
    )
    methods = [
        {**row, "method": row["method"].title(), "valid_ns": _dashed(row["valid_ns"])}
        for row in result["methods"]
    ]
    page.table(methods, _METHODS)
    page.heading(tr("Layouts of a machine made to measure"))
    page.table(_named(result["layouts"]), _LAYOUT)
    return page


def _dashed(span: str | None) -> str | None:
    return span and span.replace(" to ", "–")


def _named(rows: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    keys = ("arrangement", "curve")
    return [{**row, **{key: tr(_WORDS[row[key]]) for key in keys if key in row}} for row in rows]


def _summary(result: Mapping[str, Any]) -> str:
    units = trn("{n} unit", "{n} units", result["units"])
    if result["pump"]:
        units = tr("{units} of {pump}", units=units, pump=result["pump"])
    if result["units"] > 1:
        units = f"{units} {tr(_WORDS[result['arrangement']])}"
    return tr(
        "{what} would make about {yearly_kwh:,.0f} kWh a year after the generator's losses, likely "
        "{yearly_low_kwh:,.0f} to {yearly_high_kwh:,.0f}, of the {hydraulic_kwh:,.0f} kWh on "
        "offer. The peak is {peak_kw:.3g} kW.",
        what=units,
        **result,
    )


def _money(result: Mapping[str, Any]) -> str:
    if result["earnings"] is None:
        return tr("No price of energy was given, so earnings and payback are unknown.")
    if result["payback_years"] is None:
        return tr("That earns {earnings:,.0f} {currency} a year.", **result)
    longest = result["payback_high_years"]
    return tr(
        "That earns {earnings:,.0f} {currency} a year and pays back {investment:,.0f} {currency} "
        "in {payback_years:.1f} years, likely {payback_low_years:.1f} to {longest}.",
        longest=tr("never") if longest is None else number(longest, 1),
        **result,
    )


def _in_the_model(result: Mapping[str, Any]) -> str:
    text = tr(
        "The unit is the valve {model_valve} and takes at most {head_allowed_m:.1f} m. Demand "
        "nodes that break a rule: {failing_before} without it, {failing_after} with it.",
        **result,
    )
    if result["critical_node"] is None:
        return text
    critical = tr(
        "The critical node, {critical_node}, goes from {critical_before_m:.1f} m to "
        "{critical_after_m:.1f} m against a minimum of {critical_minimum_m:.1f} m. No node loses "
        "more than {drop_m:.1f} m.",
        drop_m=max(result["largest_drop_m"], 0),
        **result,
    )
    return f"{text} {critical}"


def _duration_figure(design: Design) -> Figure:
    points = design.chosen.points
    figure, both = new_figure(1, 2, size=(8.6, 3.2))
    for axes, values, mark, label in zip(
        both,
        (points.flow_lps, points.head_m),
        (design.flow_lps, design.head_m),
        (tr("Flow, l/s"), tr("Head on offer, m")),
        strict=True,
    ):
        axes.plot(_DAYS, points.exceeded(values, _DAYS), color=palette.MEASURED)
        axes.axhline(mark, color=palette.MODELLED, linestyle="--", linewidth=1, label=tr("Design"))
        axes.set(xlabel=tr("Days a year exceeded"), ylabel=label, xlim=(0, 365))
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
    power.stairs(
        offered_kw[order], days, fill=True, color=palette.EXPECTED_BAND, label=tr("On offer")
    )
    power.stairs(
        electrical_kw[order], days, fill=True, color=palette.MEASURED, label=tr("Recovered")
    )
    power.set(xlabel=tr("Days a year"), ylabel=tr("Power, kW"), xlim=(0, 365))
    power.legend(frameon=False)

    head.scatter(
        points.flow_lps, points.head_m, s=14, c=palette.UNKNOWN, marker="_", label=tr("On offer")
    )
    for units in np.unique(plan.units[plan.units > 0]):
        chosen = plan.units == units
        colour = _UNIT_COLOURS[(units - 1) % len(_UNIT_COLOURS)]
        label = trn("Taken by {n} unit", "Taken by {n} units", units)
        head.scatter(points.flow_lps[chosen], plan.head_m[chosen], s=16, c=colour, label=label)
    head.set(xlabel=tr("Flow, l/s"), ylabel=tr("Head, m"), xlim=(0, None))
    head.set_ylim(0, 1.1 * points.head_m.max())
    head.legend(frameon=False, fontsize=9)
    return figure
