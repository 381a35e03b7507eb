"""Night rows for the commands, the report and the console."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from datetime import date, datetime, timedelta
from functools import cache
from itertools import chain, groupby
from typing import NamedTuple, cast

from mainswatch.queries.groups import in_groups
from mainswatch.queries.night.assessment import Assessor
from mainswatch.queries.night.measurements import Measured, measure_nights, zone_sensors
from mainswatch.queries.night.windows import Windows, night_windows
from mainswatch.queries.readings import recorded_parts
from mainswatch.queries.signals import Signals, load_signals
from mainswatch.site.calendar import END_OF_TIME, EPOCH, Period, to_ns
from mainswatch.site.night import Night
from mainswatch.site.settings import Site
from mainswatch.site.zones import Zone
from mainswatch.store import Store
from mainswatch.store.tables.night import NIGHT, NightRow

# These bound the readings that are in memory at once.
_DAYS_AT_ONCE = 92
_ZONE_DAYS_AT_ONCE = 5000
_ZONES_PER_TASK = 50
_DAY = timedelta(days=1)


class _NightBatch(NamedTuple):
    """All that is needed to work out some zones' nights."""

    signals: Signals
    zones: dict[str, tuple[Zone, Night, Windows]]


def night_rows(
    site: Site,
    store: Store,
    zones: Sequence[str],
    first_date: date,
    last_date: date,
    now: datetime = END_OF_TIME,
    executor: Executor | None = None,
) -> list[NightRow]:
    """A row per zone and night, computed from the readings up to `now`; by zone, then date."""
    dates = [first_date + n * _DAY for n in range((last_date - first_date).days + 1)]
    by_zone: dict[str, list[NightRow]] = {zone: [] for zone in site.known_zones(zones)}
    eras = groupby(
        dates, lambda day: bisect_right(site.change_times_ns, to_ns(site.calendar.at(day)))
    )
    for era in [list(era) for _, era in eras]:
        then = site.at(site.calendar.at(era[0]))
        for days in (era[n : n + _DAYS_AT_ONCE] for n in range(0, len(era), _DAYS_AT_ONCE)):
            found: Iterable[tuple[str, list[Measured]]]
            if executor:
                batches = _batches(then, store, list(by_zone), days, now, _ZONES_PER_TASK)
                found = chain.from_iterable(executor.map(_analyse_nights, batches))
            else:
                found = in_groups(survey_nights, then, store, dict.fromkeys(by_zone), days, now)
            for zone, nights in found:
                assessor = Assessor(then, zone)
                for day, measured in zip(days, nights, strict=True):
                    by_zone[zone].append({"zone": zone, "date": day, **assessor.fields(measured)})
    return [row for rows in by_zone.values() for row in rows]


def stored_night_rows(
    site: Site,
    store: Store,
    zones: Sequence[str],
    first_date: date,
    last_date: date,
    fields: Sequence[str] = (),
) -> list[NightRow]:
    """The same rows as the nightly job stored them; a night that it has not seen has none.

    With `fields` they have only those, which is much faster.
    """
    wanted = set(zones)
    where = None if len(wanted) == len(site.zones) else {"zone": zones}
    table = NIGHT.only(*fields) if fields else NIGHT
    rows = store.series.read(table, site.calendar.span(first_date, last_date), where)
    date_of = cache(site.calendar.date_of)
    return [
        cast(NightRow, {"zone": row["zone"], "date": date_of(row.pop("time")), **row})
        for row in rows
        if row["zone"] in wanted
    ]


def night_rows_within(
    site: Site, store: Store, zones: Sequence[str], period: Period
) -> list[NightRow]:
    """The nights of the dates that a user asked for.

    An open end stops where the readings do, and then a gap of months is left out as well.
    """
    parts = [period]
    if period.start == EPOCH or period.end == END_OF_TIME:
        versions = (each for zone in zones for _, each in site.zone(zone).versions(site.calendar))
        parts = recorded_parts(store, [m for each in versions for m in each.inflows], period)
        if parts and period.start != EPOCH:
            parts[0] = Period(period.start, parts[0].end)
        if parts and period.end != END_OF_TIME:
            parts[-1] = Period(parts[-1].start, period.end)
    spans = filter(None, map(site.calendar.days, parts))
    rows = [row for dates in spans for row in night_rows(site, store, zones, dates[0], dates[-1])]
    order = {zone: n for n, zone in enumerate(zones)}
    return sorted(rows, key=lambda row: order[row["zone"]])


def survey_nights(
    site: Site, store: Store, zones: Mapping[str, None], dates: list[date], now: datetime
) -> Iterator[tuple[str, list[Measured]]]:
    for batch in _batches(site, store, list(zones), dates, now, _ZONE_DAYS_AT_ONCE):
        yield from _analyse_nights(batch)


def _batches(
    site: Site, store: Store, zones: list[str], dates: list[date], now: datetime, most_zones: int
) -> Iterator[_NightBatch]:
    days = site.calendar.span(dates[0] - _DAY, dates[-1])
    count = min(_ZONE_DAYS_AT_ONCE // (len(dates) + 1), most_zones)
    for some in (zones[n : n + count] for n in range(0, len(zones), count)):
        sensors = (sensor for zone in some for sensor in zone_sensors(site.zones[zone]))
        signals = load_signals(site, store, sensors, Period(days.start, min(days.end, now)))
        batch = _NightBatch(signals, {})
        for zone in some:
            night = site.night_of(zone)
            windows = night_windows(site.calendar, night, dates)
            batch.zones[zone] = (site.zones[zone], night, windows)
        yield batch


def _analyse_nights(batch: _NightBatch) -> list[tuple[str, list[Measured]]]:
    return [
        (name, measure_nights(zone, night, batch.signals, windows))
        for name, (zone, night, windows) in batch.zones.items()
    ]
