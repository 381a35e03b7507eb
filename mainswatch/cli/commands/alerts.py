"""`alerts` and what can be done with them."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    Note,
    OptionalFrom,
    OptionalTo,
    Person,
    SiteOption,
    opened,
    system_user,
)
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.errors import UnavailableError

app = typer.Typer()
group = typer.Typer()
app.add_typer(group, name="alerts")

AlarmId = Annotated[int, typer.Argument(metavar="ID", help="The alarm's id.")]


@group.callback(invoke_without_command=True)
def alerts(
    context: typer.Context,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    only_open: Annotated[bool, typer.Option("--open", help="Leave out cleared alarms.")] = False,
    kind: Annotated[
        str | None, typer.Option(metavar="KIND", help="Only this kind, such as leak.")
    ] = None,
    zone: Annotated[str | None, typer.Option(metavar="ID", help="Only this zone.")] = None,
    words: Annotated[
        str | None, typer.Option("--search", metavar="WORDS", help="In its message or notes.")
    ] = None,
    person: Annotated[
        str | None, typer.Option("--by", metavar="NAME", help="Only those that NAME handled.")
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List and search alarms; acknowledge, shelve, judge and review them."""
    context.obj = site_file
    if context.invoked_subcommand:
        return
    from mainswatch.queries.alarms import ALARM_COLUMNS, alarm_rows

    with opened(site_file) as (site, store):
        if zone is not None:
            site.zone(zone)
        period = site.calendar.period(start, end)
        rows = alarm_rows(
            store,
            period,
            _now(),
            only_open=only_open,
            kind=kind,
            zone=zone,
            words=words,
            person=person,
        )
        empty = "No alarms. They are found by 'mainswatch run', or in history by 'backfill'."
        empty = "No alarm matches." if words or person else empty
        print_rows(rows, output, site, ALARM_COLUMNS, empty)


@group.command()
def show(
    context: typer.Context,
    alarm_id: AlarmId,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Print one alarm with its history."""
    from mainswatch.queries.alarms import alarm_with_history

    with opened(_site_file(context, site_file)) as (site, store):
        print_object(alarm_with_history(store, alarm_id, _now()), output, site)


@group.command()
def acknowledge(
    context: typer.Context,
    alarm_id: AlarmId,
    text: Note = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Record that someone is dealing with an alarm. It stays open until its cause ends."""
    from mainswatch.alerts import operator_actions

    with opened(_site_file(context, site_file)) as (_, store):
        alarm = operator_actions.acknowledge(store, alarm_id, _now(), person or system_user(), text)
    note(f"Acknowledged alarm {alarm.id} ({alarm.kind}, {alarm.subject}).")


@group.command("note")
def add_note(
    context: typer.Context,
    alarm_id: AlarmId,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What was found or done.")],
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Add a note to an alarm's history, without acknowledging it."""
    from mainswatch.alerts import operator_actions

    with opened(_site_file(context, site_file)) as (_, store):
        alarm = operator_actions.add_note(store, alarm_id, _now(), person or system_user(), text)
    note(f"Added a note to alarm {alarm.id} ({alarm.kind}, {alarm.subject}).")


@group.command()
def shelve(
    context: typer.Context,
    alarm_id: AlarmId,
    until: Annotated[
        str,
        typer.Option(
            metavar="WHEN", help="A local date, which is included, an ISO time, or a span like 8h."
        ),
    ],
    text: Note = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Silence an alarm, and its comebacks, until a time."""
    from mainswatch.alerts import operator_actions

    with opened(_site_file(context, site_file)) as (site, store):
        now = _now()
        end = operator_actions.shelf_end(site.calendar, until, now, "--until")
        alarm = operator_actions.shelve(store, alarm_id, end, now, person or system_user(), text)
    local = site.calendar.local(end).isoformat(timespec="minutes")
    note(f"Shelved alarm {alarm.id} ({alarm.kind}, {alarm.subject}) until {local}.")


@group.command()
def unshelve(
    context: typer.Context,
    alarm_id: AlarmId,
    text: Note = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Take an alarm off the shelf before its time."""
    from mainswatch.alerts import operator_actions

    with opened(_site_file(context, site_file)) as (_, store):
        alarm = operator_actions.unshelve(store, alarm_id, _now(), person or system_user(), text)
    note(f"Unshelved alarm {alarm.id} ({alarm.kind}, {alarm.subject}).")


@group.command()
def clear(
    context: typer.Context,
    alarm_id: AlarmId,
    text: Note = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """End an alarm by hand, as for a sensor that was removed. If its cause lasts, it reopens."""
    from mainswatch.alerts import operator_actions

    with opened(_site_file(context, site_file)) as (_, store):
        alarm = operator_actions.close(store, alarm_id, _now(), person or system_user(), text)
    note(f"Cleared alarm {alarm.id} ({alarm.kind}, {alarm.subject}).")


@group.command()
def close(
    context: typer.Context,
    alarm_id: AlarmId,
    verdict: Annotated[
        Literal["real", "false", "planned", "sensor_fault"], typer.Option(help="What it was.")
    ],
    text: Note = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Close an alarm with a verdict, or give one to an alarm that has ended.

    A real alarm reopens while its cause lasts; the others stay closed unless they grow worse.
    A false one teaches its zone or sensor for 90 days.
    """
    from mainswatch.alerts import operator_actions
    from mainswatch.queries.alarms import alarm_with_history

    with opened(_site_file(context, site_file)) as (_, store):
        alarm = operator_actions.close(
            store, alarm_id, _now(), person or system_user(), text, verdict
        )
        lesson = alarm_with_history(store, alarm.id, _now())["lesson"]
    note(f"Closed alarm {alarm.id} ({alarm.kind}, {alarm.subject}) as {verdict}.")
    if lesson:
        note(f"{lesson} 'mainswatch alerts undo {alarm.id}' takes that back.")


@group.command()
def undo(
    context: typer.Context,
    alarm_id: AlarmId,
    text: Note = None,
    person: Person = None,
    site_file: SiteOption = None,
) -> None:
    """Take back an alarm's verdict, and what it taught. If its cause lasts, it reopens."""
    from mainswatch.alerts import operator_actions

    with opened(_site_file(context, site_file)) as (_, store):
        alarm = operator_actions.undo_verdict(
            store, alarm_id, _now(), person or system_user(), text
        )
    note(f"Took back the verdict on alarm {alarm.id} ({alarm.kind}, {alarm.subject}).")


@group.command()
def lessons(
    context: typer.Context, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """List what false alarms have taught, and until when."""
    from mainswatch.queries.alarms import lesson_rows

    with opened(_site_file(context, site_file)) as (site, store):
        empty = "Nothing: no alarm of the last 90 days has taught anything."
        print_rows(lesson_rows(site, store, _now()), output, site, empty=empty)


@group.command()
def review(
    context: typer.Context,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Review the alarms: rate, floods, stale ones, share found real, and the worst sources.

    For each source it gives the setting that would have quietened it. JSON is one object.
    """
    from mainswatch.queries.alarm_review import alarm_review

    with opened(_site_file(context, site_file)) as (site, store):
        found = dict(alarm_review(site, store, site.calendar.period(start, end), _now()))
    if output is Format.table:
        del found["days"]
    print_object(found, output, site)


@group.command()
def outbox(
    context: typer.Context, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """List the newest messages: sent, or waiting and why."""
    from mainswatch.queries.alarms import outbox_rows

    with opened(_site_file(context, site_file)) as (site, store):
        print_rows(outbox_rows(store), output, site, empty="No message has been queued yet.")


@group.command()
def test(
    context: typer.Context, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """Send a test message to every mail address and Apprise URL of the site file."""
    from mainswatch.jobs.report.delivery import send_trials
    from mainswatch.queries.alarms import message_row

    with opened(_site_file(context, site_file)) as (site, store):
        messages = send_trials(site, store, _now())
        print_rows(map(message_row, messages), output, site, ("receivers", "state", "error"))
    if failed := [message for message in messages if message.error]:
        raise UnavailableError(f"{len(failed)} of {len(messages)} could not be sent.")


def _site_file(context: typer.Context, own: Path | None) -> Path | None:
    """`--site` may stand before or after the subcommand."""
    return own or context.obj


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
