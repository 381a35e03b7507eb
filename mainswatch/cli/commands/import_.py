"""`import`."""

import sys
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.follow_up import follow_up
from mainswatch.cli.options import Format, FormatOption, Person, SiteOption, opened, system_user
from mainswatch.cli.output import note, print_rows, progress
from mainswatch.errors import InputError

if TYPE_CHECKING:
    from mainswatch.ingest.files.summary import TableSummary
    from mainswatch.site.settings import Site

app = typer.Typer()


class Order(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


@app.command("import")
def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="CSV, text, JSON, xlsx or xls files.")
    ],
    sensor: Annotated[
        str | None, typer.Option(metavar="ID", help="The sensor of a file with one series.")
    ] = None,
    date_order: Annotated[
        Order | None, typer.Option(help="Order of day, month and year, if the file leaves it open.")
    ] = None,
    decimal: Annotated[
        Decimal | None, typer.Option(help="The decimal mark, if the file leaves it open.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as cp1250; by default recognised.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="Of times without an offset; by default the sensor's or site's."
        ),
    ] = None,
    file_units: Annotated[
        bool, typer.Option("--file-units", help="Believe the file's units over the site file's.")
    ] = False,
    value_column: Annotated[
        str | None,
        typer.Option(metavar="HEADING", help="The one column to read; in a long table the mean."),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Only sensors of this kind, where several share a name."),
    ] = None,
    good_flag: Annotated[
        list[str] | None,
        typer.Option(metavar="FLAG", help="A quality flag of good values, or '*'; repeatable."),
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="List each series, however many there are.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files are read, and store nothing.")
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="In a terminal, store despite warnings without asking.")
    ] = False,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Store readings from CSV, Excel or JSON files. Importing a file again changes nothing."""
    from mainswatch.ingest.files.importing import import_files, preview_file
    from mainswatch.ingest.files.options import ImportOptions

    options = ImportOptions(
        sensor=sensor,
        date_order=date_order.value if date_order else None,
        decimal=None if decimal is None else "," if decimal is Decimal.comma else ".",
        encoding=encoding,
        timezone=timezone,
        file_units=file_units,
        value_column=value_column,
        kind=kind,
        good_flags=tuple(good_flag or ()),
    )
    with opened(site_file) as (site, store), ExitStack() as showing:
        if not dry_run:
            follow_up(site, store)
        advance = showing.enter_context(progress("Importing"))

        def before_storing(tables: list["TableSummary"]) -> None:
            _warn(tables)
            if any(table.warnings for table in tables) and not yes and _has_terminal():
                showing.close()  # the bar would draw over the question
                if not typer.confirm("Store the readings all the same?", err=True):
                    raise InputError("Nothing was stored.")

        if dry_run:
            tables = [t for path in files for t in preview_file(site, path, options, store=store)]
            _warn(tables)
        else:
            by = person or system_user()
            tables = import_files(
                site, store, files, options, advance, by=by, before_storing=before_storing
            )
            showing.close()
            follow_up(site, store)
    _show(tables, site, output, "would be stored" if dry_run else "stored", details)
    doubtful = {t.import_id for t in tables if t.import_id and (t.replaces or t.warnings)}
    if numbers := sorted(doubtful):
        others = f", and so on for {', '.join(map(str, numbers[1:]))}" if numbers[1:] else ""
        note(f"If that was a mistake: mainswatch imports undo {numbers[0]}{others}.")
    if not any(table.readings for table in tables):
        raise InputError("No readings were found.")


def _show(
    tables: list["TableSummary"], site: "Site", output: Format, done: str, details: bool
) -> None:
    from mainswatch.ingest.files.digest import MOST_SERIES_LISTED, digest_notes, file_rows
    from mainswatch.ingest.files.summary import COLUMNS

    rows = [row for table in tables for row in table.rows()]
    is_brief = len(tables) > 1 and len(rows) > MOST_SERIES_LISTED and not details
    if is_brief and output is Format.table:
        print_rows(file_rows(tables), output, site)
    else:
        print_rows(rows, output, site, COLUMNS if len(tables) > 1 else COLUMNS[1:])
    if is_brief:
        readings = sum(table.readings for table in tables)
        note(
            f"{readings:,} readings {done}, from {len(tables)} tables; --details lists each series."
        )
        for sentence in digest_notes(tables):
            note(f"  {sentence}")
        return
    for table in tables:
        note(f"{table.file}: {table.readings:,} readings {done} ({table.understood_as}).")
        for sentence in table.notes():
            note(f"  {sentence}")


def _warn(tables: list["TableSummary"]) -> None:
    for table in tables:
        if table.replaces:
            note(f"{table.file}: {table.replaces}")
        for warning in table.warnings:
            note(f"Warning: {table.file}: {warning}")


def _has_terminal() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()
