"""The interface that both time-series stores implement."""

import json
import os
import random
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import timedelta
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import MainswatchError, UnavailableError
from mainswatch.site.calendar import ALL_TIME, MINUTE_NS, SECOND_NS, Period, from_ns, to_ns
from mainswatch.store.records import Extent, Readings, Refused, Row, Table, Where
from mainswatch.store.tables.core import ARRIVAL, TRIAL

LATE_AFTER_NS = 2 * MINUTE_NS
# Keeps an arrival row under InfluxDB's 64 kB limit for a text field.
_ARRIVAL_BYTES = 40_000
_ROWS_BEHIND, _BATCHES_BEHIND = 5_000, 2


class Arrival(NamedTuple):
    """Readings that were already old when they were stored: (first, last) time by sensor."""

    stored_ns: int
    spans_ns: dict[str, tuple[int, int]]


class SeriesStore(ABC):
    """Readings and results over time. Safe to share between threads.

    Every method raises UnavailableError when the store cannot be reached or written.
    """

    def write_readings(self, readings: Mapping[str, Readings]) -> list[Refused]:
        """Store finite readings durably; the same sensor and time replaces the older value.

        Returns those that the store will never take. All others are stored.
        """
        readings = {sensor: batch for sensor, batch in readings.items() if batch.size}
        return self._write_readings(readings, _arrival_rows(readings)) if readings else []

    def restore_readings(self, readings: Mapping[str, Readings]) -> list[Refused]:
        """`write_readings` for readings whose results come with them: they do not count as late."""
        return self._write_readings(readings, [])

    def export_rows(self, table: Table, period: Period) -> list[Row]:
        """Rows as a backup holds them, in any order: `time` in ns, and only the known fields."""
        rows = self.read(table, period)
        known = ({key: value for key, value in row.items() if value is not None} for row in rows)
        return [row | {"time": to_ns(row["time"])} for row in known]

    def restore_rows(self, table: Table, rows: list[Row]) -> None:
        """`write` for rows from `export_rows`."""
        self.write(table, (row | {"time": from_ns(row["time"])} for row in rows))

    def pieces_of(
        self, sensor: str, period: Period, length: timedelta = timedelta(days=30)
    ) -> Iterator[tuple[Period, Readings]]:
        """A sensor's readings a piece at a time. Time without readings costs nothing."""
        while extent := self.extents([sensor], period).get(sensor):
            start = from_ns(extent.first_ns)
            piece = Period(start, min(start + length, period.end))
            yield piece, self.read_readings([sensor], piece)[sensor]
            period = Period(piece.end, period.end)

    def keep_only(self, sensor: str, period: Period, kept: Readings) -> None:
        """Free the room of the sensor's other readings there. Go through `store.thinning`."""
        times_ns = self.read_readings([sensor], period)[sensor].times_ns
        self.remove_readings({sensor: np.setdiff1d(times_ns, kept.times_ns)})

    def arrivals(self, period: Period) -> list[Arrival]:
        """The late readings that were stored during `period`."""
        return [
            Arrival(
                to_ns(row["time"]),
                {
                    sensor: (first * SECOND_NS, last * SECOND_NS)
                    for sensor, (first, last) in json.loads(row["spans"]).items()
                },
            )
            for row in self.read(ARRIVAL, period)
        ]

    def try_out(self) -> str:
        """Write rows and read them back as the jobs do, and say in a line what the store is."""
        what, now_ns = self.describe(), time.time_ns()
        span = Period(from_ns(now_ns), from_ns(now_ns + 1000))
        rows = [{"time": span.start, "part": part, "number": random.random()} for part in "ab"]
        self.write(TRIAL, rows)
        # Asking for so many takes several statements, and the answer several chunks.
        found = self.read(TRIAL, span, {"part": ["a", *map(str, range(100)), "b"]})
        self.forget(TRIAL, span)
        if found != rows:
            raise UnavailableError(
                f"{what}: rows that were just written cannot be read back. "
                "Check its retention, and that its clock and this machine's agree."
            )
        return f"{what}; written to and read back"

    @abstractmethod
    def _write_readings(
        self, readings: Mapping[str, Readings], arrivals: list[Row]
    ) -> list[Refused]:
        """Store the readings, then the arrival rows."""

    @abstractmethod
    def read_readings(self, sensors: Sequence[str], period: Period) -> dict[str, Readings]:
        """Each named sensor's readings, empty where it has none. Ask for many sensors at once."""

    @abstractmethod
    def remove_readings(self, times_ns: Mapping[str, NDArray[np.int64]]) -> None:
        """Remove each sensor's readings at these times. Go through `store.corrections`."""

    @abstractmethod
    def sensors(self) -> list[str]:
        """Every sensor that has readings, whether or not the site file still names it."""

    @abstractmethod
    def extents(self, sensors: Sequence[str], period: Period = ALL_TIME) -> dict[str, Extent]:
        """The first and last reading within `period` of each named sensor that has any."""

    @abstractmethod
    def write(self, table: Table, rows: Iterable[Row]) -> None:
        """Store results, each replacing whole the row with its time and tags."""

    @abstractmethod
    def read(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        """Rows with every tag and field, ordered by tags, then time."""

    @abstractmethod
    def latest(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        """The newest row within `period` of each combination of tags, ordered by tags."""

    @abstractmethod
    def forget(self, table: Table, period: Period) -> None:
        """Free the room of old results, if the store can."""

    @abstractmethod
    def discard(self, table: Table, period: Period, where: Where) -> None:
        """Make sure that these results are not read again."""

    @abstractmethod
    def describe(self) -> str:
        """Reach the store, and say in a line what it is."""

    @abstractmethod
    def close(self) -> None: ...


class WriteBehind:
    """Stores batches of results while the next is worked out. All are stored on leaving it."""

    def __init__(self, series: SeriesStore, table: Table) -> None:
        self._series, self._table = series, table
        self._threads = ThreadPoolExecutor(_BATCHES_BEHIND, "writer")
        self._sent: deque[Future[None]] = deque()
        self._waiting: list[Row] = []

    def write(self, rows: list[Row]) -> None:
        """No two batches may hold the same row, since either may be stored first."""
        self._waiting += rows
        if len(self._waiting) >= _ROWS_BEHIND:
            if len(self._sent) == _BATCHES_BEHIND:
                self._sent.popleft().result()
            self._sent.append(self._threads.submit(self._series.write, self._table, self._waiting))
            self._waiting = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._threads:
            if failure is None:
                self._series.write(self._table, self._waiting)
                for sent in self._sent:
                    sent.result()


def newer_format(what: object, found: int, known: int) -> MainswatchError:
    return MainswatchError(
        f"{what} was written by a newer Mainswatch (format {found}; this one knows up to "
        f"{known}). Upgrade Mainswatch. Nothing was changed."
    )


def _arrival_rows(readings: Mapping[str, Readings]) -> list[Row]:
    now_ns = time.time_ns()
    groups: list[dict[str, tuple[int, int]]] = []
    room = 0
    for sensor, batch in readings.items():
        times = batch.times_ns
        first = times[0] if len(times) == 1 else times.min()
        if first < now_ns - LATE_AFTER_NS:
            last = times[times <= now_ns].max()  # what is dated later is not late
            if room <= 0:
                groups.append({})
                room = _ARRIVAL_BYTES
            groups[-1][sensor] = (int(first) // SECOND_NS, -(-int(last) // SECOND_NS))
            room -= 4 * len(sensor) + 32
    # The writer tag keeps both rows when two processes write in the same microsecond.
    return [
        {
            "time": from_ns(now_ns + 1000 * n),
            "writer": str(os.getpid() % 64),
            "spans": json.dumps(spans, ensure_ascii=False, separators=(",", ":")),
        }
        for n, spans in enumerate(groups)
    ]
