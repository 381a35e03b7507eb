"""The time-series store in InfluxDB."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from functools import cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import UnavailableError
from mainswatch.garbage import fewer_collections
from mainswatch.site.calendar import ALL_TIME, Period, from_ns
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import influxql
from mainswatch.store.influx_database import LINES_PER_REQUEST, InfluxDatabase
from mainswatch.store.influx_points import (
    VOID,
    RowKey,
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
from mainswatch.store.influxql import identifier, tag_is, within
from mainswatch.store.records import NO_READINGS, Extent, Readings, Refused, Row, Table, Where
from mainswatch.store.series import SeriesStore
from mainswatch.store.tables.core import ARRIVAL, FORMAT_VERSION, READING, REMOVED

log = logging.getLogger(__name__)

# Finding a sensor by its name takes as long as reading some thirty points. So for a short time of
# many sensors it is quicker to take all that there is.
_FEWEST_UNNAMED, _LONGEST_UNNAMED = 200, timedelta(minutes=30)
_FEWEST_SOUGHT_NEAR, _NEAR = 20, timedelta(days=7)


class InfluxStore(SeriesStore):
    """Connects on first use, so that ingest can start and spool while the server is down.

    `sensors` is about how many it holds, which decides how many of them are best asked for.
    """

    def __init__(self, settings: InfluxDB, sensors: int = 0) -> None:
        self._many = max(sensors // 4, _FEWEST_UNNAMED) if sensors else np.inf
        self._database = InfluxDatabase(settings)

    def _write_readings(
        self, readings: Mapping[str, Readings], arrivals: list[Row]
    ) -> list[Refused]:
        count = sum(batch.size for batch in readings.values())
        lines = chain(
            chain.from_iterable(reading_lines(readings)),
            filter(None, (influxql.line(ARRIVAL, row) for row in arrivals)),
        )
        refused = [(n, reason) for n, reason in self._database.write_lines(lines) if n < count]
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
            rows = self._database.select_together(READING, '"value","sensor"', period)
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
        self._database.stamp(FORMAT_VERSION)
        if refused := self._write_readings(marks, []):
            raise UnavailableError(f"Readings cannot be removed. {refused[0].reason}.")
        if self._database.can_delete():
            for sensor, (times, _) in marks.items():
                span = Period(from_ns(times[0]), from_ns(times[-1] + 1000))
                own = tag_is("sensor", [sensor])
                runs = longest_removed_runs(self._points([sensor], span)[sensor])
                tests = [f"{own} AND time >= {a} AND time <= {b}" for a, b in runs]
                self._database.delete_of_some(READING, tests)

    def keep_only(self, sensor: str, period: Period, kept: Readings) -> None:
        """Scattered points cannot be deleted, so all go, and those that stay are written again."""
        if not self._database.can_delete():
            raise UnavailableError("This InfluxDB cannot delete. Take out retention.thin_after.")
        # First as a trial: the database's own retention may refuse to take them back.
        if not self.restore_readings({sensor: kept}):
            test = f"{tag_is('sensor', [sensor])} AND {within(period)}"
            self._database.delete_of_some(READING, [test])
            if refused := self.restore_readings({sensor: kept}):
                raise UnavailableError(f"Thinned readings cannot be stored. {refused[0].reason}.")

    @fewer_collections()
    def _points(self, sensors: Sequence[str], period: Period) -> dict[str, Readings]:
        found = dict.fromkeys(sensors, NO_READINGS)
        for (sensor,), rows in self._database.select(
            READING, '"value"', period, {"sensor": sensors}, is_bulk=True
        ):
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
        lasts = self._ends_of(sensors, "last", period)
        firsts = self._ends_of(list(lasts), "first", period)
        return {
            sensor: Extent(firsts.get(sensor, last)[0], last[0], float(last[1]))
            for sensor, last in lasts.items()
        }

    def _ends_of(self, sensors: Sequence[str], end: str, period: Period) -> dict[str, list[Any]]:
        """The server opens each week of each sensor. So many are first sought near one's end."""
        found: dict[str, list[Any]] = {}
        if len(sensors) >= _FEWEST_SOUGHT_NEAR and period.length > timedelta(days=366):
            for time_ns, _ in self._ends(end, period, {"sensor": sensors[0]}).values():
                start = period.start if end == "first" else from_ns(time_ns) - _NEAR
                stop = period.end if end == "last" else from_ns(time_ns) + _NEAR
                near = Period(max(start, period.start), min(stop, period.end))
                found = self._ends(end, near, {"sensor": sensors})
        rest = [sensor for sensor in sensors if sensor not in found]
        return found | self._ends(end, period, {"sensor": rest})

    def _ends(
        self, end: str, period: Period, where: Where | None, test: str = ""
    ) -> dict[str, list[Any]]:
        """The time and value of each sensor's first or last reading."""
        found: dict[str, list[Any]] = {}
        for (sensor,), rows in self._database.select(
            READING, f'{end}("value")', period, where, test=test
        ):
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
            while some := list(islice(remaining, LINES_PER_REQUEST)):
                made = whole_row_lines(table, some, last_field)
                for row, line in zip(some, made, strict=True) if partial or "" in made else ():
                    partial.pop(key := row_key(table, row), None)
                    if not line:
                        partial[key] = row
                yield from filter(None, made)

        self._write_results(
            table, lines(iter(rows), "" if self._database.can_delete() else f',{VOID}=""')
        )
        if partial:
            self._write_partial(table, partial)

    def _write_partial(self, table: Table, rows: dict[RowKey, Row]) -> None:
        known = {key: table.known_fields(row) for key, row in rows.items()}
        outdated, can_delete = self._outdated(table, known), self._database.can_delete()
        if can_delete:
            self._database.delete_of_some(table, [is_row(table, key) for key in outdated])
        elif outdated:
            self._database.stamp(FORMAT_VERSION)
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
        if refused := self._database.write_lines(lines):
            log.warning("InfluxDB refused %d %s rows: %s", len(refused), table.name, refused[0][1])

    def read(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        rows: Iterable[Row] = self._rows(table, period, where)
        if not self._database.can_delete():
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
        if not self._database.can_delete():
            return super().export_rows(table, period)
        answer = self._database.select(table, ",".join(map(identifier, table.fields)), period, None)
        return [row for tags, values in answer for row in exported_rows(table, tags, values)]

    def forget(self, table: Table, period: Period) -> None:
        if table is not READING:
            self._database.delete([f"DELETE FROM {identifier(table.name)} WHERE {within(period)}"])

    def discard(self, table: Table, period: Period, where: Where) -> None:
        if self._database.can_delete():
            tests = (" AND ".join([within(period), *tests]) for tests in tag_tests(where))
            self._database.delete_of_some(table, list(tests))
        else:
            keys = ("time", *table.tags)
            self.write(
                table, [{k: row[k] for k in keys} for row in self.read(table, period, where)]
            )

    def describe(self) -> str:
        return self._database.describe()

    def close(self) -> None:
        self._database.close()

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

    def _rows(
        self, table: Table, period: Period, where: Where | None, order: str = ""
    ) -> Iterator[Row]:
        """A row of which nothing holds any longer has no known field."""
        asked = table if self._database.can_delete() else with_void(table)
        fields = ",".join(map(identifier, asked.fields))
        names, moments = ("time", *asked.fields), cache(from_ns)
        # JSON does not tell 1.0 from 1.
        floats = [name for name, kind in asked.fields.items() if kind is float]
        others = [(name, kind) for name, kind in asked.fields.items() if kind is not float]
        for tags, rows in self._database.select(table, fields, period, where, order):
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
