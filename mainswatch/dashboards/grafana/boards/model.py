"""Model: whether the network still behaves like its model, and where a leak is likely."""

from grafana_foundation_sdk.builders.dashboard import Panel
from grafana_foundation_sdk.models.dashboard import Dashboard

from mainswatch import palette
from mainswatch.dashboards.grafana import styles
from mainswatch.dashboards.grafana.board import board, variable
from mainswatch.dashboards.grafana.panels import chart, listing, plan
from mainswatch.dashboards.grafana.queries import TIME, Column, chosen, newest, select, tag_values
from mainswatch.dashboards.grafana.styles import COUNT, DASHED, METRES, SHARE, colour, width
from mainswatch.site.settings import Site
from mainswatch.store.tables.model import (
    LEAK_CANDIDATE,
    MODEL_DEVIATION,
    MODEL_FIT,
    MODEL_NODE,
    MODEL_OUTLOOK,
    MODEL_SENSOR,
)

_LOGGER = chosen("logger", "sensor")
_DEGREES = {"unit": "none", "decimals": 5}


def model(site: Site) -> Dashboard:
    panels = [
        _measured_and_modelled(),
        _deviation(),
        _fit(),
        _loggers().height(9),
        _leak_area().height(13).time_from("30d"),
        _candidates().height(13).time_from("30d"),
        _outlook().span(24).height(8),
    ]
    return board(
        site,
        "model",
        "measured against modelled, the fit, and the likely area of leaks. It needs a [model].",
        panels,
        back="7d",
        variables=[variable("logger", tag_values([MODEL_DEVIATION], "sensor"))],
        alarms=["(kind = 'model_deviation' OR kind = 'leak' OR kind = 'burst')"],
    )


def _measured_and_modelled() -> Panel:
    columns = [
        Column("Measured", "mean(measured)", METRES, styles.MEASURED),
        Column("Modelled", "mean(modelled)", METRES, styles.MODELLED),
    ]
    return chart(
        "$logger: measured against modelled",
        "The model is replayed with the measured flows and tank levels.",
        select(MODEL_SENSOR, columns, _LOGGER, every="$__interval"),
    )


def _deviation() -> Panel:
    limit = (METRES, DASHED, colour(palette.WARNING))
    columns = [
        Column("Deviation", "deviation_m", METRES, styles.MEASURED),
        Column("Upper limit", "limit_m", *limit),
        Column("Lower limit", "0 - limit_m", *limit),
    ]
    return chart(
        "$logger: deviation",
        "Measured less modelled, less the logger's usual distance from the model. An alarm "
        "follows when it stays beyond the limit.",
        select(MODEL_DEVIATION, columns, _LOGGER),
    )


def _fit() -> Panel:
    columns = [
        Column("Loggers that fit", "mean(score)", SHARE, styles.MODELLED, {"min": 0, "max": 1}),
        Column("RMS error", "mean(rms_error_m)", METRES, styles.MEASURED, styles.RIGHT_AXIS),
    ]
    return chart(
        "Fit",
        "The share of loggers within `model.fit_m` of the model, and their root mean square error.",
        select(MODEL_FIT, columns, every="$__interval"),
    )


def _loggers() -> Panel:
    state = styles.named({0: ("OK", palette.OK), 1: ("Alarm", palette.WARNING)})
    columns = [
        Column("Logger", "sensor", styles.opens("model", logger="Logger")),
        Column("State", "alarm", state, styles.FILLED_CELL),
        Column("Deviation", "deviation_m", METRES),
        Column("Limit", "limit_m", METRES),
        Column("Usual distance", "usual_m", METRES),
        Column("Judged", TIME, styles.AGO),
        Column("Size", "abs(deviation_m) / limit_m", hidden=True),
    ]
    return listing(
        "Loggers against the model",
        "Each logger's latest hour, the furthest beyond its limit first.",
        newest(MODEL_DEVIATION, columns),
        order="-Size",
        empty="The model has not been replayed",
    ).min_width(90)


def _leak_area() -> Panel:
    def dots(shade: str, size: int) -> dict[str, object]:
        return {**colour(shade), "custom.pointSize.fixed": size}

    nodes = [
        Column("x", "x"),
        Column("Junctions", "y", dots(palette.EXPECTED_BAND, 4)),
        Column("Node", "node"),
    ]
    pipes = [
        Column("x", "x"),
        Column("Pipes to search", "y", dots(palette.CRITICAL, 14)),
        Column("Pipe", "pipe"),
    ]
    return plan(
        "Likely leak area",
        "The model's junctions, and the pipes in the search area of each zone's latest leak. The "
        "map is stretched to fill the panel.",
        newest(MODEL_NODE, nodes),
        newest(LEAK_CANDIDATE, pipes, having="in_area = 1"),
    )


def _candidates() -> Panel:
    columns = [
        Column("Alarm raised", TIME, styles.WHEN),
        Column("Zone", "zone", styles.opens("zone", zone="Zone")),
        Column("Pipe", "pipe"),
        Column("Probability", "probability", SHARE),
        Column("Size", "leak_lps", styles.LPS),
        Column("Alarm", "alarm", COUNT, width(70)),
        Column("Latitude", "latitude", _DEGREES),
        Column("Longitude", "longitude", _DEGREES),
    ]
    return listing(
        "Pipes to search",
        "The search areas of leaks, the newest first and in each the likeliest pipe first. "
        "`mainswatch locate` lists a large area in full. Latitude and longitude need `model.crs`.",
        select(LEAK_CANDIDATE, columns, "in_area = 1"),
        order="-Alarm raised, -Probability",
        empty="No leak has been located",
    ).min_width(90)


def _outlook() -> Panel:
    columns = [
        Column("Kind", "kind"),
        Column("Tank or zone", "subject"),
        Column("Lowest ahead", "min(value_m)", METRES),
        Column("Limit", "limit_m", METRES),
        Column("At node", "node"),
        Column("When", TIME, styles.WHEN),
    ]
    ahead = "time > now() AND time < now() + 3d"
    return listing(
        "Look ahead",
        "The lowest level of each tank and pressure of each zone that the model expects.",
        select(MODEL_OUTLOOK, columns, by=MODEL_OUTLOOK.tags, period=ahead),
        order="When",
        empty="It needs the service and fresh readings",
    )
