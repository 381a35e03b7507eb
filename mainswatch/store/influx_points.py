"""Readings and rows on their way to and from InfluxDB's lines and conditions."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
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


def whole_row_lines(table: Table, rows: list[Row], last_field: str = "") -> list[str]:
    """As `influxql.line`, a field at a time. A row with an unknown field gets an empty line."""
    names = ("time", *table.tags, *table.fields)
    is_whole = np.fromiter(map(len, rows), int, len(rows)) == len(names)
    try:
        times, *columns = zip(*map(itemgetter(*names), rows), strict=True)
    except KeyError:
        times, *columns = zip(*(map(row.get, names) for row in rows), strict=True)
    count = len(table.tags)
    tags = list(zip(*columns[:count], strict=True)) if count else [()] * len(rows)
    keys = {each: influxql.series_key(table, each) for each in set(tags)}
    cells: list[Iterable[str]] = [map(keys.__getitem__, tags)]
    for n, (name, values) in enumerate(zip(table.fields, columns[count:], strict=True)):
        texts, is_known = _field_texts(table, name, values)
        cells += [repeat(f"{',' if n else ' '}{name}="), texts]
        is_whole &= is_known
    # Rows share their times, and by identity two hours that the clocks repeat stay apart.
    moments = dict(zip(map(id, times), times, strict=True))
    stamps = {identity: f"{last_field} {to_ns(moment)}" for identity, moment in moments.items()}
    lines = list(map("".join, zip(*cells, map(stamps.__getitem__, map(id, times)), strict=False)))
    for n in np.flatnonzero(~is_whole).tolist():
        lines[n] = ""
    return lines


def _field_texts(
    table: Table, name: str, values: Sequence[Any]
) -> tuple[Iterable[str], NDArray[np.bool_]]:
    if (kind := table.fields[name]) is float:
        numbers = np.array(values, np.float64)
        is_constant = not np.count_nonzero(numbers != numbers[0])
        texts = repeat(_digits(numbers[:1])[0]) if is_constant else _digits(numbers)
        return texts, np.isfinite(numbers)
    known = (value for value in set(values) if table.known_fields({name: value}))
    by_value = {value: influxql.field(kind(value)) for value in known}
    is_known = np.fromiter(map(by_value.__contains__, values), np.bool_, len(values))
    return map(by_value.get, values, repeat("")), is_known


def by_sensor(points: list[list[Any]], wanted: Container[str]) -> dict[str, Readings]:
    """From the time, value and sensor of each, in order of time."""
    points = sorted((p for p in points if p[1] != REMOVED and p[2]), key=itemgetter(2))
    times_ns = np.fromiter(map(itemgetter(0), points), np.int64, len(points))
    values = np.fromiter(map(itemgetter(1), points), np.float64, len(points))
    found, stop = {}, 0
    for tag, count in Counter(map(itemgetter(2), points)).items():
        first, stop = stop, stop + count
        if (sensor := influxql.from_tag_value(tag)) in wanted:
            found[sensor] = Readings(times_ns[first:stop], values[first:stop])
    return found


def exported_rows(table: Table, tags: Tags, answer: list[list[Any]]) -> list[Row]:
    """From one series of an answer, which has the time and then every field."""
    names, named_tags = ("time", *table.fields), dict(zip(table.tags, tags, strict=True))
    rows = [dict(zip(names, values, strict=True), **named_tags) for values in answer]
    return [
        {k: v for k, v in row.items() if v is not None} if None in values else row
        for row, values in zip(rows, answer, strict=True)
    ]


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
