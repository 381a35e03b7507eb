"""`pressure scheme`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption
from mainswatch.cli.output import note, print_object, progress
from mainswatch.cli.plan_options import (
    ModelOption,
    assignments,
    number,
    site_or_defaults,
    told_basis,
)
from mainswatch.errors import InputError, suggestion
from mainswatch.studies.outputs import check_output

_PRICED = ("fixed", "timed", "flow", "turbine")


class ValveControl(StrEnum):
    fixed = "fixed"
    timed = "timed"
    flow = "flow"


def scheme(
    zone: Annotated[
        str | None, typer.Argument(metavar="ZONE", help="The zone; not needed with --valve.")
    ] = None,
    valve: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK",
            help="A reducing valve, or the pipe for a new one; by default those that feed the "
            "zone. May be repeated.",
        ),
    ] = None,
    control: Annotated[
        ValveControl | None, typer.Option(help="The one to report and write; by default the best.")
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The measured day to design for, or `model` for the model's own patterns; by "
            "default the busiest of the last four weeks.",
        ),
    ] = None,
    margin: Annotated[float, number("Kept above the minimum.", 0, 50, metavar="METRES")] = 2.0,
    fire_lps: Annotated[
        float | None,
        number("Drawn in a fire; by default the rules', or else 4.", most=1000, metavar="L/S"),
    ] = None,
    leakage_lps: Annotated[
        float | None,
        number("Leakage behind the valves; by default as measured.", most=1e5, metavar="L/S"),
    ] = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[KIND=]SUM",
            help="Of the works: one sum for any control, or for fixed, timed, flow or turbine.",
        ),
    ] = None,
    upkeep: Annotated[float, number("Cost of upkeep a year.", 0, metavar="SUM")] = 0,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with charts.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.inp", help="Write the model with the scheme in it.")
    ] = None,
    model_file: ModelOption = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Design fixed, timed and flow-modulated pressure control for a zone, with what each saves."""
    from mainswatch.models.engine import save_model
    from mainswatch.queries.model_file import model_to_use
    from mainswatch.queries.pressure.nodes import open_model_rules
    from mainswatch.studies.pressure.scheme import (
        SchemeBrief,
        busiest_day,
        recent_inflows,
        study_scheme,
    )
    from mainswatch.studies.pressure.scheme_account import SchemeAccount

    if not (zone or valve):
        raise InputError("Name a zone, or the place of the valve with --valve.")
    site = site_or_defaults(site_file)
    if zone:
        site.zone(zone)
    inputs = (model_file, site.model.file if site.model else None)
    check_output("--report", report, ".html", *inputs)
    check_output("--out", out, ".inp", *inputs)
    brief = SchemeBrief(
        zone=zone,
        links=valve or (),
        control=control.value if control else None,
        margin_m=margin,
        fire_lps=fire_lps,
        leakage_lps=leakage_lps,
        costs=_costs(cost or []),
        upkeep=upkeep,
        inflows={} if day == "model" else recent_inflows(open_model_rules(site, model_file), zone),
    )
    chosen_day = None if day == "model" else day or busiest_day(brief.inflows)
    basis = told_basis(site, model_file, chosen_day)
    with progress("Designing") as advance:
        account = SchemeAccount(study_scheme(basis, brief, advance))
    result, notes = account.result(), list(account.notes())
    print_object(
        {k: v for k, v in result.items() if k != "nodes" or output is Format.json}, output, site
    )
    for sentence in notes:
        note(sentence)
    if out:
        save_model(account.study.in_file(model_to_use(site, model_file), result["chosen"]), out)
        note(f"Wrote {out}.")
    if report:
        from mainswatch.dashboards.documents.pressure_scheme import scheme_page

        scheme_page(account, result, notes).save(report)
        note(f"Wrote {report}.")


def _costs(given: list[str]) -> dict[str, float]:
    costs = assignments("--cost", (text if "=" in text else f"any={text}" for text in given), 1e12)
    for kind in costs.keys() - {*_PRICED, "any"}:
        raise InputError(
            f"--cost: '{kind}' is none of {', '.join(_PRICED)}.{suggestion(kind, _PRICED)}"
        )
    return dict.fromkeys(_PRICED[:3], costs["any"]) | costs if "any" in costs else costs
