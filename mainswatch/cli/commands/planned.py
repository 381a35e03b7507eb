"""`planned add`, `planned list` and `planned remove`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from mainswatch.cli.follow_up import follow_up
from mainswatch.cli.options import (
    Format,
    FormatOption,
    From,
    OptionalFrom,
    OptionalTo,
    Person,
    SiteOption,
    To,
    opened,
    system_user,
)
from mainswatch.cli.output import note, print_rows

app = typer.Typer()
group = typer.Typer(
    help="Work that is entered ahead and raises no alarm, such as flushing.", no_args_is_help=True
)
app.add_typer(group, name="planned")


@group.command()
def add(
    zones: Annotated[
        list[str], typer.Argument(metavar="ZONE", help="Each zone that will feel it.")
    ],
    start: From,
    end: To,
    what: Annotated[
        str, typer.Option("--what", "--note", metavar="TEXT", help="The work.")
    ] = "planned work",
    repair: Annotated[
        int | None, typer.Option(metavar="ID", help="The repair that it is for.")
    ] = None,
    person: Person = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Hold back the zones' alarms for a period, and leave their net inflow out of analyses."""
    from mainswatch.queries.repairs.rows import work_row
    from mainswatch.upkeep.planned_work import plan_work

    with opened(site_file) as (site, store):
        period = site.calendar.period(start, end)
        works = plan_work(site, store, zones, period, what, person or system_user(), repair)
        follow_up(site, store)
    print_rows([work_row(work, datetime.now(UTC)) for work in works], output, site)


@group.command("list")
def list_(
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List planned work, past and coming."""
    from mainswatch.queries.repairs.rows import WORK_COLUMNS, work_row
    from mainswatch.store.planned_work import PlannedWork

    with opened(site_file) as (site, store):
        works = PlannedWork(store.state).during(site.calendar.period(start, end))
    rows = [work_row(work, datetime.now(UTC)) for work in works]
    print_rows(rows, output, site, WORK_COLUMNS, "No work is planned.")


@group.command()
def remove(
    work_id: Annotated[int, typer.Argument(metavar="ID", help="As shown by 'planned list'.")],
    site_file: SiteOption = None,
) -> None:
    """Cancel planned work, so that its zone is watched as usual."""
    from mainswatch.upkeep.planned_work import cancel_work

    with opened(site_file) as (site, store):
        work = cancel_work(site, store, work_id)
        follow_up(site, store)
    note(f"Cancelled '{work.what}' in {work.zone}.")
