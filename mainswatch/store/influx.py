"""The time-series store in InfluxDB."""

import logging
import re
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import UnavailableError
from mainswatch.garbage import fewer_collections
from mainswatch.site.calendar import ALL_TIME, HOUR_NS, Period, from_ns
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import influxql
from mainswatch.store.influx_http import (
    BatchRefusedError,
    DatabaseMissingError,
    InfluxHttp,
    UnsupportedError,
)
from mainswatch.store.influx_points import (
    VOID,
    RowKey,
    Tags,
    by_sensor,
    exported_rows,
    is_row,
    longest_removed_runs,
    reading_lines,
    row_key,
    tag_tests,
    whole_row_lines,
    with_void,
)
from mainswatch.store.influxql import from_tag_value, identifier, tag_is, within
from mainswatch.store.records import NO_READINGS, Extent, Readings, Refused, Row, Table, Where
from mainswatch.store.series import SeriesStore, newer_format
from mainswatch.store.tables.core import ARRIVAL, FORMAT, FORMAT_VERSION, READING, REMOVED

log = logging.getLogger(__name__)

_LINES_PER_REQUEST = 10_000
_DELETES_PER_REQUEST = 20
# InfluxDB gives one request one core, so a large read goes out as several.
_QUERIES_PER_REQUEST = 4
_REQUESTS_AT_ONCE = 3
_BULK_PIECE = timedelta(weeks=10)
_VALUE = '"value"'
# Finding a sensor by its name takes as long as reading some thirty points. So for a short time of
# many sensors it is quicker to take all that there is.
_FEWEST_UNNAMED, _LONGEST_UNNAMED = 200, timedelta(minutes=30)
_EARLIEST_READING = datetime(2000, 1, 1, tzinfo=UTC)


class InfluxStore(SeriesStore):
    """Connects on first use, so that ingest can start and spool while the server is down.

    `sensors` is about how many it holds, which decides how many of them are best asked for.
    """

    def __init__(self, settings: InfluxDB, sensors: int = 0) -> None:
        self._settings = settings
        self._many = max(sensors // 4, _FEWEST_UNNAMED) if sensors else np.inf
        self._http = InfluxHttp(settings)
        self._is_prepared = False

    def _write_readings(
        self, readings: Mapping[str, Readings], arrivals: list[Row]
    ) -> list[Refused]:
        count = sum(batch.size for batch in readings.values())
        lines = chain(
            chain.from_iterable(reading_lines(readings)),
            filter(None, (influxql.line(ARRIVAL, row) for row in arrivals)),
        )
        refused = [(n, reason) for n, reason in self._write_lines(lines) if n < count]
        if not refused:
            return []
        everything = [
            (sensor, time_ns, value)
            for sensor, batch in readings.items()
            for time_ns, value in zip(batch.times_ns.tolist(), batch.values.tolist(), strict=True)
        ]
        return [Refused(*everything[n], f"InfluxDB refused it: {why}") for n, why in refused]

    def read_readings(self, sensors: Sequence[str], period: Period) -> dict[str, Readings]:
        found = dict.fromkeys(sensors, NO_READINGS)
        if len(found) >= self._many and period.length <= _LONGEST_UNNAMED:
            select = f'SELECT "value","sensor" FROM {identifier(READING.name)} WHERE'
            answers = self._answers([f"{select} {within(piece)}" for piece in self._pieces(period)])
            rows = [row for series in chain.from_iterable(answers) for row in series["values"]]
            return found | by_sensor(rows, found)
        for sensor, (times_ns, values) in (found := self._points(sensors, period)).items():
            if np.count_nonzero(is_removed := values == REMOVED):
                found[sensor] = Readings(times_ns[~is_removed], values[~is_removed])
        return found

    def remove_readings(self, times_ns: Mapping[str, NDArray[np.int64]]) -> None:
        """Each is marked as removed; where the server can delete, the marks then go too."""
        marks = {s: Readings(t, np.full(len(t), REMOVED)) for s, t in times_ns.items() if len(t)}
        if not marks:
            return
        self._stamp(FORMAT_VERSION)
        if refused := self._write_readings(marks, []):
            raise UnavailableError(f"Readings cannot be removed. {refused[0].reason}.")
        if self._can_delete():
            for sensor, (times, _) in marks.items():
                span = Period(from_ns(times[0]), from_ns(times[-1] + 1000))
                own = tag_is("sensor", [sensor])
                runs = longest_removed_runs(self._points([sensor], span)[sensor])
                tests = [f"{own} AND time >= {a} AND time <= {b}" for a, b in runs]
                self._delete_of_some(READING, tests)

    def keep_only(self, sensor: str, period: Period, kept: Readings) -> None:
        """Scattered points cannot be deleted, so all go, and those that stay are written again."""
        if not self._can_delete():
            raise UnavailableError("This InfluxDB cannot delete. Take out retention.thin_after.")
        # First as a trial: the database's own retention may refuse to take them back.
        if not self.restore_readings({sensor: kept}):
            test = f"{tag_is('sensor', [sensor])} AND {within(period)}"
            self._delete_of_some(READING, [test])
            if refused := self.restore_readings({sensor: kept}):
                raise UnavailableError(f"Thinned readings cannot be stored. {refused[0].reason}.")

    @fewer_collections()
    def _points(self, sensors: Sequence[str], period: Period) -> dict[str, Readings]:
        found = dict.fromkeys(sensors, NO_READINGS)
        for (sensor,), rows in self._select(READING, _VALUE, period, {"sensor": sensors}):
            times = np.fromiter(map(itemgetter(0), rows), np.int64, len(rows))
            values = np.fromiter(map(itemgetter(1), rows), np.float64, len(rows))
            if (earlier := found[sensor]).size:
                times = np.concatenate([earlier.times_ns, times])
                values = np.concatenate([earlier.values, values])
            found[sensor] = Readings(times, values)
        return found

    def sensors(self) -> list[str]:
        return sorted(self._ends("last", ALL_TIME, None))

    def extents(self, sensors: Sequence[str], period: Period = ALL_TIME) -> dict[str, Extent]:
        lasts = self._ends("last", period, {"sensor": sensors})
        firsts = self._ends("first", period, {"sensor": list(lasts)})
        return {
            sensor: Extent(firsts.get(sensor, last)[0], last[0], float(last[1]))
            for sensor, last in lasts.items()
        }

    def _ends(
        self, end: str, period: Period, where: Where | None, test: str = ""
    ) -> dict[str, list[Any]]:
        """The time and value of each sensor's first or last reading."""
        found: dict[str, list[Any]] = {}
        for (sensor,), rows in self._select(READING, f'{end}("value")', period, where, test=test):
            if end == "last" or sensor not in found:
                found[sensor] = rows[0]
        # A test of the value makes the server read every point, so it is kept for these few.
        if marked := [sensor for sensor, (_, value) in found.items() if value == REMOVED]:
            found = {sensor: row for sensor, row in found.items() if row[1] != REMOVED}
            found |= self._ends(end, period, {"sensor": marked}, f'"value" != {REMOVED}')
        return found

    def write(self, table: Table, rows: Iterable[Row]) -> None:
        """Rows may be made while they are taken, and the server then stores those before."""
        partial: dict[RowKey, Row] = {}

        def lines(remaining: Iterator[Row], last_field: str) -> Iterator[str]:
            while some := list(islice(remaining, _LINES_PER_REQUEST)):
                made = whole_row_lines(table, some, last_field)
                for row, line in zip(some, made, strict=True) if partial or "" in made else ():
                    partial.pop(key := row_key(table, row), None)
                    if not line:
                        partial[key] = row
                yield from filter(None, made)

        self._write_results(table, lines(iter(rows), "" if self._can_delete() else f',{VOID}=""'))
        if partial:
            self._write_partial(table, partial)

    def _write_partial(self, table: Table, rows: dict[RowKey, Row]) -> None:
        known = {key: table.known_fields(row) for key, row in rows.items()}
        outdated, can_delete = self._outdated(table, known), self._can_delete()
        if can_delete:
            self._delete_of_some(table, [is_row(table, key) for key in outdated])
        elif outdated:
            self._stamp(FORMAT_VERSION)
        alike: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        for key, fields in known.items():
            if not can_delete and (fields or key in outdated):
                fields = {**fields, VOID: ",".join(table.fields.keys() - fields.keys())}
            if fields:
                tags = dict(zip(table.tags, key[0], strict=True))
                alike[tuple(fields)].append({"time": rows[key]["time"], **tags, **fields})
        asked = with_void(table)
        lines = (whole_row_lines(asked.only(*names), some) for names, some in alike.items())
        self._write_results(table, chain.from_iterable(lines))

    def _write_results(self, table: Table, lines: Iterable[str]) -> None:
        if refused := self._write_lines(lines):
            log.warning("InfluxDB refused %d %s rows: %s", len(refused), table.name, refused[0][1])

    def read(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        rows: Iterable[Row] = self._rows(table, period, where)
        if not self._can_delete():
            rows = filter(table.known_fields, rows)
        return sorted(rows, key=itemgetter(*table.tags, "time"))

    def latest(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        rows = self._rows(table, period, where, "ORDER BY time DESC LIMIT 1")
        newest = {row_key(table, row)[0]: row for row in rows}
        for tags in [tags for tags, row in newest.items() if not table.known_fields(row)]:
            del newest[tags]
            for row in self.read(table, period, dict(zip(table.tags, tags, strict=True)))[-1:]:
                newest[tags] = row
        return [newest[tags] for tags in sorted(newest)]

    def export_rows(self, table: Table, period: Period) -> list[Row]:
        if not self._can_delete():
            return super().export_rows(table, period)
        answer = self._select(table, ",".join(map(identifier, table.fields)), period, None)
        return [row for tags, values in answer for row in exported_rows(table, tags, values)]

    def forget(self, table: Table, period: Period) -> None:
        if table is not READING:
            self._delete([f"DELETE FROM {identifier(table.name)} WHERE {within(period)}"])

    def discard(self, table: Table, period: Period, where: Where) -> None:
        if self._can_delete():
            tests = (" AND ".join([within(period), *tests]) for tests in tag_tests(where))
            self._delete_of_some(table, list(tests))
        else:
            keys = ("time", *table.tags)
            self.write(
                table, [{k: row[k] for k in keys} for row in self.read(table, period, where)]
            )

    def describe(self) -> str:
        self._is_prepared = False
        self._prepare()
        settings = self._settings
        return f"InfluxDB {self._http.version} at {settings.url}, database '{settings.database}'"

    def close(self) -> None:
        self._http.close()

    def _prepare(self) -> None:
        """Create the database if need be, and check the version of what it holds."""
        if self._is_prepared:
            return
        try:
            (found,) = self._http.query(f'SELECT max("version") FROM {identifier(FORMAT.name)}')
        except DatabaseMissingError as missing:
            try:
                self._http.query(f"CREATE DATABASE {identifier(self._settings.database)}")
            except UnavailableError:
                raise missing from None
            found = []
        if found and (version := found[0]["values"][0][1]) > FORMAT_VERSION:
            raise newer_format(f"Database '{self._settings.database}'", version, FORMAT_VERSION)
        if not found:
            # Stamped now, and again whenever it is missing, since retention may remove it.
            self._write_stamp(1)
        self._is_prepared = True

    def _stamp(self, version: int) -> None:
        self._prepare()
        self._write_stamp(version)

    def _write_stamp(self, version: int) -> None:
        stamp = influxql.line(FORMAT, {"time": datetime.now(UTC), "version": version})
        with suppress(BatchRefusedError):
            self._http.write([stamp or ""])

    def _can_delete(self) -> bool:
        """Versions 1 and 2 name themselves in every answer. Version 3 need not."""
        self._prepare()
        return bool(re.match(r"v?[12]\.", self._http.version))

    def _write_lines(self, lines: Iterable[str]) -> list[tuple[int, str]]:
        """Write all that can be written. Returns the position and reason of each other line."""
        remaining = iter(lines)
        refused: list[tuple[int, str]] = []
        position, request = 0, list(islice(remaining, _LINES_PER_REQUEST))
        if request:
            self._prepare()
        # One request at a time keeps the order; the next is formatted while the server works.
        with ThreadPoolExecutor(1, "influxdb") as sender:
            while len(request) == _LINES_PER_REQUEST:
                sent = sender.submit(self._write_halving, request, position)
                position += _LINES_PER_REQUEST
                request = list(islice(remaining, _LINES_PER_REQUEST))
                refused += sent.result()
        return refused + self._write_halving(request, position) if request else refused

    def _write_halving(self, lines: list[str], position: int) -> list[tuple[int, str]]:
        # Version 1 keeps the good lines of a bad batch and later ones may not. Halving finds the
        # bad ones under both, and writing a good line twice changes nothing.
        try:
            self._http.write(lines)
        except DatabaseMissingError:
            self._is_prepared = False
            raise
        except BatchRefusedError as error:
            if len(lines) == 1 or error.dropped == len(lines):
                return [(position + n, str(error)) for n in range(len(lines))]
            half = len(lines) // 2
            return [
                *self._write_halving(lines[:half], position),
                *self._write_halving(lines[half:], position + half),
            ]
        return []

    def _outdated(self, table: Table, partial: dict[RowKey, dict[str, Any]]) -> set[RowKey]:
        """InfluxDB merges a point into the old one, so a field now unknown would live on."""
        unknown = [name for name in table.fields if any(name not in k for k in partial.values())]
        if not unknown:
            return set()
        times = [time_ns for _, time_ns in partial]
        span = Period(from_ns(min(times)), from_ns(max(times) + 1000))
        where = {tag: sorted({tags[n] for tags, _ in partial}) for n, tag in enumerate(table.tags)}
        return {
            key
            for old in self._rows(table.only(*unknown), span, dict(list(where.items())[:1]))
            if (key := row_key(table, old)) in partial
            and table.known_fields(old).keys() - partial[key].keys()
        }

    def _delete_of_some(self, table: Table, tests: list[str]) -> None:
        self._prepare()
        # Version 1 with its default index hides a whole measurement, until it is restarted, once
        # each of its first series has been emptied. So there is one, without tags, that never is.
        if tests and table.tags and self._http.version.startswith("1."):
            with suppress(BatchRefusedError):
                self._http.write([f"{table.name} anchor=1i {time.time_ns() // HOUR_NS * HOUR_NS}"])
        self._delete([f"DELETE FROM {identifier(table.name)} WHERE {test}" for test in tests])

    def _delete(self, statements: list[str]) -> None:
        self._prepare()
        # Version 3 has no DELETE, and need not name its version in the answer to a query.
        with suppress(UnsupportedError):
            for start in range(0, len(statements), _DELETES_PER_REQUEST):
                self._http.query(*statements[start : start + _DELETES_PER_REQUEST])

    def _rows(
        self, table: Table, period: Period, where: Where | None, order: str = ""
    ) -> Iterator[Row]:
        """A row of which nothing holds any longer has no known field."""
        asked = table if self._can_delete() else with_void(table)
        fields = ",".join(map(identifier, asked.fields))
        names, moments = ("time", *asked.fields), cache(from_ns)
        # JSON does not tell 1.0 from 1.
        floats = [name for name, kind in asked.fields.items() if kind is float]
        others = [(name, kind) for name, kind in asked.fields.items() if kind is not float]
        for tags, rows in self._select(table, fields, period, where, order):
            start = {"time": None, **dict(zip(table.tags, tags, strict=True))}
            for values in rows:
                row: Row = start.copy()
                row.update(zip(names, values, strict=True))
                row["time"] = moments(values[0])
                for name in floats:
                    if type(row[name]) is int:
                        row[name] = float(row[name])
                for name, kind in others:
                    if (value := row[name]) is not None and type(value) is not kind:
                        row[name] = kind(value)
                if void := row.pop(VOID, None):
                    row |= dict.fromkeys(table.fields.keys() & void.split(","))
                yield row

    def _select(
        self,
        table: Table,
        fields: str,
        period: Period,
        where: Where | None,
        order: str = "",
        test: str = "",
    ) -> Iterator[tuple[Tags, list[list[Any]]]]:
        """Tags and rows of each series; a series may come in pieces, oldest first."""
        self._prepare()
        grouping = f"GROUP BY {','.join(map(identifier, table.tags))}" if table.tags else ""
        statements = [
            f"SELECT {fields} FROM {identifier(table.name)} "
            f"WHERE {' AND '.join(filter(None, [within(piece), *tests, test]))} {grouping} {order}"
            for piece in self._pieces(period, is_bulk=fields == _VALUE)
            for tests in tag_tests(where or {})
        ]
        for series in chain.from_iterable(self._answers(statements)):
            tags = tuple(from_tag_value(series["tags"][tag]) for tag in table.tags)
            yield tags, series["values"]

    def _answers(self, statements: list[str]) -> Iterator[list[dict[str, Any]]]:
        """Each statement's series, in order. The server works ahead while an answer is read."""
        if len(statements) <= _QUERIES_PER_REQUEST:
            yield from self._http.query(*statements) if statements else ()
            return
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE, "influxdb") as pool:
            asked: deque[Future[list[list[dict[str, Any]]]]] = deque()
            for start in range(0, len(statements), _QUERIES_PER_REQUEST):
                request = statements[start : start + _QUERIES_PER_REQUEST]
                asked.append(pool.submit(self._http.query, *request))
                if len(asked) > _REQUESTS_AT_ONCE:
                    yield from asked.popleft().result()
            while asked:
                yield from asked.popleft().result()

    def _pieces(self, period: Period, is_bulk: bool = False) -> list[Period]:
        """Years of readings go out in pieces too, for the server's other cores."""
        if (longest := self._settings.max_query_span) is None:
            is_years = is_bulk and 4 < period.length / _BULK_PIECE < 100
            return period.split(_BULK_PIECE) if is_years else [period]
        tomorrow = from_ns(time.time_ns()) + timedelta(days=1)
        return Period(max(period.start, _EARLIEST_READING), min(period.end, tomorrow)).split(
            longest
        )
