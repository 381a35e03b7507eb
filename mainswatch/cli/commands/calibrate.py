"""`calibrate`: prepare a model, plan the field work, and fit the model to what was measured."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    OptionalFrom,
    OptionalTo,
    SiteOption,
    site_if_any,
)
from mainswatch.cli.output import note, print_rows, progress
from mainswatch.errors import InputError

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Prepare a model and fit it to measurements.")
app.add_typer(group, name="calibrate")


class DemandBasis(StrEnum):
    lengths = "lengths"
    units = "units"
    billed = "billed"


def _file(flag: str, help_text: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=help_text)


def _amount(flag: str, help_text: str, least: float = 0.0) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not least <= value < 1e6:
            raise InputError(f"{flag}: {value:g} is not between {least:g} and a million.")
        return value

    return typer.Option(flag, metavar="NUMBER", help=help_text, callback=check)


Out = Annotated[Path, _file("--out", "The new .inp file. Other results are written beside it.")]
ModelFile = Annotated[Path | None, _file("--model", "The .inp file; by default the site's model.")]


@group.command()
def prepare(
    out: Out,
    pipes: Annotated[
        Path | None,
        _file("--pipes", "Table of pipe, material, year, density, units, use_per_unit_l_day."),
    ] = None,
    customers: Annotated[
        Path | None, _file("--customers", "Table of billed_m3 with a node or a pipe.")
    ] = None,
    demands: Annotated[
        DemandBasis | None,
        typer.Option(
            help="Share consumption by length times density, by units times their use, or as "
            "billed. By default as billed if there are customers, else as the model has it."
        ),
    ] = None,
    consumption_lps: Annotated[
        float | None, _amount("--consumption-lps", "Mean consumption of the whole model.")
    ] = None,
    losses_lps: Annotated[
        float | None, _amount("--losses-lps", "Losses, shared by length; by default as measured.")
    ] = None,
    billing_days: Annotated[
        float, _amount("--billing-days", "Days that billed_m3 covers.", 1)
    ] = 365,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    model: ModelFile = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Give a model its demands, losses, patterns and first roughness.

    With --from or --to, each zone's consumption, losses and pattern come from its measured inflow.
    """
    from mainswatch.studies.calibration.preparation import Preparation, prepare_model

    wanted = Preparation(
        pipes, customers, demands, consumption_lps, losses_lps, billing_days, start, end
    )
    outcome = prepare_model(site_if_any(site_file), model, wanted, out)
    print_rows(outcome.rows, output)
    _tell(outcome.notes, outcome.changes, outcome.files)


@group.command()
def loggers(
    out: Out,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    pressures: Annotated[
        Path | None,
        _file("--pressures", "EPANET calibration file to fit to, instead of stored readings."),
    ] = None,
    flows: Annotated[
        Path | None, _file("--flows", "EPANET calibration file of flows, beside --pressures.")
    ] = None,
    model: ModelFile = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Fit a model to normal operation: valves and gross errors first, then roughness and demand.

    The last third of the readings is kept back, and each logger is judged on it. Measured
    settings go into the new file. Rows with the verdict `check` are to be looked into on site.
    """
    from mainswatch.dashboards.documents.calibration import logger_report
    from mainswatch.models.calibration.summary import ROW_KEYS
    from mainswatch.studies.calibration.loggers import Observed, fit_to_loggers

    site, observed = site_if_any(site_file), Observed(start, end, pressures, flows)
    with progress("Calibrating") as advance:
        outcome, result = fit_to_loggers(site, model, observed, out, advance)
    zone = site.calendar.zone if site and not pressures else None
    simulated = bool(site and site.simulated)
    page = logger_report(outcome.network, result, outcome.rows, outcome.changes, zone, simulated)
    page.save(outcome.outputs.report)
    rows = outcome.rows
    if output is Format.table:
        rows = [row for row in rows if _is_news(row)]
    print_rows(rows, output, columns=ROW_KEYS)
    _tell(outcome.notes, outcome.changes, [*outcome.files, outcome.outputs.report])


@group.command()
def hydrants(
    tests: Annotated[
        Path,
        typer.Argument(
            metavar="TESTS", help="Table of test, node, flow_lps, pressure_m, pipes, closed."
        ),
    ],
    out: Out,
    hydrant_loss: Annotated[
        float, _amount("--hydrant-loss", "K: the hydrant loses K × Q², in metres and l/s.")
    ] = 0.0,
    model: ModelFile = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Fit roughness, bores and heights to a campaign of hydrant tests."""
    from mainswatch.dashboards.documents.calibration import hydrant_report
    from mainswatch.studies.calibration.hydrants import fit_to_hydrants

    site = site_if_any(site_file)
    outcome, result = fit_to_hydrants(site, model, tests, hydrant_loss, out)
    page = hydrant_report(outcome.network, result, outcome.changes, bool(site and site.simulated))
    page.save(outcome.outputs.report)
    columns = ("test", "node", "diameter_mm", "roughness", "error_before_m", "error_m", "finding")
    print_rows(outcome.rows, output, columns=columns)
    _tell(outcome.notes, outcome.changes, [*outcome.files, outcome.outputs.report])


@group.command("place-loggers")
def place_loggers(
    count: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="How many to place.")] = 8,
    model: ModelFile = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Suggest nodes for a logging campaign over the whole model, beside the site's own loggers."""
    from mainswatch.studies.calibration.loggers import campaign_places

    rows = campaign_places(site_if_any(site_file), model, count)
    print_rows(rows, output, empty="The model has no junction without a logger.")


@group.command("flushing-plan")
def flushing_plan(
    hydrants: Annotated[
        Path | None, _file("--hydrants", "Table of each hydrant's node; by default every junction.")
    ] = None,
    longest_m: Annotated[float, _amount("--longest-m", "Longest section.", 1)] = 500,
    residual_m: Annotated[float, _amount("--residual-m", "Pressure left everywhere.")] = 5,
    model: ModelFile = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Draft a hydrant campaign: sections from the source out, links to shut, and the most flow."""
    from mainswatch.studies.calibration.hydrants import draft_campaign

    rows, notes = draft_campaign(site_if_any(site_file), model, hydrants, longest_m, residual_m)
    print_rows(rows, output)
    for line in notes:
        note(line)


def _is_news(row: Mapping[str, Any]) -> bool:
    """The table leaves out the many areas and heights that stayed as they were."""
    is_class = row["kind"] == "roughness" and row["unit"] != "factor"
    return bool(row["note"]) or row["verdict"] == "fitted" or is_class or row["kind"] == "logger"


def _tell(
    notes: Sequence[str], changes: Sequence[Mapping[str, Any]], files: Sequence[Path]
) -> None:
    for line in notes:
        note(line)
    note(f"{len(changes)} values changed. Wrote {', '.join(map(str, files))}.")
