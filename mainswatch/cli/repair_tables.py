"""`repairs import`, `repairs export` and `repairs frequent`."""

import json
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    OptionalFrom,
    OptionalTo,
    Person,
    SiteOption,
    opened,
    system_user,
)
from mainswatch.cli.output import note, print_rows
from mainswatch.studies.outputs import check_output

commands = typer.Typer()


class GroupBy(StrEnum):
    pipe = "pipe"
    material = "material"
    kind = "kind"
    zone = "zone"


@commands.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or Excel, with columns zone and repaired.")
    ],
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Take in past repairs from a table. Importing it again adds nothing twice."""
    from mainswatch.upkeep.repair_tables import import_repairs
    from mainswatch.upkeep.repairs import RepairEntry

    with opened(site_file) as (site, store):
        done = import_repairs(
            site, store, file, RepairEntry(datetime.now(UTC), person or system_user())
        )
    print_rows([done._asdict()], output, site, ("added", "updated", "unchanged"))
    for remark in done.remarks:
        note(remark)


@commands.command()
def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ending in .csv, .xlsx or .geojson.")],
    zone: Annotated[str | None, typer.Option(metavar="ID", help="Only this zone.")] = None,
    state: Annotated[
        str | None, typer.Option(metavar="WORD", help="As for 'repairs list'.")
    ] = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    site_file: SiteOption = None,
) -> None:
    """Write searches and repairs as a table, or as GeoJSON for a GIS or a phone."""
    from mainswatch.queries.repairs.exports import repair_features, repairs_workbook
    from mainswatch.queries.repairs.rows import REPAIR_COLUMNS, chosen_repairs, repair_rows
    from mainswatch.queries.rows import write_csv

    check_output("--out", out, (".csv", ".xlsx", ".geojson"))
    with opened(site_file) as (site, store):
        repairs = chosen_repairs(site, store, site.calendar.period(start, end), zone, state)
        rows = repair_rows(site, store, repairs, datetime.now(UTC))
        if out.suffix.lower() == ".xlsx":
            out.write_bytes(repairs_workbook(site, rows))
        elif out.suffix.lower() == ".csv":
            # The byte-order mark is how Excel knows that it is UTF-8.
            with out.open("w", encoding="utf-8-sig", newline="") as file:
                write_csv(file, rows, site.calendar.zone, REPAIR_COLUMNS)
        else:
            content = repair_features(site, store, rows)
            out.write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
            if unplaced := sum(feature["geometry"] is None for feature in content["features"]):
                note(f"{unplaced:,} have no place on the map, and so no geometry.")
            if site.model and not site.model.crs:
                note("The coordinates are the model's own. Set model.crs to get degrees.")
    note(f"Wrote {out}. Records: {len(rows):,}.")


@commands.command()
def frequent(
    by: Annotated[GroupBy, typer.Option(help="What to count repairs by.")] = GroupBy.pipe,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Show the pipes and materials that burst most often."""
    from mainswatch.queries.repairs.frequency import frequency_rows

    with opened(site_file) as (site, store):
        rows = frequency_rows(site, store, site.calendar.period(start, end), by.value)
    print_rows(rows, output, site, empty="No repair is recorded in that period.")
