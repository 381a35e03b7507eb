"""`pat`: pump-as-turbine units."""

from enum import StrEnum
from typing import Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, From, SiteOption, To, opened
from mainswatch.cli.output import print_rows

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Track and design pump-as-turbine units.")
app.add_typer(group, name="pat")

_ENERGY_COLUMNS = (
    "energy_kwh",
    "hydraulic_kwh",
    "efficiency",
    "capacity_factor",
    "running_hours",
    "lost_bypass_kwh",
    "lost_stops_kwh",
    "coverage",
)
_PRICED_COLUMNS = ("earnings", "co2_kg", "paid_back")


class By(StrEnum):
    hour = "hour"
    day = "day"
    month = "month"
    year = "year"


@group.command()
def energy(
    turbine: Annotated[str, typer.Argument(help="The turbine's id.")],
    start: From,
    end: To,
    by: Annotated[By, typer.Option(help="Length of a row.")] = By.day,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Show a turbine's energy, efficiency, losses, earnings and payback."""
    from mainswatch.jobs.turbines.account import energy_rows

    with opened(site_file) as (site, store):
        rows = energy_rows(site, store, turbine, site.calendar.period(start, end), by.value)
        priced = [key for key in _PRICED_COLUMNS if any(row[key] is not None for row in rows)]
        print_rows(
            rows, output, site, ("time" if by is By.hour else "date", *_ENERGY_COLUMNS, *priced)
        )
