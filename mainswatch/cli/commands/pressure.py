"""`pressure` and its subcommands."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    From,
    OptionalFrom,
    OptionalTo,
    SiteOption,
    To,
    opened,
)
from mainswatch.cli.output import note, print_rows
from mainswatch.cli.plan_options import (
    DayOption,
    ModelOption,
    assignments,
    number,
    site_or_defaults,
    told_basis,
)
from mainswatch.cli.scheme import scheme
from mainswatch.errors import InputError
from mainswatch.language.reader import Reader, addressing
from mainswatch.studies.outputs import check_output

if TYPE_CHECKING:
    from mainswatch.queries.pressure.compliance import ComplianceRow
    from mainswatch.site import Period, Site
    from mainswatch.store import Store

app = typer.Typer()
group = typer.Typer()
app.add_typer(group, name="pressure")

_NO_LOGGERS = "No logger is held to the rules. List pressure sensors under 'loggers' in a zone."


@group.callback(invoke_without_command=True)
def pressure(
    context: typer.Context,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Check pressure against the rules, at the loggers and at the model's demand nodes."""
    if context.invoked_subcommand:
        if start or end or site_file or output is not Format.table:
            raise InputError(f"Put the options after 'pressure {context.invoked_subcommand}'.")
        return
    if start is None or end is None:
        raise InputError("'pressure' needs --from and --to. See 'mainswatch pressure --help'.")
    from mainswatch.queries.pressure.compliance import compliance_rows
    from mainswatch.queries.pressure.loggers import check_points
    from mainswatch.queries.readings import closed_period

    with opened(site_file) as (site, store):
        period = closed_period(site, store, list(site.sensors), site.calendar.period(start, end))
        if period is None:
            raise InputError("There are no readings to bound that period. Give two real dates.")
        rows = compliance_rows(site, store, period)
        if site.model:
            rows += _node_rows(site, store, period, rows, brief=output is Format.table)
        else:
            check_points(site, None)
        empty = "No node breaks a rule." if site.model else _NO_LOGGERS
        columns = ("subject", "rule", "verdict", "limit", "worst", "unit", "worst_at")
        print_rows(rows, output, site, (*columns, "breach_minutes", "episodes", "note"), empty)


@group.command()
def episodes(
    start: From, end: To, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """List each time that a logger broke a rule."""
    from mainswatch.queries.pressure.compliance import breach_rows
    from mainswatch.queries.pressure.loggers import logger_zones

    with opened(site_file) as (site, store):
        rows = breach_rows(site, store, site.calendar.period(start, end))
        columns = ("subject", "rule", "start", "end", "breach_minutes", "limit", "worst", "unit")
        empty = "No reading in that period breaks a rule." if logger_zones(site) else _NO_LOGGERS
        print_rows(rows, output, site, columns, empty)


@group.command()
def surges(
    sensor: Annotated[
        str | None, typer.Argument(metavar="SENSOR", help="One pressure sensor; by default all.")
    ] = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Find surges in fast logger data, and the pump starts and stops that coincide."""
    from mainswatch.queries.pressure.compliance import surge_rows

    with opened(site_file) as (site, store):
        if sensor and (kind := site.sensor(sensor).kind) != "pressure":
            raise InputError(f"'{sensor}' measures {kind}, not pressure.")
        every = [name for name, each in site.sensors.items() if each.kind == "pressure"]
        period = site.calendar.period(start, end)
        rows, fast = surge_rows(site, store, period, [sensor] if sensor else every)
        if not fast:
            seconds = site.pressure.surge_within.total_seconds()
            note(f"No pressure readings in that period are {seconds:g} s apart or closer.")
        columns = ("time", "sensor", "size", "unit", "direction", "seconds", "pump", "pump_event")
        print_rows(rows, output, site, columns, "No surge found.")


class ComplianceGroup(StrEnum):
    zone = "zone"
    node = "node"
    pipe = "pipe"


@group.command()
def survey(
    by: Annotated[ComplianceGroup, typer.Option(help="What a row is.")] = ComplianceGroup.zone,
    picture: Annotated[
        Path | None, typer.Option("--map", metavar="FILE.png", help="Also draw the verdicts.")
    ] = None,
    day: DayOption = None,
    model_file: ModelOption = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Survey the model: critical point, static pressure, and advice on pressure and velocity."""
    from mainswatch.studies.pressure.survey import Survey

    check_output("--map", picture, ".png")
    found = Survey(told_basis(site_or_defaults(site_file), model_file, day))
    for sentence in found.notes:
        note(sentence)
    if by is ComplianceGroup.zone:
        columns = ("zone", "nodes", "low_nodes", "high_nodes", "critical_node", "critical_m")
        print_rows(found.zone_rows(), output, columns=(*columns, "static_m", "mean_m", "advice"))
    else:
        print_rows(found.node_rows() if by is ComplianceGroup.node else found.pipe_rows(), output)
    if picture:
        from mainswatch.dashboards.documents.pressure_map import survey_map

        with addressing(Reader(found.model.site.language)):
            survey_map(found).savefig(picture)
        note(f"Wrote {picture}.")


@group.command()
def fire(
    nodes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NODE",
            help="Nodes; by default the site's or model's hydrants, or all junctions.",
        ),
    ] = None,
    need: Annotated[float | None, number("Flow that a hydrant must give.", metavar="L/S")] = None,
    day: DayOption = None,
    model_file: ModelOption = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Find the flow that each hydrant can give at peak demand."""
    from mainswatch.studies.pressure.plans import fire_rows, hydrant_nodes

    model = told_basis(site_or_defaults(site_file), model_file, day).model
    print_rows(fire_rows(model, hydrant_nodes(model, nodes or ()), need), output)


def _change(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} May be repeated.")


@group.command("what-if")
def what_if(
    demand: Annotated[list[str] | None, _change("NODE=L/S", "Add a constant demand.")] = None,
    shut: Annotated[list[str] | None, _change("LINK", "Shut a pipe, valve or pump.")] = None,
    setting: Annotated[
        list[str] | None,
        _change("LINK=VALUE", "Set a valve, in metres or l/s, or a pump's relative speed."),
    ] = None,
    booster: Annotated[
        list[str] | None, _change("PIPE=METRES", "Add this head where water enters a pipe.")
    ] = None,
    day: DayOption = None,
    model_file: ModelOption = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Try a change in the model, and list the nodes whose verdict it changes."""
    from mainswatch.studies.pressure import plans

    if not (demand or shut or setting or booster):
        raise InputError("Name a change: --demand, --shut, --setting or --booster.")
    rows, notes = plans.what_if(
        told_basis(site_or_defaults(site_file), model_file, day).model,
        assignments("--demand", demand),
        shut or (),
        assignments("--setting", setting),
        assignments("--booster", booster),
    )
    pressures = ("lowest_before_m", "lowest_after_m", "minimum_m", "highest_after_m", "maximum_m")
    columns = ("node", "before", "after", *pressures, "unmet_m3d") if output is Format.table else ()
    print_rows(rows, output, columns=columns, empty="No node changes its verdict.")
    for sentence in notes:
        note(sentence)


group.command()(scheme)


def _node_rows(
    site: "Site", store: "Store", period: "Period", measured: list["ComplianceRow"], brief: bool
) -> list["ComplianceRow"]:
    from mainswatch.queries.pressure.modelled import node_rows
    from mainswatch.queries.pressure.nodes import open_model_rules

    model = open_model_rules(site)
    rows = node_rows(model, store, period, measured)
    for sentence in model.notes:
        note(sentence)
    if not brief:
        return rows
    doubted = [row for row in rows if row["verdict"] != "pass"]
    passing = {row["subject"] for row in rows} - {row["subject"] for row in doubted}
    note(f"Demand nodes that keep both rules, listed with --format csv: {len(passing)}.")
    return doubted
