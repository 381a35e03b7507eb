"""The embedded time-series store."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

from mainswatch.site.calendar import ALL_TIME, Period, from_ns, to_ns
from mainswatch.store.database import Database, Schema
from mainswatch.store.records import Extent, Readings, Refused, Row, Table, Where
from mainswatch.store.series import SeriesStore
from mainswatch.store.tables.core import ARRIVAL, READING

# A series is one table name with one combination of tags, as in InfluxDB.
_SCHEMA = Schema(
    "series",
    (
        """
        CREATE TABLE series (id INTEGER PRIMARY KEY, name TEXT NOT NULL, tags TEXT NOT NULL,
            UNIQUE (name, tags));
        CREATE TABLE reading (series INTEGER, time_ns INTEGER, value REAL NOT NULL,
            PRIMARY KEY (series, time_ns)) WITHOUT ROWID;
        CREATE TABLE result (series INTEGER, time_ns INTEGER, fields TEXT NOT NULL,
            PRIMARY KEY (series, time_ns)) WITHOUT ROWID
        """,
    ),
)
_WITHIN = "WHERE series = ? AND time_ns >= ? AND time_ns < ?"
# Many rows to a statement are about three times faster than one.
_ROWS_PER_INSERT = 200
_INSERT_MANY = "REPLACE INTO reading VALUES " + ", ".join(["(?, ?, ?)"] * _ROWS_PER_INSERT)
_READING_DTYPE = np.dtype([("time_ns", np.int64), ("value", np.float64)])
_to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode

_Tags = tuple[str, ...]


def _results(
    connection: sqlite3.Connection, series: int, period: Period, order: str
) -> Iterator[tuple[int, Row]]:
    """The time and the fields of each. They are parsed together, which is several times faster."""
    sql = f"SELECT time_ns, fields FROM result {_WITHIN} {order}"
    found = connection.execute(sql, (series, period.start_ns, period.end_ns)).fetchall()
    fields = from_json(f"[{','.join([text for _, text in found])}]")
    return zip([time_ns for time_ns, _ in found], fields, strict=True)


class SqliteStore(SeriesStore):
    def __init__(self, path: Path) -> None:
        self._database = Database(path)
        # Series are never removed or renumbered, so what was committed can be remembered.
        self._series: dict[str, dict[_Tags, int]] = {}
        self._highest_id = 0

    def _write_readings(
        self, readings: Mapping[str, Readings], arrivals: list[Row]
    ) -> list[Refused]:
        ids = self._ids(READING, {(sensor,) for sensor in readings})
        results = self._result_values(ARRIVAL, arrivals)
        rows = chain.from_iterable(
            zip(repeat(ids[sensor,]), batch.times_ns.tolist(), batch.values.tolist())
            for sensor, batch in readings.items()
        )
        cells = chain.from_iterable(rows)
        with self._database.transaction(_SCHEMA) as connection:
            while len(some := list(islice(cells, 3 * _ROWS_PER_INSERT))) == 3 * _ROWS_PER_INSERT:
                connection.execute(_INSERT_MANY, some)
            last_rows = zip(some[::3], some[1::3], some[2::3], strict=True)
            connection.executemany("REPLACE INTO reading VALUES (?, ?, ?)", last_rows)
            connection.executemany("REPLACE INTO result VALUES (?, ?, ?)", results)
        return []

    def read_readings(self, sensors: Sequence[str], period: Period) -> dict[str, Readings]:
        found = {}
        with self._database.reading(_SCHEMA) as connection:
            ids = self._known(connection, READING)
            for sensor in sensors:
                cursor = connection.execute(
                    f"SELECT time_ns, value FROM reading {_WITHIN} ORDER BY time_ns",
                    (ids.get((sensor,)), period.start_ns, period.end_ns),
                )
                pairs = np.fromiter(cursor, _READING_DTYPE)
                found[sensor] = Readings(pairs["time_ns"].copy(), pairs["value"].copy())
        return found

    def remove_readings(self, times_ns: Mapping[str, NDArray[np.int64]]) -> None:
        with self._database.transaction(_SCHEMA) as connection:
            ids = self._known(connection, READING)
            for sensor, times in times_ns.items():
                connection.executemany(
                    "DELETE FROM reading WHERE series = ? AND time_ns = ?",
                    zip(repeat(ids.get((sensor,))), times.tolist()),
                )

    def sensors(self) -> list[str]:
        with self._database.reading(_SCHEMA) as connection:
            names = [sensor for (sensor,) in self._known(connection, READING)]
        return sorted(self.extents(names))

    def extents(self, sensors: Sequence[str], period: Period = ALL_TIME) -> dict[str, Extent]:
        found = {}
        select = f"SELECT time_ns, value FROM reading {_WITHIN} ORDER BY time_ns"
        with self._database.reading(_SCHEMA) as connection:
            ids = self._known(connection, READING)
            for sensor in sensors:
                within = (ids.get((sensor,)), period.start_ns, period.end_ns)
                if first := connection.execute(f"{select} LIMIT 1", within).fetchone():
                    last = connection.execute(f"{select} DESC LIMIT 1", within).fetchone()
                    found[sensor] = Extent(first[0], *last)
        return found

    def write(self, table: Table, rows: Iterable[Row]) -> None:
        if values := self._result_values(table, list(rows)):
            with self._database.transaction(_SCHEMA) as connection:
                connection.executemany("REPLACE INTO result VALUES (?, ?, ?)", values)

    def read(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        return self._rows(table, period, where, "ORDER BY time_ns")

    def latest(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        return self._rows(table, period, where, "ORDER BY time_ns DESC LIMIT 1")

    def export_rows(self, table: Table, period: Period) -> list[Row]:
        rows: list[Row] = []
        with self._database.reading(_SCHEMA) as connection:
            for tags, series in self._chosen(connection, table, {}):
                named_tags = dict(zip(table.tags, tags, strict=True))
                for time_ns, fields in _results(connection, series, period, "ORDER BY time_ns"):
                    if not fields.keys() <= table.fields.keys():  # a later release wrote it
                        fields = {name: fields[name] for name in fields.keys() & table.fields}
                    if fields:
                        rows.append({"time": time_ns, **named_tags, **fields})
        return rows

    def restore_rows(self, table: Table, rows: list[Row]) -> None:
        tags = [tuple(map(row.__getitem__, table.tags)) for row in rows]
        ids, values = self._ids(table, set(tags)), []
        for key, fields in zip(tags, map(dict, rows), strict=True):
            for tag in table.tags:
                del fields[tag]
            values.append((ids[key], fields.pop("time"), to_json(fields).decode()))
        with self._database.transaction(_SCHEMA) as connection:
            connection.executemany("REPLACE INTO result VALUES (?, ?, ?)", values)

    def forget(self, table: Table, period: Period) -> None:
        self.discard(table, period, {})

    def discard(self, table: Table, period: Period, where: Where) -> None:
        with self._database.transaction(_SCHEMA) as connection:
            ids = [series for _, series in self._chosen(connection, table, where)]
            connection.executemany(
                f"DELETE FROM result {_WITHIN}",
                [(series, period.start_ns, period.end_ns) for series in ids],
            )

    def describe(self) -> str:
        with self._database.transaction(_SCHEMA):
            return f"embedded store {self._database.path}"

    def close(self) -> None:
        self._database.close()

    def _rows(self, table: Table, period: Period, where: Where | None, order: str) -> list[Row]:
        rows = []
        with self._database.reading(_SCHEMA) as connection:
            for tags, series in self._chosen(connection, table, where or {}):
                named_tags = dict(zip(table.tags, tags, strict=True))
                for time_ns, stored in _results(connection, series, period, order):
                    if not stored.keys().isdisjoint(table.fields):
                        fields = {name: stored.get(name) for name in table.fields}
                        rows.append({"time": from_ns(time_ns), **named_tags, **fields})
        return rows

    def _chosen(
        self, connection: sqlite3.Connection, table: Table, where: Where
    ) -> list[tuple[_Tags, int]]:
        wanted = [
            (table.tags.index(tag), {value} if isinstance(value, str) else set(value))
            for tag, value in where.items()
        ]
        known = list(self._known(connection, table).items())
        return sorted(item for item in known if all(item[0][n] in any_of for n, any_of in wanted))

    def _result_values(self, table: Table, rows: list[Row]) -> list[tuple[int, int, str]]:
        tags = [tuple(row[tag] for tag in table.tags) for row in rows]
        ids = self._ids(table, set(tags))
        return [
            (ids[key], to_ns(row["time"]), _to_json(table.known_fields(row)))
            for key, row in zip(tags, rows, strict=True)
        ]

    def _ids(self, table: Table, wanted: set[_Tags]) -> dict[_Tags, int]:
        ids = self._series.setdefault(table.name, {})
        if missing := [tags for tags in wanted if tags not in ids]:
            with self._database.transaction(_SCHEMA) as connection:
                connection.executemany(
                    "INSERT OR IGNORE INTO series (name, tags) VALUES (?, ?)",
                    [(table.name, _to_json(tags)) for tags in sorted(missing)],
                )
            with self._database.reading(_SCHEMA) as connection:
                self._known(connection, table)
        return ids

    def _known(self, connection: sqlite3.Connection, table: Table) -> dict[_Tags, int]:
        """The table's series, with those that other processes have added since we looked."""
        added = connection.execute(
            "SELECT id, name, tags FROM series WHERE id > ? ORDER BY id", [self._highest_id]
        ).fetchall()
        parsed = from_json(f"[{','.join([tags for _, _, tags in added])}]")
        for (series, name, _), tags in zip(added, parsed, strict=True):
            self._series.setdefault(name, {})[tuple(tags)] = series
            self._highest_id = series
        return self._series.setdefault(table.name, {})
