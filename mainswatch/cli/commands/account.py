"""`balance`, `sensitivity` and `profile`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.options import (
    Format,
    FormatOption,
    OptionalFrom,
    OptionalTo,
    OptionalZone,
    SiteOption,
    opened,
)
from mainswatch.cli.output import note, print_object, print_rows
from mainswatch.errors import InputError
from mainswatch.language.reader import Reader, addressing
from mainswatch.studies.outputs import check_output

if TYPE_CHECKING:
    from mainswatch.site import Period, Site

app = typer.Typer()

_BALANCE_COLUMNS = (
    *("zone", "from", "to", "input_m3", "billed_m3", "nrw_percent"),
    *("real_losses_m3", "night_real_losses_m3", "ili", "note"),
)
_PROFILE_COLUMNS = (
    *("zone", "season", "day_type", "days", "mean_lps", "highest_day_lps"),
    *("highest_hour_lps", "lowest_hour_lps", "kd", "kh"),
)


class ErrorBase(StrEnum):
    measured = "measured"
    actual = "actual"


def _volume(meaning: str) -> "typer.models.OptionInfo":
    option: typer.models.OptionInfo = typer.Option(metavar="M3", min=0, max=10**12, help=meaning)
    return option


@app.command()
def balance(
    zone: OptionalZone = None,
    billed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Table with columns zone, period and billed_m3."),
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="MONTH|YEAR", help="Such as 2026-03 or 2026.")
    ] = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    billed_m3: Annotated[float | None, _volume("One zone's billed volume, for no table.")] = None,
    unbilled_m3: Annotated[float | None, _volume("Authorised use that was not billed.")] = None,
    theft_m3: Annotated[float | None, _volume("Unauthorised use.")] = None,
    meter_error_m3: Annotated[float | None, _volume("What customers' meters missed.")] = None,
    input_m3: Annotated[float | None, _volume("Replaces the measured net inflow.")] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Draw up the IWA water balance from billed volumes, beside the losses from night flows."""
    from mainswatch.queries.account.balance import balance_rows
    from mainswatch.queries.account.billed_volumes import Billing, billing_over, read_billing

    others = (unbilled_m3, theft_m3, meter_error_m3, input_m3)
    if (billed is None) == (billed_m3 is None):
        raise InputError("Give the billed volumes either as --billed FILE or as --billed-m3.")
    if billed and any(volume is not None for volume in others):
        raise InputError("With --billed FILE, the other volumes are columns of that file.")
    with opened(site_file) as (site, store):
        zones, asked = site.zone_ids(zone), _balance_period(site, period, start, end)
        if billed:
            billings = [row for row in read_billing(site, billed) if row.zone in zones]
            billings = billing_over(billings, asked, billed) if asked else billings
        elif len(zones) != 1 or asked is None:
            raise InputError("--billed-m3 needs one zone, and --period or --from and --to.")
        else:
            billings = [Billing(zones[0], asked, billed_m3 or 0.0, *others)]
        rows = balance_rows(site, store, billings)
    if output is Format.table and len(rows) == 1:
        print_object(rows[0], output, site)
    else:
        print_rows(rows, output, site, _BALANCE_COLUMNS, f"{billed} has no row for that zone.")


def _balance_period(
    site: "Site", period: str | None, start: str | None, end: str | None
) -> "Period | None":
    from mainswatch.queries.account.billed_volumes import month_or_year

    if (period and (start or end)) or bool(start) != bool(end):
        raise InputError("Give either --period, or both --from and --to.")
    if period is None:
        asked = site.calendar.period(start, end) if start else None
        if asked and not asked.length:
            raise InputError("--to must be after --from.")
        return asked
    if (asked := month_or_year(site.calendar, period)) is None:
        raise InputError(f"--period: '{period}' is not a month (2026-03) or a year (2026).")
    return asked


@app.command()
def sensitivity(
    zone: OptionalZone = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    meter_error: Annotated[
        float, typer.Option(metavar="SHARE", help="By how much the meter may read low.")
    ] = 0.2,
    error_of: Annotated[
        ErrorBase, typer.Option(help="Whether that is a share of the measured or the actual flow.")
    ] = ErrorBase.measured,
    mnf_m3h: Annotated[
        float | None, typer.Option(metavar="FLOW", min=0, help="Replaces the measured MNF.")
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Show how far each assumption moves the night-flow result.

    The MNF is that of the median night, by default of the last fortnight of readings.
    """
    from mainswatch.studies.account.components import sensitivity_rows

    rows, refusals = [], []
    with opened(site_file) as (site, store):
        period, of_actual = site.calendar.period(start, end), error_of is ErrorBase.actual
        for name in site.zone_ids(zone):
            try:
                rows += sensitivity_rows(
                    site, store, name, period, meter_error, of_actual=of_actual, mnf_m3h=mnf_m3h
                )
            except InputError as refusal:
                refusals.append(refusal)
    if refusals and not rows:
        raise refusals[0]
    print_rows(rows, output, site, empty="The site has no zones.")
    for skipped in refusals:
        note(f"Left out: {skipped}")


@app.command()
def profile(
    zone: OptionalZone = None,
    start: OptionalFrom = None,
    end: OptionalTo = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page with charts.")
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Give consumption statistics by day type and season.

    CSV and JSON also hold the hourly pattern and the duration curve.
    """
    from mainswatch.studies.account.profile import measured_days, profile_rows

    check_output("--report", report, ".html")
    with opened(site_file) as (site, store):
        period = site.calendar.period(start, end)
        days = {name: measured_days(site, store, name, period) for name in site.zone_ids(zone)}
    rows = [row for name in days for row in profile_rows(name, days[name])]
    empty = "No whole day of readings, at most two hours apart, in that period."
    print_rows(rows, output, site, _PROFILE_COLUMNS, empty)
    if report:
        from mainswatch.dashboards.documents.profile import write_profile

        with addressing(Reader(site.language)):
            write_profile(report, site, days)
        note(f"Wrote {report}.")
