"""`dead-letters`."""

from typing import Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption, opened
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.errors import InputError

app = typer.Typer()
group = typer.Typer()
app.add_typer(group, name="dead-letters")

_Ids = Annotated[list[int] | None, typer.Argument(metavar="ID", help="Ids from the list.")]
_BYTES_IN_TABLE = 32


@group.callback(invoke_without_command=True)
def dead_letters(
    context: typer.Context,
    limit: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many to list; 0 for all.")
    ] = 100,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List the messages that could not be stored, newest first, with the reason."""
    context.obj = site_file
    if context.invoked_subcommand:
        return
    from mainswatch.ingest.dead_letters import dead_letter_rows
    from mainswatch.store.dead_letters import DeadLetters

    with opened(site_file) as (site, store):
        payload_bytes = _BYTES_IN_TABLE if output is Format.table else None
        rows = dead_letter_rows(store, limit or None, payload_bytes)
        for row in rows if output is Format.table else ():
            row["time"] = row["time"].replace(microsecond=0)
        columns = ("id", "time", "topic", "payload", "reason")
        print_rows(rows, output, site, columns, empty="No message has been set aside.")
        if (older := DeadLetters(store.state).count() - len(rows)) > 0:
            note(f"{older} older ones are not shown; --limit 0 lists all.")


@group.command()
def replay(
    context: typer.Context,
    ids: _Ids = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Try the messages named, or all, again after mending the site file."""
    from mainswatch.ingest.dead_letters import replay_dead_letters

    with opened(site_file or context.obj) as (site, store):
        print_object(replay_dead_letters(site, store, ids or ()), output, site)


@group.command()
def discard(
    context: typer.Context,
    ids: _Ids = None,
    everything: Annotated[bool, typer.Option("--all", help="Empty the list.")] = False,
    site_file: SiteOption = None,
) -> None:
    """Remove messages from the list for good."""
    from mainswatch.ingest.dead_letters import discard_dead_letters

    if bool(ids) == everything:
        raise InputError("Give either the ids to discard, or --all.")
    with opened(site_file or context.obj) as (_, store):
        note(f"Discarded {discard_dead_letters(store, ids or ())}.")
