"""`step-test plan` and `step-test results`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption, ZoneArgument, opened
from mainswatch.cli.output import note, print_rows
from mainswatch.errors import InputError

app = typer.Typer()
group = typer.Typer(help="Narrow a leak down by closing valves at night.", no_args_is_help=True)
app.add_typer(group, name="step-test")


_COLUMNS = ("place", "section", "mains_km", "flow_m3h", "night_use_m3h", "leakage_m3h")
_MORE_COLUMNS = ("leakage_low_m3h", "leakage_high_m3h", "leakage_m3h_km", "note")


@group.command()
def plan(
    zone: ZoneArgument,
    steps: Annotated[
        int, typer.Option(metavar="N", min=1, max=40, help="Sections to cut off.")
    ] = 6,
    start: Annotated[
        str | None,
        typer.Option("--at", metavar="WHEN", help="First closure; by default the next 01:30."),
    ] = None,
    every: Annotated[str, typer.Option(metavar="DURATION", help="Time between steps.")] = "20min",
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Propose from the model which valves to close, and in what order.

    Saved as CSV, with the times corrected afterwards, it is the table for 'step-test results'.
    """
    from mainswatch.studies.step_test.study import next_start, plan_rows

    with opened(site_file) as (site, store):
        first = site.calendar.parse(start, "--at") if start else next_start(site, datetime.now(UTC))
        rows = plan_rows(site, store, zone, steps, first, _duration("--every", every))
    print_rows(rows, output, site)
    if rows[0]["valve"] is None:
        note("The site file names no model.valves, so check that each of these pipes has a valve.")
    note("Enter the night with 'mainswatch planned add', so that it raises no alarm.")


@group.command()
def results(
    zone: ZoneArgument,
    closures: Annotated[
        Path, typer.Argument(metavar="FILE", help="Table of closures: time, and section or valve.")
    ],
    night: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The morning, for a table with times of day only."),
    ] = None,
    settle: Annotated[
        str, typer.Option(metavar="DURATION", help="Time left out after a valve is turned.")
    ] = "2min",
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Give each section's flow less its night use, with a range, and rank the sections per km."""
    from mainswatch.studies.step_test.study import result_rows

    with opened(site_file) as (site, store):
        morning = site.calendar.date_of(site.calendar.parse(night, "--night")) if night else None
        rows, remarks = result_rows(
            site, store, zone, closures, morning, _duration("--settle", settle)
        )
    for remark in remarks:
        note(remark)
    print_rows(rows, output, site, (*_COLUMNS, *_MORE_COLUMNS))


def _duration(option: str, text: str) -> timedelta:
    from mainswatch.site.fields import parse_duration

    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
