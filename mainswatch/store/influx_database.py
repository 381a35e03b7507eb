"""One database in InfluxDB: its format, and statements of any size in requests of a good one."""

import re
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from typing import Any

from mainswatch.errors import UnavailableError
from mainswatch.site.calendar import HOUR_NS, Period, from_ns
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import influxql
from mainswatch.store.influx_http import (
    BatchRefusedError,
    DatabaseMissingError,
    InfluxHttp,
    UnsupportedError,
)
from mainswatch.store.influx_points import (
    Tags,
    tag_tests,
)
from mainswatch.store.influxql import from_tag_value, identifier, within
from mainswatch.store.records import Table, Where
from mainswatch.store.series import newer_format
from mainswatch.store.tables.core import FORMAT, FORMAT_VERSION

LINES_PER_REQUEST = 10_000
_DELETES_PER_REQUEST = 20
# InfluxDB gives one request one core, so a large read goes out as several.
_QUERIES_PER_REQUEST = 4
_REQUESTS_AT_ONCE = 3
_BULK_PIECE = timedelta(weeks=10)
_EARLIEST_READING = datetime(2000, 1, 1, tzinfo=UTC)


class InfluxDatabase:
    def __init__(self, settings: InfluxDB) -> None:
        self._settings = settings
        self._http = InfluxHttp(settings)
        self._is_prepared = False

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

    def stamp(self, version: int) -> None:
        self._prepare()
        self._write_stamp(version)

    def _write_stamp(self, version: int) -> None:
        stamp = influxql.line(FORMAT, {"time": datetime.now(UTC), "version": version})
        with suppress(BatchRefusedError):
            self._http.write([stamp or ""])

    def can_delete(self) -> bool:
        """Versions 1 and 2 name themselves in every answer. Version 3 need not."""
        self._prepare()
        return bool(re.match(r"v?[12]\.", self._http.version))

    def write_lines(self, lines: Iterable[str]) -> list[tuple[int, str]]:
        """Write all that can be written. Returns the position and reason of each other line."""
        remaining = iter(lines)
        refused: list[tuple[int, str]] = []
        position, request = 0, list(islice(remaining, LINES_PER_REQUEST))
        if request:
            self._prepare()
        # One request at a time keeps the order; the next is formatted while the server works.
        with ThreadPoolExecutor(1, "influxdb") as sender:
            while len(request) == LINES_PER_REQUEST:
                sent = sender.submit(self._write_halving, request, position)
                position += LINES_PER_REQUEST
                request = list(islice(remaining, LINES_PER_REQUEST))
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

    def delete_of_some(self, table: Table, tests: list[str]) -> None:
        self._prepare()
        # Version 1 with its default index hides a whole measurement, until it is restarted, once
        # each of its first series has been emptied. So there is one, without tags, that never is.
        if tests and table.tags and self._http.version.startswith("1."):
            with suppress(BatchRefusedError):
                self._http.write([f"{table.name} anchor=1i {time.time_ns() // HOUR_NS * HOUR_NS}"])
        self.delete([f"DELETE FROM {identifier(table.name)} WHERE {test}" for test in tests])

    def delete(self, statements: list[str]) -> None:
        self._prepare()
        # Version 3 has no DELETE, and need not name its version in the answer to a query.
        with suppress(UnsupportedError):
            for start in range(0, len(statements), _DELETES_PER_REQUEST):
                self._http.query(*statements[start : start + _DELETES_PER_REQUEST])

    def select(
        self,
        table: Table,
        fields: str,
        period: Period,
        where: Where | None,
        order: str = "",
        test: str = "",
        is_bulk: bool = False,
    ) -> Iterator[tuple[Tags, list[list[Any]]]]:
        """Tags and rows of each series; a series may come in pieces, oldest first."""
        self._prepare()
        grouping = f"GROUP BY {','.join(map(identifier, table.tags))}" if table.tags else ""
        statements = [
            f"SELECT {fields} FROM {identifier(table.name)} "
            f"WHERE {' AND '.join(filter(None, [within(piece), *tests, test]))} {grouping} {order}"
            for piece in self._pieces(period, is_bulk)
            for tests in tag_tests(where or {})
        ]
        for series in chain.from_iterable(self._answers(statements)):
            tags = tuple(from_tag_value(series["tags"][tag]) for tag in table.tags)
            yield tags, series["values"]

    def select_together(self, table: Table, columns: str, period: Period) -> list[list[Any]]:
        """The rows of all series in one list, oldest first."""
        self._prepare()
        head = f"SELECT {columns} FROM {identifier(table.name)} WHERE"
        answers = self._answers([f"{head} {within(piece)}" for piece in self._pieces(period)])
        return [row for series in chain.from_iterable(answers) for row in series["values"]]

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
