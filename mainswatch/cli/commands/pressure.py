"""`pressure` and its subcommands."""

from typing import Annotated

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
from mainswatch.errors import InputError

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
    from mainswatch.jobs.pressure.query import compliance_rows

    with opened(site_file) as (site, store):
        period = site.calendar.period(start, end)
        rows = compliance_rows(site, store, period)
        columns = ("subject", "rule", "verdict", "limit", "worst", "unit", "worst_at")
        print_rows(
            rows, output, site, (*columns, "breach_minutes", "episodes", "note"), _NO_LOGGERS
        )


@group.command()
def episodes(
    start: From, end: To, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """List each time that a logger broke a rule."""
    from mainswatch.jobs.pressure.loggers import logger_zones
    from mainswatch.jobs.pressure.query import breach_rows

    with opened(site_file) as (site, store):
        rows = breach_rows(site, store, site.calendar.period(start, end))
        columns = ("subject", "rule", "start", "end", "breach_minutes", "limit", "worst", "unit")
        empty = "No reading in that period breaks a rule." if logger_zones(site) else _NO_LOGGERS
        print_rows(rows, output, site, columns, empty)


@group.command()
def surges(
    sensor: Annotated[
        str | None, typer.Argument(help="One pressure sensor; by default all.")
    ] = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Find surges in fast logger data, and the pump starts and stops that coincide."""
    from mainswatch.jobs.pressure.query import surge_rows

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
