"""`pat`: pump-as-turbine units."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    From,
    OptionalFrom,
    OptionalTo,
    SiteOption,
    To,
    opened,
)
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.cli.plan_options import DayOption, ModelOption, number, site_or_defaults, told_basis
from mainswatch.errors import InputError
from mainswatch.language.reader import Reader, addressing
from mainswatch.studies.outputs import check_output

if TYPE_CHECKING:
    from mainswatch.models.turbine.design import Brief
    from mainswatch.site.settings import Site
    from mainswatch.studies.turbines.design import DesignOutcome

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


class EnergyStep(StrEnum):
    hour = "hour"
    day = "day"
    month = "month"
    year = "year"


@group.command()
def energy(
    turbine: Annotated[str, typer.Argument(metavar="TURBINE", help="The turbine's id.")],
    start: From,
    end: To,
    by: Annotated[EnergyStep, typer.Option(help="Length of a row.")] = EnergyStep.day,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Show a turbine's energy, efficiency, losses, earnings and payback."""
    from mainswatch.queries.turbines.account import energy_rows

    with opened(site_file) as (site, store):
        rows = energy_rows(site, store, turbine, site.calendar.period(start, end), by.value)
        priced = [key for key in _PRICED_COLUMNS if any(row.get(key) is not None for row in rows)]
        print_rows(
            rows,
            output,
            site,
            ("time" if by is EnergyStep.hour else "date", *_ENERGY_COLUMNS, *priced),
        )


class Arrangement(StrEnum):
    best = "best"
    series = "series"
    parallel = "parallel"


def _option(name: str, text: str) -> Any:
    return typer.Option(metavar=name, help=text)


Units = Annotated[int, typer.Option(metavar="N", min=1, max=8, help="Most units to install.")]
Speed = Annotated[float, number("Nominal speed of the pump to look for.", 100, 3e4, metavar="RPM")]
SpeedRange = Annotated[
    tuple[float, float] | None,
    number("Lowest and highest speed of a drive; by default fixed.", 1, 3e4, metavar="RPM RPM"),
]
Efficiency = Annotated[
    float, number("Best efficiency of the pump to look for.", 0.05, 1, metavar="SHARE")
]
Generator = Annotated[float, number("Efficiency of the generator.", 0.05, 1, metavar="SHARE")]
Drive = Annotated[
    float, number("Efficiency of the drive, with --speed-range.", 0.05, 1, metavar="SHARE")
]
Price = Annotated[
    float | None, number("What a kWh earns; by default the site's price.", 0, metavar="SUM")
]


@group.command()
def design(
    points: Annotated[Path | None, _option("FILE", "Operating points: flow_lps, head_m.")] = None,
    turbine: Annotated[str | None, _option("ID", "Use the readings of this turbine.")] = None,
    flow: Annotated[str | None, _option("SENSOR", "Use the readings of this meter.")] = None,
    upstream: Annotated[
        str | None, _option("SENSOR", "Pressure before the site, with --flow.")
    ] = None,
    downstream: Annotated[
        str | None, _option("SENSOR", "Pressure after the site, with --flow.")
    ] = None,
    keep: Annotated[
        float | None,
        number("Pressure to leave of --upstream; by default the minimum.", 0, metavar="METRES"),
    ] = None,
    head: Annotated[float | None, number("Head on offer, if constant.", metavar="METRES")] = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    link: Annotated[
        str | None, _option("ID", "Put the unit before this valve or pipe of the model.")
    ] = None,
    catalogue: Annotated[
        Path | None, _option("FILE", "Pumps: name, flow_lps, head_m, efficiency, speed_rpm, price.")
    ] = None,
    curves: Annotated[
        Path | None, _option("FILE", "Their turbine tests: name, flow_lps, head_m, efficiency.")
    ] = None,
    design_flow: Annotated[
        float | None, number("By default the flow of 100 days a year.", metavar="L/S")
    ] = None,
    design_head: Annotated[
        float | None, number("By default the head on offer at that flow.", metavar="METRES")
    ] = None,
    units: Units = 3,
    arrangement: Annotated[Arrangement, typer.Option(help="Of several units.")] = Arrangement.best,
    speed: Speed = 3000,
    speed_range: SpeedRange = None,
    efficiency: Efficiency = 0.6,
    generator: Generator = 0.85,
    drive: Drive = 0.95,
    method: Annotated[
        str | None,
        _option("NAME", "Conversion method; by default Barbarelli, or Sharma above ns 40."),
    ] = None,
    price: Price = None,
    unit_cost: Annotated[
        float | None, number("Of a unit with no catalogue price.", 0, metavar="SUM")
    ] = None,
    works_cost: Annotated[float | None, number("Of all but the units.", 0, metavar="SUM")] = None,
    upkeep: Annotated[float, number("Cost of upkeep a year.", 0, metavar="SUM")] = 0,
    report: Annotated[Path | None, _option("FILE.html", "Write a report with charts.")] = None,
    out: Annotated[Path | None, _option("FILE.inp", "Write the model with the unit in it.")] = None,
    day: DayOption = None,
    model_file: ModelOption = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Size a turbine for a site: from a table of points, stored readings or the model."""
    from mainswatch.studies.turbines.design import Offer, design_turbine
    from mainswatch.studies.turbines.design_inputs import named_method, read_catalogue
    from mainswatch.studies.turbines.design_rows import Prices

    if (out or model_file or day) and not link:
        raise InputError(
            "--out, --day and --model need --link, the place of the unit in the model."
        )
    if curves and not catalogue:
        raise InputError("--curves needs the --catalogue that lists its pumps.")
    site = site_or_defaults(site_file)
    inputs = (points, catalogue, curves, model_file, site.model.file if site.model else None)
    check_output("--report", report, ".html", *inputs)
    check_output("--out", out, ".inp", *inputs)
    brief = replace(
        _brief(units, arrangement, speed, speed_range, efficiency, generator, drive),
        method=named_method(method) if method else None,
        flow_lps=design_flow,
        head_m=design_head,
        catalogue=read_catalogue(catalogue, curves) if catalogue else (),
    )
    offer = Offer(
        file=points,
        turbine=turbine,
        flow=flow,
        upstream=upstream,
        downstream=downstream,
        head_m=head,
        keep_m=keep,
        period=site.calendar.period(start, end),
        link=link,
    )
    prices = Prices(
        currency=site.economics.currency,
        kwh=site.economics.energy_price_kwh if price is None else price,
        co2_kg_kwh=site.economics.co2_kg_kwh,
        works=works_cost,
        unit=unit_cost,
        upkeep_per_year=upkeep,
    )
    basis = told_basis(site, model_file, day) if link else None
    outcome = design_turbine(site, basis.model if basis else None, offer, brief, prices)
    _present(site, outcome, basis.notes if basis else [], output, report, out)


@group.command()
def scan(
    units: Units = 3,
    speed: Speed = 3000,
    speed_range: SpeedRange = None,
    efficiency: Efficiency = 0.6,
    generator: Generator = 0.85,
    drive: Drive = 0.95,
    price: Price = None,
    day: DayOption = None,
    model_file: ModelOption = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Rank the model's pressure-reducing valves by the energy that they waste."""
    from mainswatch.site.settings import Site
    from mainswatch.studies.turbines.sites import valve_rows

    site = site_or_defaults(site_file)
    brief = _brief(units, Arrangement.best, speed, speed_range, efficiency, generator, drive)
    price = site.economics.energy_price_kwh if price is None else price
    try:
        basis = told_basis(site, model_file, day)
    except InputError:
        if day or not model_file:
            raise
        # Another network than the site's can still be scanned, at the site's prices.
        basis = told_basis(Site(timezone="UTC"), model_file, None)
    rows = valve_rows(basis.model, brief, price)
    print_rows(rows, output, empty="The model has no pressure-reducing valve.")


def _brief(
    units: int,
    arrangement: Arrangement,
    speed: float,
    speed_range: tuple[float, float] | None,
    efficiency: float,
    generator: float,
    drive: float,
) -> "Brief":
    from mainswatch.models.turbine.design import Brief
    from mainswatch.models.turbine.dispatch import ARRANGEMENTS

    if speed_range and speed_range[0] > speed_range[1]:
        raise InputError("--speed-range: the lowest speed comes first.")
    return Brief(
        most_units=units,
        arrangements=tuple(each for each in ARRANGEMENTS if arrangement in (each, "best")),
        rpm=min(max(speed, speed_range[0]), speed_range[1]) if speed_range else speed,
        rpm_range=speed_range,
        efficiency=efficiency,
        electrical_efficiency=generator * (drive if speed_range else 1),
    )


def _present(
    site: "Site",
    outcome: "DesignOutcome",
    told: list[str],
    output: Format,
    report: Path | None,
    out: Path | None,
) -> None:
    from mainswatch.models.engine import save_model

    hidden = ("schedule", "layouts") if output is Format.table else ()
    print_object({key: v for key, v in outcome.result.items() if key not in hidden}, output)
    for sentence in outcome.notes:
        note(sentence)
    if out and outcome.edited_model:
        save_model(outcome.edited_model, out)
        note(f"Wrote {out}.")
    if report:
        from mainswatch.dashboards.documents.turbine_design import design_page

        with addressing(Reader(site.language)):
            design_page(outcome.design, outcome.result, [*told, *outcome.notes]).save(report)
        note(f"Wrote {report}.")
