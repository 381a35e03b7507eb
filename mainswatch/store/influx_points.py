"""Readings and rows on their way to and from InfluxDB's lines and conditions."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
from pydantic_core import to_json

from mainswatch.site.calendar import to_ns
from mainswatch.store import influxql
from mainswatch.store.influxql import tag_is
from mainswatch.store.records import Readings, Row, Table, Where
from mainswatch.store.tables.core import READING, REMOVED

_LINES_PER_PIECE = 2_000
# InfluxDB nests ORs, and plans a long chain of them slowly.
_VALUES_PER_STATEMENT = 50
# A DELETE takes tens of milliseconds, so scattered marks of removed readings are left in place.
_MOST_RUNS_DELETED = 20
# Where nothing can be deleted, this field of a result lists its fields that no longer hold.
VOID = "void"

Tags = tuple[str, ...]
RowKey = tuple[Tags, int]


def reading_lines(readings: Mapping[str, Readings]) -> Iterator[list[str]]:
    for sensor, (times_ns, values) in readings.items():
        key = influxql.series_key(READING, (sensor,))
        for start in range(0, len(values), _LINES_PER_PIECE):
            piece = slice(start, start + _LINES_PER_PIECE)
            pairs = zip(_digits(values[piece]), _digits(times_ns[piece]), strict=True)
            yield [f"{key} value={value} {time_ns}" for value, time_ns in pairs]


def longest_removed_runs(points: Readings) -> list[tuple[int, int]]:
    """The first and last time of each."""
    steps = np.diff(points.values == REMOVED, prepend=False, append=False)
    starts, ends = np.flatnonzero(steps).reshape(-1, 2).T
    longest = np.argsort(starts - ends)[:_MOST_RUNS_DELETED]
    return [(points.times_ns[starts[n]], points.times_ns[ends[n] - 1]) for n in longest]


@lru_cache(maxsize=256)
def with_void(table: Table) -> Table:
    return Table(table.name, table.tags, {**table.fields, VOID: str})


def is_row(table: Table, key: RowKey) -> str:
    tests = [tag_is(tag, [value]) for tag, value in zip(table.tags, key[0], strict=True)]
    return " AND ".join([*tests, f"time = {key[1]}"])


def _digits(numbers: np.ndarray) -> list[str]:
    """As exact as `repr`, and several times faster."""
    return to_json(numbers.tolist())[1:-1].decode().split(",")


def row_key(table: Table, row: Row) -> tuple[Tags, int]:
    return tuple(row[tag] for tag in table.tags), to_ns(row["time"])


def tag_tests(where: Where) -> list[list[str]]:
    """Conditions on tags, as one list per statement."""
    statements: list[list[str]] = [[]]
    for tag, given in where.items():
        values = [given] if isinstance(given, str) else list(dict.fromkeys(given))
        tests = [
            tag_is(tag, values[start : start + _VALUES_PER_STATEMENT])
            for start in range(0, len(values), _VALUES_PER_STATEMENT)
        ]
        statements = [[*earlier, test] for earlier in statements for test in tests]
    return statements
