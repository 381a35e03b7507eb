"""`repairs`: one record follows a leak from search to proof."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    Note,
    OptionalFrom,
    OptionalTo,
    OptionalZone,
    Person,
    SiteOption,
    ZoneArgument,
    opened,
    system_user,
)
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.cli.repair_tables import commands as table_commands

if TYPE_CHECKING:
    from mainswatch.site.settings import Site
    from mainswatch.store import Store
    from mainswatch.store.repairs import Repair, RepairState
    from mainswatch.upkeep.repairs import Facts, RepairEntry

app = typer.Typer()
group = typer.Typer(
    help="Follow a leak from the search to the repair, and prove what that saved.",
    no_args_is_help=True,
)
app.add_typer(group, name="repairs")

_COLUMNS = ("id", "zone", "state", "crew", "pipe", "address", "repaired")
_COLUMNS_OF_PROOF = ("saved_lps", "saved_low_lps", "saved_high_lps", "finding")


def _option(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


RepairId = Annotated[int, typer.Argument(metavar="ID", help="As shown by 'repairs list'.")]
When = Annotated[
    str | None, _option("WHEN", "When, as a local date or an ISO time; by default now.")
]
Alarm = Annotated[int | None, _option("ID", "The alarm that it answers.")]
Crew = Annotated[str | None, _option("NAME", "Who does the work.")]
Priority = Annotated[str | None, _option("WORD", "urgent, high, normal or low.")]
Source = Annotated[str | None, _option("TEXT", "What started it, such as a call or a survey.")]
Reference = Annotated[str | None, _option("TEXT", "Its number elsewhere, such as a work order.")]
Began = Annotated[str | None, _option("WHEN", "When the leak began; by default its alarm's start.")]
Reported = Annotated[str | None, _option("WHEN", "When the utility learned of it.")]
Found = Annotated[str | None, _option("WHEN", "When it was pinpointed.")]
Pipe = Annotated[str | None, _option("ID", "The model's pipe; without a model, any text.")]
Address = Annotated[str | None, _option("TEXT", "Street and number, or other directions.")]
Point = Annotated[str | None, _option("X,Y", "The place, in the model's coordinates.")]
Position = Annotated[str | None, _option("LAT,LON", "The place in degrees, as a phone gives it.")]
Kind = Annotated[str | None, _option("TEXT", "Kind of leak, such as main, service or valve.")]
Material = Annotated[str | None, _option("TEXT", "Of the pipe.")]
Cost = Annotated[str | None, _option("SUM", "What the search and the repair cost.")]


@group.command("open")
def open_(
    context: typer.Context,
    zone: Annotated[
        str | None, typer.Argument(metavar="ZONE", help="The zone; by default the alarm's.")
    ] = None,
    alarm: Alarm = None,
    reported: Annotated[str | None, _option("WHEN", "When it was reported.", "--at")] = None,
    source: Source = None,
    crew: Crew = None,
    priority: Priority = None,
    reference: Reference = None,
    pipe: Pipe = None,
    address: Address = None,
    point: Point = None,
    position: Position = None,
    text: Note = None,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Open a search: from an alarm, which that acknowledges, or from a call or a survey."""
    from mainswatch.upkeep.repairs import open_search

    with opened(site_file) as (site, store):
        _show(site, store, open_search(site, store, *_given(site, context)), output)


@group.command()
def add(
    context: typer.Context,
    zone: ZoneArgument,
    at: Annotated[str, _option("WHEN", "When the leak was stopped: a local date or an ISO time.")],
    pipe: Pipe = None,
    address: Address = None,
    point: Point = None,
    position: Position = None,
    kind: Kind = None,
    material: Material = None,
    cost: Cost = None,
    crew: Crew = None,
    alarm: Alarm = None,
    source: Source = None,
    reference: Reference = None,
    began: Began = None,
    reported: Reported = None,
    found: Found = None,
    text: Note = None,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Record a finished repair."""
    from mainswatch.upkeep.repairs import add_repair

    with opened(site_file) as (site, store):
        entry, facts = _given(site, context)
        repair = add_repair(site, store, entry, site.calendar.parse(at, "--at"), facts)
        _show(site, store, repair, output)


def _move_to(state: "RepairState") -> Callable[..., None]:
    def move(
        context: typer.Context,
        repair_id: RepairId,
        at: When = None,
        pipe: Pipe = None,
        address: Address = None,
        point: Point = None,
        position: Position = None,
        kind: Kind = None,
        material: Material = None,
        cost: Cost = None,
        text: Note = None,
        person: Person = None,
        output: FormatOption = Format.table,
        site_file: SiteOption = None,
    ) -> None:
        from mainswatch.upkeep.repairs import update_repair

        with opened(site_file) as (site, store):
            moment = site.calendar.parse(at, "--at") if at else None
            repair = update_repair(site, store, repair_id, *_given(site, context), state, moment)
            _show(site, store, repair, output)

    return move


group.command("found", help="Record that the leak has been pinpointed.")(_move_to("found"))
group.command("repaired", help="Record that the leak has been stopped.")(_move_to("repaired"))
group.command("nothing-found", help="End a search without a leak.")(_move_to("nothing_found"))
group.command("reopen", help="Go back to searching.")(_move_to("searching"))


@group.command()
def edit(
    context: typer.Context,
    repair_id: RepairId,
    zone: Annotated[str | None, _option("ID", "The zone, if it was mistaken.")] = None,
    crew: Crew = None,
    priority: Priority = None,
    alarm: Alarm = None,
    source: Source = None,
    reference: Reference = None,
    pipe: Pipe = None,
    address: Address = None,
    point: Point = None,
    position: Position = None,
    kind: Kind = None,
    material: Material = None,
    cost: Cost = None,
    began: Began = None,
    reported: Reported = None,
    found: Found = None,
    text: Note = None,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Add a note, or change what is recorded. An empty value clears a field."""
    from mainswatch.upkeep.repairs import update_repair

    with opened(site_file) as (site, store):
        _show(site, store, update_repair(site, store, repair_id, *_given(site, context)), output)


@group.command("list")
def list_(
    zone: OptionalZone = None,
    state: Annotated[
        str | None, _option("WORD", "open, searching, found, repaired or nothing_found.")
    ] = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List searches and repairs, with what each saved. CSV and JSON hold more columns."""
    from mainswatch.queries.repairs.rows import chosen_repairs, repair_rows

    with opened(site_file) as (site, store):
        repairs = chosen_repairs(site, store, site.calendar.period(start, end), zone, state)
        rows = repair_rows(site, store, repairs, datetime.now(UTC))
    empty = "No searches or repairs. See 'mainswatch repairs --help'."
    print_rows(rows, output, site, (*_COLUMNS, *_COLUMNS_OF_PROOF), empty)


@group.command()
def show(
    repair_id: RepairId, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """Print one with its proof, its response times and its history."""
    from mainswatch.queries.repairs.rows import repair_with_history

    with opened(site_file) as (site, store):
        row = repair_with_history(site, store, repair_id, datetime.now(UTC))
    known = {key: value for key, value in row.items() if value not in (None, {})}
    print_object(known if output is Format.table else row, output, site)


@group.command()
def remove(repair_id: RepairId, site_file: SiteOption = None) -> None:
    """Delete one that was entered by mistake, with its history."""
    from mainswatch.store.repairs import Repairs

    with opened(site_file) as (_, store):
        repairs = Repairs(store.state)
        repairs.remove(repair := repairs.get(repair_id))
    note(f"Removed repair {repair.id} ({repair.zone}, {repair.state}).")


group.add_typer(table_commands)


def _given(site: "Site", context: typer.Context) -> tuple["RepairEntry", "Facts"]:
    from mainswatch.upkeep.repairs import RepairEntry, parse_facts

    given = context.params
    entry = RepairEntry(datetime.now(UTC), given["person"] or system_user(), given["text"])
    return entry, parse_facts(site, given)


def _show(site: "Site", store: "Store", repair: "Repair", output: Format) -> None:
    from mainswatch.queries.repairs.rows import repair_rows

    (row,) = repair_rows(site, store, [repair], datetime.now(UTC))
    print_rows([row], output, site, _COLUMNS)
    if row["proof"] and output is Format.table:
        note(row["proof"])
