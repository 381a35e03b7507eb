"""Turbines: power, energy, efficiency and earnings."""

from datetime import timedelta

from grafana_foundation_sdk.builders.dashboard import Panel
from grafana_foundation_sdk.models.dashboard import Dashboard

from mainswatch import palette
from mainswatch.dashboards.grafana import styles
from mainswatch.dashboards.grafana.board import board, latest_within, variable
from mainswatch.dashboards.grafana.panels import chart, figure, listing
from mainswatch.dashboards.grafana.queries import Column, Style, chosen, select, tag_values
from mainswatch.dashboards.grafana.styles import BARS, KW, KWH, MEASURED, SHARE, colour
from mainswatch.site.settings import Site
from mainswatch.store.tables.turbines import TURBINE_DAY, TURBINE_HOUR

_TURBINE = chosen("turbine")
_DAY = timedelta(days=1)
_EXPECTED = (styles.MODELLED, styles.DASHED)


def turbines(site: Site) -> Dashboard:
    money = styles.unit(site.economics.currency, 2)
    panels = [
        *_figures(money),
        _power(),
        _efficiency(),
        _energy(),
        _earnings(money),
        _water(),
        _all_turbines(money).height(9),
    ]
    return board(
        site,
        "turbines",
        "power, energy, efficiency against what is expected, and earnings.",
        panels,
        back="30d",
        variables=[variable("turbine", tag_values([TURBINE_HOUR], "turbine"))],
        alarms=[chosen("turbine", "subject"), "kind =~ /^turbine_.*$/"],
    )


def _figures(money: Style) -> list[Panel]:
    def hours(title: str, expression: str, style: Style, description: str) -> Panel:
        column = Column(title, expression, style)
        return figure(title, description, select(TURBINE_HOUR, [column], _TURBINE))

    paid_back = Column("Paid back", "sum(payback_gain)", SHARE)
    return [
        latest_within(hours("Power", "last(power_kw)", KW, "The mean of the latest hour."), 120),
        hours("Energy", "sum(energy_kwh)", KWH, "Electrical energy in the time range."),
        hours("Running", "sum(running_hours)", styles.unit("h", 0), "In the time range."),
        hours("Earnings", "sum(earnings)", money, "They need a price for energy."),
        hours("CO₂ avoided", "sum(co2_kg)", styles.unit("kg"), "It needs `economics.co2_kg_kwh`."),
        figure(
            "Paid back",
            "Earnings less upkeep over the whole record, as a share of the investment.",
            select(TURBINE_DAY, [paid_back], _TURBINE, period=None),
        ),
    ]


def _power() -> Panel:
    columns = [
        Column("Power", "power_kw", KW, MEASURED),
        Column("Expected", "expected_kw", KW, *_EXPECTED),
    ]
    return chart(
        "Power against expected",
        "Hourly means. What is expected comes from the turbine's curve, or else from its past.",
        select(TURBINE_HOUR, columns, _TURBINE),
    ).axis_soft_min(0)


def _efficiency() -> Panel:
    columns = [
        Column("Efficiency", "efficiency", SHARE, MEASURED),
        Column("Expected", "efficiency / performance", SHARE, *_EXPECTED),
    ]
    return chart(
        "Efficiency against expected",
        "Electrical over hydraulic energy, by day. A gap that grows points to wear or fouling.",
        select(TURBINE_DAY, columns, _TURBINE),
        step=_DAY,
    )


def _energy() -> Panel:
    columns = [
        Column("Recovered", "energy_kwh", KWH, BARS, MEASURED),
        Column("Lost in stops", "lost_stops_kwh", KWH, BARS, colour(palette.WARNING)),
        Column("Bypassed", "lost_bypass_kwh", KWH, BARS, colour(palette.EXPECTED_BAND)),
    ]
    return chart(
        "Energy by day",
        "Electrical energy, and the hydraulic energy that went past the turbine.",
        select(TURBINE_DAY, columns, _TURBINE),
        step=_DAY,
    )


def _earnings(money: Style) -> Panel:
    return chart(
        "Earnings by day",
        "They need a price for energy.",
        select(TURBINE_DAY, [Column("Earnings", "earnings", money, BARS, MEASURED)], _TURBINE),
        step=_DAY,
    ).axis_soft_min(0)


def _water() -> Panel:
    columns = [
        Column("Flow", "flow_lps", styles.LPS, MEASURED),
        Column("Head", "head_m", styles.METRES, colour(palette.NIGHT_USE), styles.RIGHT_AXIS),
    ]
    return chart("Flow and head", "Hourly means.", select(TURBINE_HOUR, columns, _TURBINE))


def _all_turbines(money: Style) -> Panel:
    columns = [
        Column("Turbine", "turbine", styles.opens("turbines", turbine="Turbine")),
        Column("Energy", "sum(energy_kwh)", KWH),
        Column("Earnings", "sum(earnings)", money),
        Column("Stopped", "sum(stopped_hours)", styles.unit("h", 1)),
        Column("Measured for", "sum(known_hours)", styles.unit("h", 0)),
    ]
    return listing(
        "Every turbine",
        "Totals of the time range.",
        select(TURBINE_HOUR, columns, by=["turbine"]),
        order="-Energy",
        empty="No turbine has readings",
    ).min_width(90)
