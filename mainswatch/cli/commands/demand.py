"""`demand`: simulate, compare, fit-routines, fit-pulses and profile."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    OptionalFrom,
    OptionalTo,
    SiteOption,
    opened,
    site_if_any,
)
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.cli.plan_options import number
from mainswatch.errors import InputError
from mainswatch.studies.outputs import check_output

if TYPE_CHECKING:
    from mainswatch.site.settings import Site

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Stochastic demand: every household, every minute.")
app.add_typer(group, name="demand")

# Simulations smaller than this are over before other processes would have started.
_HEAVY_HOUSE_DAYS = 300_000


class Generator(StrEnum):
    end_uses = "end-uses"
    pulses = "pulses"


class ComparedPart(StrEnum):
    network = "network"
    pipe = "pipe"
    node = "node"


Households = Annotated[
    int | None, typer.Option(min=1, max=5_000_000, metavar="N", help="Number of households.")
]
ConnectionsFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Table with the columns node, billed_m3 (a year) and type."),
]
ModelFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="EPANET model; by default the site's. Given alone, its demands count as billed.",
    ),
]
ProfileName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="czech, dutch or a file; by default the site's, or czech."),
]
GeneratorOption = Annotated[Generator, typer.Option(help="How households draw their water.")]
Days = Annotated[int, typer.Option(min=1, max=3660, metavar="N", help="Days, from a Monday.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed, the same result.")]
Step = Annotated[str, typer.Option(metavar="LENGTH", help="Time step, such as 1s, 1min or 1h.")]
Losses = Annotated[float, number("Losses over use: 0.15 is 15 %.", 0, 5, metavar="SHARE")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")]
ProfileOut = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted profile.")]


@group.command()
def simulate(
    households: Households = None,
    connections: ConnectionsFile = None,
    days: Days = 7,
    seed: Seed = 0,
    generator: GeneratorOption = Generator.end_uses,
    profile: ProfileName = None,
    step: Step = "1min",
    losses: Losses = 0.0,
    model: ModelFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the flows: a .csv table, or an .inp model."),
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Simulate the demand of households and other buildings. Needs no site file."""
    from mainswatch.models.demand.simulation import simulate_demand
    from mainswatch.queries.executor import open_executor
    from mainswatch.studies.demand.results import summary, write_flows
    from mainswatch.studies.demand.study import Request, prepare_study

    site = site_if_any(site_file)
    site_model = site.model.file if site and site.model else None
    as_model = out is not None and out.suffix.lower() == ".inp"
    check_output("--out", out, ".inp" if as_model else ".csv", connections, model, site_model)
    step_s = _step_s(step, must_divide_hour=as_model)
    request = Request(households, connections, model, profile, generator.value, days, losses)
    scenario, names, supply = prepare_study(site, request, needs_model=as_model)
    heavy = len(scenario.connections.rows) * days > _HEAVY_HOUSE_DAYS
    with open_executor(site, heavy=heavy) as executor:
        # The summary has its own minutes; only a file needs each node at the step.
        simulation = simulate_demand(scenario, step_s if out else 86400, seed, executor)
    if out and supply and as_model:
        from mainswatch.models.demand.supply import with_patterns_of
        from mainswatch.models.engine import save_model

        save_model(with_patterns_of(supply, simulation), out)
    elif out:
        write_flows(out, simulation, names, losses)
    print_object(summary(simulation, losses), output)


@group.command()
def compare(
    model: ModelFile = None,
    connections: ConnectionsFile = None,
    households: Households = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Stochastic runs.")] = 10,
    days: Days = 7,
    seed: Seed = 0,
    generator: GeneratorOption = Generator.end_uses,
    profile: ProfileName = None,
    step: Step = "1min",
    losses: Losses = 0.0,
    by: Annotated[
        ComparedPart, typer.Option(help="Rows for the network, each pipe or node.")
    ] = ComparedPart.network,
    report: Report = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Compare a network under stochastic demand with the same volumes by hourly patterns."""
    from mainswatch.models.demand.comparison import compare_with_hourly
    from mainswatch.queries.executor import open_executor
    from mainswatch.studies.demand.compare import cautions, junction_rows, measure_rows, pipe_rows
    from mainswatch.studies.demand.study import Request, prepare_study

    site = site_if_any(site_file)
    check_output("--report", report, ".html")
    step_s = _step_s(step, must_divide_hour=True)
    request = Request(households, connections, model, profile, generator.value, days, losses)
    scenario, _, supply = prepare_study(site, request, needs_model=True)
    assert supply is not None
    with open_executor(site, heavy=runs > 1) as executor:
        comparison = compare_with_hourly(supply, scenario, step_s, seed, runs, executor)
    cleaning_ms = scenario.settings.self_cleaning_ms
    if report:
        from mainswatch.dashboards.documents.demand import save_comparison

        save_comparison(report, comparison, cleaning_ms)
    if by is ComparedPart.node:
        print_rows(junction_rows(comparison), output)
    else:
        print_rows(
            (pipe_rows if by is ComparedPart.pipe else measure_rows)(comparison, cleaning_ms),
            output,
        )
    for caution in cautions(comparison):
        note(caution)


@group.command("fit-routines")
def fit_routines(
    zone: Annotated[
        str, typer.Argument(metavar="ZONE", help="The zone whose inflow is to be matched.")
    ],
    start: OptionalFrom = None,
    end: OptionalTo = None,
    profile: ProfileName = None,
    out: ProfileOut = None,
    report: Report = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Fit people's daily routines to a zone's measured working days and rest days."""
    from mainswatch.models.demand.profile_file import load_profile, profile_text
    from mainswatch.studies.demand.profile_fit import fit_zone, routine_summary

    with opened(site_file) as (site, store):
        _check_profile_out(out, site, site_file, profile)
        check_output("--report", report, ".html")
        base = load_profile(profile or site.demand.profile)
        fit = fit_zone(site, store, zone, site.calendar.period(start, end), base)
    summary = routine_summary(fit, site.zones[zone].population)
    if out:
        out.write_text(profile_text(fit.profile), encoding="utf-8")
    if report:
        from mainswatch.dashboards.documents.demand import save_routine_fit

        save_routine_fit(report, zone, fit, summary)
    print_object(summary, output)


@group.command("fit-pulses")
def fit_pulses(
    sensor: Annotated[
        str,
        typer.Argument(metavar="SENSOR", help="A flow sensor that is read every 10 s or faster."),
    ],
    start: OptionalFrom = None,
    end: OptionalTo = None,
    houses: Annotated[int, typer.Option(min=1, metavar="N", help="Houses behind the meter.")] = 1,
    smallest: Annotated[float, number("Least flow of a pulse, in l/s.", metavar="LPS")] = 0.004,
    profile: ProfileName = None,
    out: ProfileOut = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Fit the generator of Poisson pulses to the record of a fast meter."""
    from mainswatch.models.demand.profile_file import load_profile, profile_text
    from mainswatch.studies.demand.profile_fit import fit_meter

    with opened(site_file) as (site, store):
        _check_profile_out(out, site, site_file, profile)
        base = load_profile(profile or site.demand.profile)
        period = site.calendar.period(start, end)
        law, summary = fit_meter(site, store, sensor, period, houses, smallest)
    if out:
        out.write_text(profile_text(base.model_copy(update={"pulses": law})), encoding="utf-8")
    print_object(summary, output)


@group.command("profile")
def print_profile(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="czech, dutch, or a file to check.")
    ] = "czech",
) -> None:
    """Print a whole profile with its keys explained, to copy and edit."""
    from mainswatch.models.demand.profile_file import load_profile, profile_text

    sys.stdout.write(profile_text(load_profile(name)))


def _step_s(step: str, must_divide_hour: bool) -> int:
    from mainswatch.site.fields import parse_duration

    try:
        seconds = parse_duration(step).total_seconds()
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if not 1 <= seconds <= 86400 or seconds % 1:
        raise InputError("--step must be whole seconds, from 1 s to a day.")
    if must_divide_hour and 3600 % seconds:
        raise InputError("--step must divide an hour for a hydraulic model, as 10s or 5min do.")
    return int(seconds)


def _check_profile_out(
    out: Path | None, site: "Site", site_file: Path | None, profile: str | None
) -> None:
    from mainswatch.site.site_file import site_path

    check_output("--out", out, ".toml", site_path(site_file), Path(profile or site.demand.profile))
