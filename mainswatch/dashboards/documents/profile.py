"""The consumption profile as a page."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.alerts.wording import site_label
from mainswatch.analytics.consumption import SEASONS, Days, duration_curve
from mainswatch.dashboards.documents.figures import new_figure
from mainswatch.dashboards.documents.page import Page
from mainswatch.language.formats import dated
from mainswatch.language.texts import tr, translatable, trn
from mainswatch.site.settings import Site
from mainswatch.store.records import Row
from mainswatch.studies.account.profile import profile_rows

_COLUMNS = {
    "season": translatable("Season"),
    "day_type": translatable("Days"),
    "days": translatable("Count"),
    "mean_lps": translatable("Mean Qp"),
    "highest_day_lps": translatable("Highest day Qd"),
    "highest_hour_lps": translatable("Highest hour Qh"),
    "lowest_hour_lps": translatable("Lowest hour"),
    "kd": "kd",
    "kh": "kh",
}
_NAMES = {
    "all": translatable("all days"),
    "working": translatable("working days"),
    "rest": translatable("rest days"),
}
_DAY_COLOURS = {"working": palette.MEASURED, "rest": palette.MODELLED}
_SEASON_STYLES = (
    (palette.MEASURED, "-"),
    (palette.NIGHT_USE, "-"),
    (palette.MODELLED, "-"),
    (palette.MUTED, "--"),
)


def write_profile(path: Path, site: Site, days_by_zone: Mapping[str, Days]) -> None:
    page = Page(tr("{site}: consumption profile", site=site_label(site.name, site.simulated)))
    page.paragraph(
        tr("From net inflow, leakage included, in l/s. Rest days are weekends and holidays.")
    )
    for zone, days in days_by_zone.items():
        page.heading(zone)
        if not (rows := profile_rows(zone, days)):
            page.paragraph(tr("No whole day of readings in this period."))
            continue
        page.paragraph(
            trn(
                "{n} whole day from {first:iso_date} to {last:iso_date}.",
                "{n} whole days from {first:iso_date} to {last:iso_date}.",
                len(days.dates),
                first=days.dates[0],
                last=days.dates[-1],
            )
        )
        page.figure(_patterns(rows), tr("Hourly patterns by day type and by season"))
        page.figure(_course(days), tr("Daily mean flow, and the duration curve of hourly flow"))
        named = [{key: _name(row[key]) for key in ("season", "day_type")} for row in rows]
        page.table([row | names for row, names in zip(rows, named, strict=True)], _COLUMNS)
    page.save(path)


def _name(key: str) -> str:
    """Of a type of day, or of a season, which goes by its first and last months."""
    if months := SEASONS.get(key):
        ends = (date(2000, month, 1) for month in (months[0], months[-1]))
        return "–".join(dated(end, "month_alone") for end in ends)
    return tr(_NAMES[key])


def _patterns(rows: list[Row]) -> Figure:
    figure, (by_type, by_season) = new_figure(1, 2, (9, 3.2))
    hours = np.arange(25)
    for row in rows:
        if row["season"] == "all" and (colour := _DAY_COLOURS.get(row["day_type"])):
            label = _name(row["day_type"])
            by_type.stairs(row["pattern"], hours, baseline=None, color=colour, lw=2, label=label)
    whole = [row for row in rows if row["day_type"] == "all"]
    for row, (colour, dashes) in zip(whole[1:] or whole, _SEASON_STYLES, strict=False):
        flows = np.array(row["pattern"]) * row["mean_lps"]
        by_season.stairs(
            flows, hours, baseline=None, color=colour, ls=dashes, lw=2, label=_name(row["season"])
        )
    by_type.set(title=tr("Pattern by day type"), ylabel=tr("factor (mean 1)"))
    by_season.set(title=tr("Mean flow by season"), ylabel="l/s")
    for axes in (by_type, by_season):
        axes.set(xlabel=tr("hour"), xticks=hours[::3], xlim=(0, 24))
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False, fontsize=9, ncols=2, loc="lower right")
    return figure


def _course(days: Days) -> Figure:
    figure, (daily, duration) = new_figure(1, 2, (9, 3.2))
    shares = np.linspace(0, 1, 201)
    for day_type, colour in _DAY_COLOURS.items():
        if (chosen := days.only(day_type)).dates:
            daily.plot(chosen.dates, np.nanmean(chosen.flows, axis=1), ".", color=colour, ms=4)
            curve = duration_curve(chosen, shares)
            duration.plot(100 * shares, curve, color=colour, lw=2, label=_name(day_type))
    locator = AutoDateLocator(minticks=3, maxticks=7)
    daily.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    daily.set(title=tr("Daily mean flow"), ylabel="l/s")
    duration.set(
        title=tr("Duration curve"), xlabel=tr("% of hours above"), ylabel="l/s", xlim=(0, 100)
    )
    duration.legend(frameon=False, fontsize=9)
    for axes in (daily, duration):
        axes.set_ylim(bottom=min(0.0, float(np.nanmin(days.flows))))
    return figure
