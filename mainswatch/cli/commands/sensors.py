"""`sensors` and `faults`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    OptionalFrom,
    OptionalTo,
    SiteOption,
    opened,
)
from mainswatch.cli.output import print_rows

app = typer.Typer()

OptionalSensor = Annotated[
    str | None, typer.Argument(metavar="SENSOR", help="One sensor; by default all.")
]


@app.command()
def sensors(
    sensor: OptionalSensor = None, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """Show each sensor's newest reading, its age and its state."""
    from mainswatch.queries.sensors.rows import sensor_rows

    with opened(site_file) as (site, store):
        rows = sensor_rows(site, store, datetime.now(UTC), None if sensor is None else [sensor])
    columns = ("sensor", "state", "last_time", "age", "last_value", "unit", "note")
    print_rows(rows, output, site, columns, empty="The site file has no sensors.")


@app.command()
def faults(
    sensor: OptionalSensor = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List gaps and the readings that analyses leave out, with the reason."""
    from mainswatch.queries.sensors.rows import fault_rows

    with opened(site_file) as (site, store):
        names = list(site.sensors) if sensor is None else [sensor]
        rows = fault_rows(site, store, names, site.calendar.period(start, end))
    columns = ("sensor", "start", "end", "minutes", "reason", "note")
    print_rows(rows, output, site, columns, empty="No gaps or faults were found.")
