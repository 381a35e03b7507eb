"""`model check` and `model loggers`."""

import math
import time
from pathlib import Path
from typing import Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, OptionalZone, SiteOption
from mainswatch.cli.output import print_object, print_rows, progress
from mainswatch.cli.plan_options import number

app = typer.Typer()
group = typer.Typer(
    no_args_is_help=True,
    help="Check an EPANET model, build one from GIS layers, or place loggers in it.",
)
app.add_typer(group, name="model")


@group.command()
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An EPANET .inp file.")],
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if any finding is an error.")
    ] = False,
    seconds: Annotated[
        float,
        number("Solve for no longer, and say what is left; 0 for no limit.", 0, 86400, metavar="N"),
    ] = 8,
    output: FormatOption = Format.table,
    _site_file: SiteOption = None,
) -> None:
    """Open and solve a model, and list what looks wrong in it. Needs no site file.

    Exits with 1 if the model does not converge at time zero.
    """
    began = time.monotonic()
    from mainswatch.models.engine import read_model
    from mainswatch.models.review.findings import review

    with progress("Solving the first day", also_in_logs=True) as advance:
        result = review(read_model(file), began + (seconds or math.inf), advance)
    findings = result["findings"]
    if output is Format.table:
        result["findings"] = [{key: f[key] for key in ("severity", "message")} for f in findings]
    print_object(result, output)
    if not result["converged"] or (strict and any(f["severity"] == "error" for f in findings)):
        raise typer.Exit(1)


@group.command()
def loggers(
    zone: OptionalZone = None,
    count: Annotated[
        int, typer.Option(metavar="N", min=1, max=50, help="How many more for each zone.")
    ] = 3,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Suggest where more pressure loggers would help most to locate leaks."""
    from mainswatch.queries.locate.search import placement_rows
    from mainswatch.queries.replay.inputs import open_model
    from mainswatch.site.site_file import load_site

    site = load_site(site_file)
    rows = placement_rows(open_model(site), zone, count)
    columns = ("zone", "loggers", "node", "error_m")
    print_rows(rows, output, site, columns, empty="No zone in the model has a free junction.")
