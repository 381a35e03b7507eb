"""Pressure: loggers against their limits, time in breach, and surges."""

from grafana_foundation_sdk.builders.dashboard import Panel
from grafana_foundation_sdk.models.dashboard import Dashboard

from mainswatch import palette
from mainswatch.dashboards.grafana import styles
from mainswatch.dashboards.grafana.board import board, variable, variable_of_all
from mainswatch.dashboards.grafana.panels import chart, listing
from mainswatch.dashboards.grafana.queries import TIME, Column, chosen, select, tag_values
from mainswatch.dashboards.grafana.styles import BARS, METRES, MINUTES, STEPPED, colour
from mainswatch.site.settings import Site
from mainswatch.store.tables.pressure import PRESSURE_HOUR, SURGE
from mainswatch.store.tables.status import ZONE_SENSOR

_LOGGERS = chosen("loggers", "sensor")
_IS_LOGGER = "role = 'logger'"


def pressure(site: Site) -> Dashboard:
    against_limits = _against_limits().repeat("loggers").repeat_direction("h").max_per_row(2)
    return board(
        site,
        "pressure",
        "loggers against their limits, time in breach, and surges.",
        [_breaches().span(24), _breach_hours(), _surges().height(9), against_limits.span(24)],
        back="7d",
        variables=[
            variable("zone", tag_values([ZONE_SENSOR], "zone", _IS_LOGGER)),
            variable_of_all(
                "loggers", tag_values([ZONE_SENSOR], "sensor", chosen("zone"), _IS_LOGGER)
            ),
        ],
        alarms=[chosen("zone"), "(kind = 'pressure_low' OR kind = 'pressure_high')"],
    )


def _breaches() -> Panel:
    breach = (MINUTES, styles.steps(palette.OK, (1e-6, palette.WARNING)), styles.FILLED_CELL)
    columns = [
        Column("Logger", "sensor", styles.opens("pressure", zone="Zone", loggers="Logger")),
        Column("Zone", "last(zone)", styles.opens("zone", zone="Zone")),
        Column("In breach", "sum(low_minutes) + sum(high_minutes)", *breach),
        Column("Too low", "sum(low_minutes)", MINUTES),
        Column("Too high", "sum(high_minutes)", MINUTES),
        Column("Lowest", "min(lowest_m)", METRES),
        Column("Minimum", "last(minimum_m)", METRES),
        Column("Highest", "max(highest_m)", METRES),
        Column("Maximum", "last(maximum_m)", METRES),
        Column("Measured for", "sum(known_minutes)", MINUTES),
    ]
    return listing(
        "Time in breach, every logger",
        "All zones' loggers, the longest in breach first. Time without readings is not counted.",
        select(PRESSURE_HOUR, columns, by=["sensor"]),
        order="-In breach",
        empty="No logger has readings. Only a zone's `loggers` are held to the rules.",
    )


def _breach_hours() -> Panel:
    columns = [
        Column("Too low", "max(low_minutes)", MINUTES, BARS, colour(palette.CRITICAL)),
        Column("Too high", "max(high_minutes)", MINUTES, BARS, colour(palette.WARNING)),
    ]
    return chart(
        "Minutes in breach, by hour",
        "The longest time in breach among the chosen loggers.",
        select(PRESSURE_HOUR, columns, _LOGGERS, every="1h"),
    ).axis_soft_max(60)


def _surges() -> Panel:
    columns = [
        Column("When", TIME, styles.WHEN),
        Column("Logger", "sensor"),
        Column("Size", "size_m", METRES),
        Column("First", "direction"),
        Column("Lowest", "lowest_m", METRES),
        Column("Highest", "highest_m", METRES),
        Column("Lasted", "seconds", styles.SECONDS),
        Column("Pump", "pump"),
        Column("Event", "pump_event"),
    ]
    return listing(
        "Surges, every logger",
        "Sudden steps of pressure, with the pump that started or stopped at that moment.",
        select(SURGE, columns),
        order="-When",
        empty="None was seen. Only fast loggers can see surges.",
    ).min_width(80)


def _against_limits() -> Panel:
    limit = (METRES, STEPPED, styles.DASHED)
    columns = [
        Column("Mean", "mean_m", METRES, styles.MEASURED, STEPPED),
        Column("Highest", "highest_m", METRES, styles.band_top("Lowest")),
        Column("Lowest", "lowest_m", METRES, styles.BAND_EDGE),
        Column("Minimum", "minimum_m", *limit, colour(palette.CRITICAL)),
        Column("Maximum", "maximum_m", *limit, colour(palette.WARNING)),
    ]
    return chart(
        "$loggers against its limits",
        "Each hour's mean and range, and the limits that applied.",
        select(PRESSURE_HOUR, columns, _LOGGERS),
    )
