"""`losses`."""

from typing import Annotated

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    OptionalFrom,
    OptionalTo,
    OptionalZone,
    SiteOption,
    ZoneArgument,
    opened,
)
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.errors import InputError

app = typer.Typer()
group = typer.Typer(
    no_args_is_help=True,
    help="Look into a zone's losses: components, trend, and what pressure does to them.",
)
app.add_typer(group, name="losses")


@group.command()
def zones(
    zone: OptionalZone = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Give each zone's character, with advice where small bursts cannot show in it."""
    from mainswatch.studies.account.zones import character_rows

    with opened(site_file) as (site, store):
        rows = character_rows(site, store, site.zone_ids(zone), site.calendar.period(start, end))
    print_rows(rows, output, site, empty="The site has no zones.")


@group.command()
def tree(
    zone: ZoneArgument,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    reported_m3h: Annotated[
        float, typer.Option(metavar="FLOW", min=0, help="Known bursts that await repair.")
    ] = 0.0,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Split the median night, by default of the last fortnight, into all its components."""
    from mainswatch.studies.account.components import component_rows

    with opened(site_file) as (site, store):
        rows = component_rows(site, store, zone, site.calendar.period(start, end), reported_m3h)
    if output is Format.table:
        note(f"The night of {rows[0]['date']}:")
        rows = [{**row, "component": "  " * row["level"] + row["component"]} for row in rows]
    print_rows(rows, output, site, ("component", "flow_m3h", "percent", "low_m3h", "high_m3h"))


@group.command()
def rise(
    zone: OptionalZone = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Give the rate of rise of leakage, and the economic interval between leak surveys."""
    from mainswatch.studies.account.zones import rise_rows

    with opened(site_file) as (site, store):
        rows = rise_rows(site, store, site.zone_ids(zone), site.calendar.period(start, end))
    print_rows(rows, output, site, empty="The site has no zones.")


@group.command()
def n1(
    zone: ZoneArgument,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    rigid_share: Annotated[
        float | None,
        typer.Option(metavar="SHARE", min=0, max=1, help="Replaces the zone's rigid_share."),
    ] = None,
    step_at: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Measure N1 from a pressure step made then.")
    ] = None,
    window: Annotated[
        str, typer.Option(metavar="DURATION", help="Time averaged on each side of a night test.")
    ] = "30min",
    settle: Annotated[
        str, typer.Option(metavar="DURATION", help="Time left out after the step of a night test.")
    ] = "10min",
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Estimate the leakage exponent N1 from the ILI, or measure it from a pressure step."""
    from mainswatch.site.fields import parse_duration
    from mainswatch.studies.account.pressure_effect import n1_by_formula, n1_by_step

    try:
        durations = parse_duration(window), parse_duration(settle)
    except ValueError as error:
        raise InputError(f"--window or --settle: {error}") from None
    with opened(site_file) as (site, store):
        if step_at:
            at = site.calendar.parse(step_at, "--step-at")
            result = n1_by_step(site, store, zone, at, *durations)
        else:
            result = n1_by_formula(site, store, zone, site.calendar.period(start, end), rigid_share)
    print_object(result, output, site)


@group.command()
def saving(
    zone: ZoneArgument,
    lower_by_m: Annotated[
        float, typer.Option(metavar="METRES", help="By how much the pressure would fall.")
    ],
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Estimate what a lower pressure would save in leakage and in use."""
    from mainswatch.studies.account.pressure_effect import lowest_logger, saving_rows

    with opened(site_file) as (site, store):
        period = site.calendar.period(start, end)
        rows = saving_rows(site, store, zone, period, lower_by_m)
        lowest = lowest_logger(site, store, zone, period)
    print_rows(rows, output, site)
    if lowest:
        logger, pressure_m = lowest
        note(f"The lowest pressure, at '{logger}', would be about {pressure_m - lower_by_m:.1f} m.")
    else:
        note("The zone has no logger readings: check that its highest houses keep their pressure.")
