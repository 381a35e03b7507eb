"""Runs of nights, whether or not a job has stored them."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from functools import partial
from itertools import product
from typing import cast

from mainswatch.queries.night.rows import night_rows, stored_night_rows
from mainswatch.queries.night.windows import night_end
from mainswatch.queries.signals import LOOK_BACKS
from mainswatch.site.calendar import END_OF_TIME
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.tables.night import NIGHT, NightRow

_DAY = timedelta(days=1)


def last_morning(site: Site, zone: str, moment: datetime) -> date:
    """The date of the zone's last night that had ended by then."""
    today = site.calendar.date_of(moment)
    return today - timedelta(days=moment < night_end(site, zone, today))


def recent_nights(
    site: Site,
    store: Store,
    zones: Sequence[str],
    last: date,
    count: int,
    fields: Sequence[str] = (),
    until: datetime = END_OF_TIME,
) -> dict[str, list[NightRow]]:
    """`count` nights of each zone, oldest first: stored ones, and the rest from the readings.

    The last is always computed, since readings may just have come in. With `fields` the others
    may have no more than those.
    """
    dates = [last - timedelta(days=back) for back in reversed(range(count))]
    nights: dict[str, dict[date, NightRow]] = {zone: {} for zone in zones}
    earlier = partial(stored_night_rows, site, store, zones, dates[0], last - _DAY, fields)
    with ThreadPoolExecutor(1, "nights") as beside:
        # InfluxDB takes about as long over those as we do over the last.
        fetched = beside.submit(earlier).result if site.influxdb else earlier
        for row in [*night_rows(site, store, zones, last, last, until), *fetched()]:
            nights[row["zone"]][row["date"]] = row
    lacking = defaultdict(list)
    for zone, stored in nights.items():
        for run in _runs([day for day in dates[:-1] if day not in stored]):
            lacking[run].append(zone)
    for span, group in lacking.items():
        if fields and "note" not in fields:
            unread = _without_readings(site, store, group, *span)
            blank = dict.fromkeys(NIGHT.fields) | {"status": "incomplete", "coverage": 0.0}
            days = [day for day in dates if span[0] <= day <= span[1]]
            for zone, day in product(unread, days):
                nights[zone][day] = cast(NightRow, {"zone": zone, "date": day, **blank})
            group = [zone for zone in group if zone not in unread]
        for row in night_rows(site, store, group, *span, until):
            nights[row["zone"]][row["date"]] = row
    return {zone: [by_date[day] for day in dates] for zone, by_date in nights.items()}


def _without_readings(
    site: Site, store: Store, zones: list[str], first: date, last: date
) -> set[str]:
    """Such as all zones of a young site, which has fewer nights than its reports show."""
    meters = {z: site.zones[z].inflows[0] for z in zones if not site.zones[z].earlier}
    reach = site.calendar.span(first - _DAY, last).widened(LOOK_BACKS[-1])
    recorded = store.series.extents(sorted({*meters.values()}), reach)
    return {zone for zone, meter in meters.items() if meter not in recorded}


def _runs(dates: list[date]) -> list[tuple[date, date]]:
    """First and last of each; a few stored nights between two are cheaper than a second query."""
    runs: list[tuple[date, date]] = []
    for day in dates:
        first = runs.pop()[0] if runs and day - runs[-1][1] <= timedelta(days=28) else day
        runs.append((first, day))
    return runs
