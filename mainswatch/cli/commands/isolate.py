"""`isolate` and `valves`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mainswatch.cli.options import Format, FormatOption, Person, SiteOption, opened, system_user
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.extras import require_gis

if TYPE_CHECKING:
    from mainswatch.queries.shutoff.site_valves import SiteValves
    from mainswatch.site.settings import Site
    from mainswatch.store import Store

app = typer.Typer()
group = typer.Typer(
    no_args_is_help=True, help="Isolation valves: stuck ones, and where to add one."
)
app.add_typer(group, name="valves")

_ROWS_SHOWN = 12
_Valve = Annotated[str, typer.Argument(metavar="VALVE", help="Its id in the layer of valves.")]


@contextmanager
def _opened(site_file: Path | None) -> Iterator[tuple["Site", "Store", "SiteValves"]]:
    require_gis("Planning a shut-off")
    from mainswatch.queries.shutoff.site_valves import open_valves

    with opened(site_file) as (site, store):
        yield site, store, open_valves(site)


@app.command()
def isolate(
    pipe: Annotated[str, typer.Argument(metavar="PIPE", help="Its id in the model.")],
    at: Annotated[
        str | None, typer.Option(metavar="WHEN", help="When the valves close; by default now.")
    ] = None,
    hours: Annotated[float, typer.Option(metavar="N", help="How long they stay closed.")] = 4.0,
    stuck: Annotated[
        list[str] | None, typer.Option(metavar="VALVE", help="Plan without this one; repeatable.")
    ] = None,
    along_m: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Place of the work, from the pipe's first node."),
    ] = None,
    repair: Annotated[
        int | None, typer.Option(metavar="ID", help="Attach the plan, and hold back its alarms.")
    ] = None,
    effects: Annotated[
        bool, typer.Option(help="Solve the model for pressures, flows and tanks.")
    ] = True,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Plan a shut-off: the valves to close, who loses water, and what the others will feel.

    As CSV it lists the customers to warn.
    """
    with _opened(site_file) as (site, store, valves):
        from mainswatch.queries.shutoff.plan import CUSTOMER_COLUMNS
        from mainswatch.queries.shutoff.site_valves import PlannedShutoff, planned_period
        from mainswatch.upkeep.repairs import RepairEntry
        from mainswatch.upkeep.shutoffs import book_shutoff

        now = datetime.now(UTC)
        period = planned_period(site, at, hours, now)
        shutoff = valves.shutoff(store, pipe, stuck or (), along_m)
        is_solved = effects or repair is not None
        planned = PlannedShutoff(valves, store, shutoff, period, now) if is_solved else None
        result: dict[str, Any] = planned.whole_row() if planned else {**shutoff.row()}
        if planned and repair is not None:
            works = book_shutoff(
                site, store, planned, repair, RepairEntry(now, person or system_user())
            )
            zones = ", ".join(work.zone for work in works)
            note(f"Attached to repair {repair}. Alarms are held back meanwhile in {zones}.")
    if output is Format.csv:
        print_rows((planned or shutoff).customer_rows(), output, site, CUSTOMER_COLUMNS)
    else:
        print_object(result if output is Format.json else _shortened(result), output, site)
    for text in result["notes"]:
        note(text)


def _shortened(result: dict[str, Any]) -> dict[str, Any]:
    from mainswatch.queries.shutoff.valve_map import some_of

    shown = {}
    for key, value in result.items():
        is_list = isinstance(value, list) and value
        if is_list and isinstance(value[0], dict) and value[_ROWS_SHOWN:]:
            shown[f"{key} (the first {_ROWS_SHOWN} of {len(value):,})"] = value[:_ROWS_SHOWN]
        elif is_list and key in ("pipes", "customers", "hydrants", "low_pressure_customers"):
            shown[key] = f"{len(value):,}: {some_of(value)}"
        elif key != "notes":
            shown[key] = value
    return shown


@group.command("list")
def list_(output: FormatOption = Format.table, site_file: SiteOption = None) -> None:
    """List the valves with their pipes, the stuck ones first."""
    from mainswatch.store.stuck_valves import StuckValves

    with _opened(site_file) as (site, store, valves):
        from mainswatch.queries.shutoff.plan import marked_valve_rows

        rows = marked_valve_rows(valves.map, StuckValves(store.state).all())
    print_rows(rows, output, site, ("id", "pipe", "diameter_mm", "state", "address", "note"))
    for text in valves.map.notes:
        note(text)


@group.command("stuck")
def stuck_(
    valve: _Valve,
    remark: Annotated[
        str | None, typer.Option("--note", metavar="TEXT", help="What is wrong with it.")
    ] = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Mark a valve as one that will not close. Every plan then does without it."""
    with _opened(site_file) as (_, store, valves):
        from mainswatch.upkeep.repairs import RepairEntry
        from mainswatch.upkeep.shutoffs import mark_stuck

        mark_stuck(
            valves.map,
            store,
            valve,
            RepairEntry(datetime.now(UTC), person or system_user(), remark),
        )
    note(f"{valve} is marked as stuck.")


@group.command()
def working(valve: _Valve, site_file: SiteOption = None) -> None:
    """Take the mark off a valve that closes again."""
    with _opened(site_file) as (_, store, _):
        from mainswatch.upkeep.shutoffs import mark_working

        mark_working(store, valve)
    note(f"{valve} counts as working.")


@group.command()
def segments(
    top: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="How many; by default 20 in a table, else all."),
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Rank what lies between valves by the customers that shutting it would cut off."""
    from mainswatch.store.stuck_valves import StuckValves

    with _opened(site_file) as (site, store, valves):
        from mainswatch.studies.gis.criticality import segment_rows

        rows = segment_rows(valves.map, StuckValves(store.state).all())
    shown = rows[: top or (20 if output is Format.table else None)]
    print_rows(shown, output, site, [key for key in rows[0] if key != "pipes"])
    for text in [f"Segments: {len(rows):,}.", *valves.map.notes]:
        note(text)


@group.command()
def suggest(
    count: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="How many places.")] = 5,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Say where one more valve would spare the most customers."""
    from mainswatch.store.stuck_valves import StuckValves

    with _opened(site_file) as (site, store, valves):
        from mainswatch.studies.gis.criticality import new_valve_rows

        rows = new_valve_rows(valves.map, StuckValves(store.state).all(), count)
    columns = ("rank", "pipe", "at_node", "segment_m", "before", "after", "unit", "share_spared")
    print_rows(rows, output, site, columns, "No single valve would spare anyone.")
    for text in valves.map.notes:
        note(text)
