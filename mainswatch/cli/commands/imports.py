"""`imports list`, `imports undo` and `erase`."""

from typing import Annotated

import typer

from mainswatch.cli.follow_up import follow_up
from mainswatch.cli.options import (
    Format,
    FormatOption,
    From,
    Person,
    SiteOption,
    To,
    opened,
    system_user,
)
from mainswatch.cli.output import note, print_rows, progress

app = typer.Typer()
group = typer.Typer(help="List imports and erasures, and take them back.", no_args_is_help=True)
app.add_typer(group, name="imports")

_COLUMNS = ("id", "time", "kind", "by", "file", "first", "last", "readings", "replaced", "state")


@group.command("list")
def list_(
    limit: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many to list; 0 for all.")
    ] = 0,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List imports, newest first. CSV and JSON add the sensors and how each file was read."""
    from mainswatch.queries.imports import import_rows
    from mainswatch.store.corrections import settle

    with opened(site_file) as (site, store):
        settle(store)
        rows = import_rows(store, limit or None)
    print_rows(rows, output, site, _COLUMNS, empty="Nothing has been imported.")


@group.command()
def undo(
    number: Annotated[int, typer.Argument(metavar="ID", help="As shown by 'imports list'.")],
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Take back an import or an erasure, bring back what it replaced, and redo the results."""
    from mainswatch.queries.imports import import_row
    from mainswatch.store import corrections

    with opened(site_file) as (site, store):
        with progress("Undoing") as advance:
            record = corrections.undo(store, number, person or system_user(), advance)
        note(f"Undid {record.title}.")
        follow_up(site, store)
        print_rows([import_row(store, record)], output, site, _COLUMNS)


@app.command()
def erase(
    sensor: Annotated[
        str, typer.Argument(metavar="SENSOR", help="It need no longer be in the site file.")
    ],
    start: From,
    end: To,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Remove a sensor's readings of a period, and redo the results. It can be undone."""
    from mainswatch.queries.imports import import_row
    from mainswatch.store import corrections

    with opened(site_file) as (site, store):
        if not store.series.extents([sensor]):
            site.sensor(sensor)
        period = site.calendar.period(start, end)
        record = corrections.erase(store, sensor, period, person or system_user())
        note(f"Erased {record.replaced:,} readings; 'imports undo {record.id}' brings them back.")
        follow_up(site, store)
        print_rows([import_row(store, record)], output, site, _COLUMNS)
