"""Everything in a time-series store, in pieces that fit in memory."""

import pkgutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from importlib import import_module
from typing import NamedTuple

from mainswatch.site.calendar import END_OF_TIME, EPOCH, Period, from_ns
from mainswatch.store import tables
from mainswatch.store.records import Readings, Row, Table
from mainswatch.store.series import SeriesStore
from mainswatch.store.tables.core import FORMAT, READING, TRIAL

_SENSORS_AT_ONCE = 50
_READINGS_AT_ONCE = 500_000
_ROWS_AT_ONCE = 50_000
_SHORTEST, _LONGEST = timedelta(hours=1), timedelta(days=64)
_TICK = timedelta(microseconds=1)


class StorePiece(NamedTuple):
    """Readings, or rows of one result table; and the share of the store that it completes."""

    table: Table
    readings: dict[str, Readings]
    rows: list[Row]
    """As `export_rows` gives them."""
    share_done: float

    @property
    def size(self) -> int:
        return len(self.rows) + sum(batch.size for batch in self.readings.values())


def result_tables() -> dict[str, Table]:
    found = {}
    for module in pkgutil.iter_modules(tables.__path__):
        for value in vars(import_module(f"{tables.__name__}.{module.name}")).values():
            if isinstance(value, Table) and value not in (READING, FORMAT, TRIAL):
                found[value.name] = value
    return found


def pieces(series: SeriesStore) -> Iterator[StorePiece]:
    """Results first: read while the service runs, none then lacks the readings behind it."""
    for table in result_tables().values():
        yield from _result_pieces(series, table)
    sensors = series.sensors()
    for first in range(0, len(sensors), _SENSORS_AT_ONCE):
        group = sensors[first : first + _SENSORS_AT_ONCE]
        for readings, share in _reading_pieces(series, group):
            yield StorePiece(READING, readings, [], (first + share * len(group)) / len(sensors))


def one_ahead(source: Iterator[StorePiece]) -> Iterator[StorePiece]:
    """The next piece is fetched while this one is written."""
    with ThreadPoolExecutor(1, "pieces") as fetcher:
        coming = fetcher.submit(lambda: next(source, None))
        while (piece := coming.result()) is not None:
            coming = fetcher.submit(lambda: next(source, None))
            yield piece


def _reading_pieces(
    series: SeriesStore, sensors: list[str]
) -> Iterator[tuple[dict[str, Readings], float]]:
    extents = series.extents(sensors).values()
    first = from_ns(min(extent.first_ns for extent in extents))
    end = from_ns(max(extent.last_ns for extent in extents)) + _TICK
    start, length = first, _SHORTEST
    while start < end:
        found = series.read_readings(sensors, Period(start, start + length))
        start += length
        if readings := {sensor: batch for sensor, batch in found.items() if batch.size}:
            yield readings, min(1.0, (start - first) / (end - first))
        length = _next_length(length, sum(b.size for b in found.values()) / _READINGS_AT_ONCE)


def _result_pieces(series: SeriesStore, table: Table) -> Iterator[StorePiece]:
    end, length = END_OF_TIME, _SHORTEST
    # InfluxDB searches every week of the past for the newest, so we ask only after a gap.
    while end > EPOCH and (newest := series.latest(table, Period(EPOCH, end))):
        end = max(row["time"] for row in newest) + _TICK
        while end > EPOCH and (rows := series.export_rows(table, Period.before(end, length))):
            yield StorePiece(table, {}, rows, 0.0)
            end, length = end - length, _next_length(length, len(rows) / _ROWS_AT_ONCE)
        end -= length


def _next_length(length: timedelta, fullness: float) -> timedelta:
    return max(_SHORTEST, min(length / max(fullness, 1 / 8), _LONGEST))
