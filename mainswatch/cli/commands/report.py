"""`report`."""

import sys
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption, opened
from mainswatch.cli.output import note, print_rows
from mainswatch.errors import InputError, UnavailableError
from mainswatch.language.reader import PLAIN, addressing
from mainswatch.studies.outputs import check_output

if TYPE_CHECKING:
    from mainswatch.alerts.periodic.content import PeriodReport
    from mainswatch.site.settings import Site
    from mainswatch.store import Store
    from mainswatch.store.outbox import Draft, OutboxMessage

app = typer.Typer()


@app.command()
def report(
    day: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="The morning; by default the last.")
    ] = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="The monthly report instead.")
    ] = None,
    year: Annotated[
        str | None, typer.Option(metavar="YYYY", help="The yearly report instead.")
    ] = None,
    billed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Billed volumes, for their water balance.")
    ] = None,
    send: Annotated[
        bool,
        typer.Option(
            "--send", help="Mail it: to mail.to, or a month or year to leakage.report_to."
        ),
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Mail it even if the very same report went out before.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write it as a page (.html), or a month or year as a workbook (.xlsx).",
        ),
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Print or mail the morning report, or that of a month or a year.

    As CSV or JSON it is a row for each zone; for a month or year, also for each area and for all.
    """
    from mainswatch.jobs.report.job import send_report

    is_periodic, now = month is not None or year is not None, datetime.now(UTC)
    if (day is not None and is_periodic) or (billed and not is_periodic):
        raise InputError("--date is for the morning report, and --billed for --month or --year.")
    check_output("--out", out, (".html", ".htm", *[".xlsx"] * is_periodic), billed)
    with opened(site_file) as (site, store):
        if (send or again) and site.mail is None:
            raise InputError("--send needs a [mail] table in the site file.")
        if is_periodic:
            mail = _periodic(site, store, now, (month, year), billed, out, output)
        else:
            mail = _morning(site, store, now, day, out, output)
        if out:
            note(f"Wrote {out}.")
        if send or again:
            _tell_outcome(*send_report(site, store, mail(), now, again))


def _morning(
    site: "Site", store: "Store", now: datetime, day: str | None, out: Path | None, output: Format
) -> Callable[[], "Draft"]:
    from mainswatch.alerts.report.layout import as_page, as_text
    from mainswatch.jobs.report.job import morning_draft
    from mainswatch.queries.report.morning import morning_report, report_day

    morning = report_day(site, day, "--date", now)
    content = morning_report(site, store, morning)
    if output is Format.table:
        sys.stdout.write(as_text(content, wrapped=sys.stdout.isatty()))
    else:
        print_rows(content.rows, output, site)
    if out:
        with addressing(site.reader):
            page = as_page(
                content if site.reader == PLAIN else morning_report(site, store, morning)
            )
        out.write_text(page, encoding="utf-8")
    return lambda: morning_draft(site, store, morning, now)


def _periodic(
    site: "Site",
    store: "Store",
    now: datetime,
    asked: tuple[str | None, str | None],
    billed: Path | None,
    out: Path | None,
    output: Format,
) -> Callable[[], "Draft"]:
    from mainswatch.alerts.periodic.layout import as_page, as_text
    from mainswatch.jobs.report.monthly import periodic_draft
    from mainswatch.queries.periodic.report import as_workbook, period_report, report_period

    period = report_period(site, *asked)
    content = period_report(site, store, period, now, billed)

    @cache
    def for_readers() -> "PeriodReport":
        return content if site.reader == PLAIN else period_report(site, store, period, now, billed)

    if output is Format.table:
        sys.stdout.write(as_text(content))
    else:
        print_rows(content.rows, output, site)
    if out:
        is_workbook = out.suffix.lower() == ".xlsx"
        with addressing(site.reader):
            shown = for_readers()
            out.write_bytes(as_workbook(site, shown) if is_workbook else as_page(shown).encode())

    def mail() -> "Draft":
        with addressing(site.reader):
            return periodic_draft(site, for_readers(), now)

    return mail


def _tell_outcome(message: "OutboxMessage", is_new: bool) -> None:
    if message.error:
        raise UnavailableError(
            f"{message.error} The report waits in the outbox: 'mainswatch run' retries it, "
            "and so does this command."
        )
    receivers = ", ".join(message.receivers)
    note(f"Sent to {receivers}." if is_new else "This very report was sent before; see --again.")
