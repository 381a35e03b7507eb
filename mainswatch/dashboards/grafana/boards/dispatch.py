"""Dispatch: what needs somebody now, the worst first."""

from grafana_foundation_sdk.builders.dashboard import Panel
from grafana_foundation_sdk.models.common import TableCellHeight
from grafana_foundation_sdk.models.dashboard import Dashboard

from mainswatch import palette
from mainswatch.dashboards.grafana import styles
from mainswatch.dashboards.grafana.board import beat_minutes, board, latest_within
from mainswatch.dashboards.grafana.boards.system import health, sensor_states
from mainswatch.dashboards.grafana.panels import figure, listing, tiles
from mainswatch.dashboards.grafana.queries import Column, newest, select, select_from
from mainswatch.dashboards.grafana.styles import COUNT, FILLED_CELL, M3H, opens, steps, width
from mainswatch.site.settings import Site
from mainswatch.store.tables.sensors import STATE_CODES
from mainswatch.store.tables.status import ALARM_STATE, WATCHDOG, ZONE_STATE

ALARMS_TITLE = "Open alarms"
_TILES = 18
_TO_ZONE = opens("zone", zone="Zone")


def dispatch(site: Site) -> Dashboard:
    beat = beat_minutes(site)
    counts = [
        _count("Critical", "Critical alarms that are open.", "critical", palette.CRITICAL),
        _count("Warnings", "Warnings that are open.", "warning", palette.WARNING),
        _count("Unanswered", "Alarms that nobody has acknowledged.", "unanswered", palette.WARNING),
        _count("Silent sensors", "Sensors with an alarm for silence.", "silent", palette.WARNING),
    ]
    troubled = sensor_states(
        site,
        "Silent, faulty and late sensors",
        having=f"code >= {STATE_CODES['late']}",
        empty="No sensor is known to be in trouble",
    )
    panels = [
        health(site),
        *(latest_within(count, beat) for count in counts),
        latest_within(_zone_count(), 60 + beat),
        latest_within(_worst_zones().span(24).height(6), 60 + beat),
        # If Mainswatch stops, what it last knew is of more use than an empty list.
        latest_within(_alarms(site).span(24), 24 * 60 + beat),
        latest_within(_every_zone().span(16), 60 + beat),
        troubled.span(8),
    ]
    description = "open alarms, the state of every zone, and silent sensors."
    return board(site, "dispatch", description, panels, back="24h", refresh="30s")


def _count(title: str, description: str, field: str, colour: str) -> Panel:
    column = Column(title, f"last({field})", COUNT, steps(palette.OK, (1, colour)))
    return figure(title, f"{description} Shelved ones are left out.", select(WATCHDOG, [column]))


def _zone_count() -> Panel:
    column = Column("Zones", "sum(attention)", COUNT, steps(palette.OK, (1, palette.WARNING)))
    return figure(
        "Zones needing attention",
        "Zones with an alarm, a risen night flow or high leakage.",
        newest(ZONE_STATE, [column]),
    )


def _worst_zones() -> Panel:
    inner = [Column("place", "last(place)"), Column("rank", "rank")]
    columns = [
        Column("Place", f"bottom(place, {_TILES})", hidden=True),
        Column("Zone", "zone"),
        Column("State", "rank", styles.RANK, _TO_ZONE),
    ]
    return tiles(
        "Zones, the worst first",
        f"The first {_TILES} zones, judged as in the morning report. Click one to open it.",
        select_from(ZONE_STATE, select(ZONE_STATE, inner, by=["zone"]), columns),
        order="Place",
        empty="No state has been written",
    )


def _alarms(site: Site) -> Panel:
    console = site.console.url
    handle = styles.link("Handle it", f"{console}/alarms/${{__value.raw}}") if console else {}
    columns = [
        Column("Place", "place", hidden=True),
        Column("Severity", "level", styles.LEVEL, FILLED_CELL, width(110)),
        Column("Kind", "kind", styles.KIND),
        Column("Subject", "subject", width(170)),
        Column("Zone", "zone", _TO_ZONE, width(150)),
        Column("Raised", "raised_ms", styles.AGO),
        Column("Size", "size_lps", styles.LPS, width(100)),
        Column("State", "state", width(130)),
        Column("Message", "message", {"custom.inspect": True}),
        Column("Id", "id", COUNT, handle, width(70)),
    ]
    return listing(
        ALARMS_TITLE,
        "By severity, then unanswered before acknowledged, then by size. Shelved ones come last. "
        "Acknowledge and shelve them in the console, or with `mainswatch alerts`.",
        newest(ALARM_STATE, columns, having="state != 'cleared'"),
        order="Place",
        empty="No open alarm is known",
    ).cell_height(TableCellHeight.LG)


def _every_zone() -> Panel:
    columns = [
        Column("Place", "place", hidden=True),
        Column("Zone", "zone", _TO_ZONE, width(170)),
        Column("State", "rank", styles.RANK, FILLED_CELL, width(130)),
        Column("Night flow", "mnf_m3h", M3H, width(120)),
        Column("Usual", "usual_m3h", M3H, width(120)),
        Column("Recoverable", "recoverable_m3d", styles.M3D, width(130)),
        Column("Finding", "finding", {"custom.inspect": True}),
    ]
    return listing(
        "Every zone",
        "The worst first. The funnel on a column searches it.",
        newest(ZONE_STATE, columns),
        order="Place",
        empty="No state has been written",
    )
