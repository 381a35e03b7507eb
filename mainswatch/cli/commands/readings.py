"""`readings`."""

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


@app.command()
def readings(
    sensor: Annotated[str, typer.Argument(metavar="SENSOR", help="The sensor's id.")],
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Print a sensor's raw readings in stored units."""
    from mainswatch.queries.readings import reading_rows

    with opened(site_file) as (site, store):
        rows = reading_rows(site, store, sensor, site.calendar.period(start, end))
        empty = f"'{sensor}' has no readings in that period."
        print_rows(rows, output, site, columns=("time", "value"), empty=empty)
