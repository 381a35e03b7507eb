"""Readings that have been read from files and wait on disk, and storing them as imports."""

import pickle
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Self

import numpy as np

from mainswatch.ingest.files.summary import TableSummary
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import EPOCH, Period, from_ns, to_ns
from mainswatch.site.settings import Site
from mainswatch.store import Readings, Store
from mainswatch.store.changes import Change, backfilled_until, note_changes
from mainswatch.store.corrections import are_same, correcting, recording, stored_at
from mainswatch.store.imports import (
    ImportLayer,
    ImportRecord,
    Imports,
    LayerSource,
    Tally,
    note_imported,
)
from mainswatch.store.records import Refused
from mainswatch.store.settings_seen import note_edits

_BYTES_IN_MEMORY = 32_000_000


@dataclass
class StagedFile:
    name: str
    tables: list[TableSummary] = field(default_factory=list)
    batches: int = 0

    def tallies(self) -> dict[str, Tally]:
        found: dict[str, Tally] = {}
        for series in (series for table in self.tables for series in table.series):
            if series.sensor and series.span_ns:
                count, *ends = found.get(series.sensor, (0,))
                ends += series.span_ns
                found[series.sensor] = Tally(count + series.readings, min(ends), max(ends))
        return found


class Staging:
    """Files are read only once, and yet all are checked before any is stored."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store

    def __enter__(self) -> Self:
        # Not the system's folder, which on a small machine is often memory.
        self._site.data_dir.mkdir(parents=True, exist_ok=True)
        self._waiting = tempfile.SpooledTemporaryFile(
            _BYTES_IN_MEMORY, dir=str(self._site.data_dir)
        )
        return self

    def __exit__(self, *exception: object) -> None:
        self._waiting.close()

    def add(self, file: StagedFile, batch: Mapping[str, Readings]) -> None:
        if batch:
            pickle.dump(batch, self._waiting, pickle.HIGHEST_PROTOCOL)
            file.batches += 1

    def store(
        self, files: Sequence[StagedFile], by: str | None, advance: Callable[[float], None]
    ) -> None:
        self._waiting.seek(0)
        total, done = sum(file.batches for file in files), 0
        note_edits(self._site, self._store)
        with correcting(self._store):
            for file in (file for file in files if file.batches):
                writer = _Writer(self._store, file)
                with (
                    recording(self._store, _new_record(file, by), file.tallies()) as record,
                    writer,
                ):
                    for _ in range(file.batches):
                        writer.write(record, pickle.load(self._waiting))
                        advance((done := done + 1) / total)
                Imports(self._store.state).save(
                    replace(record, state="done", replaced=writer.replaced)
                )
                for table in file.tables:
                    table.import_id = record.id


def _new_record(file: StagedFile, by: str | None) -> ImportRecord:
    ways = []
    for table in file.tables:
        units = dict.fromkeys(
            series.unit for series in table.series if series.sensor and series.unit
        )
        ways.append(
            f"{table.understood_as}, in {' and '.join(units)}" if units else table.understood_as
        )
    return ImportRecord(
        kind="import",
        time=datetime.now(UTC),
        person=by,
        file=file.name,
        read_as="; ".join(dict.fromkeys(ways)),
        warnings=[warning for table in file.tables for warning in table.warnings],
    )


class _Writer:
    """Lays one file's batches over the stored readings. All are stored on leaving it.

    The next batch is prepared while those before are stored, unless it overlaps one of them.
    """

    def __init__(self, store: Store, file: StagedFile) -> None:
        self.replaced = 0
        self._store = store
        self._series = {each.sensor: each for table in file.tables for each in table.series}
        self._now_ns = time.time_ns()
        # InfluxDB gives one request one core; SQLite takes one writer at a time.
        self._most_under_way = 2 if store.site.influxdb else 1
        self._senders = ThreadPoolExecutor(self._most_under_way, "import")
        self._under_way: list[tuple[Mapping[str, Readings], Future[list[Refused]]]] = []
        newest = store.series.extents([*file.tallies()], Period(EPOCH, from_ns(self._now_ns)))
        backfilled_ns = to_ns(max(backfilled_until(store.state).values(), default=EPOCH))
        # What comes after these times is news, which the jobs take up in the ordinary way.
        self._past_ns = {
            sensor: max(newest[sensor].last_ns if sensor in newest else 0, backfilled_ns - 1)
            for sensor in file.tallies()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._senders:  # nothing may still arrive once the import is being taken back
            if failure is None:
                self._wait(leaving=0)

    def write(self, record: ImportRecord, batch: Mapping[str, Readings]) -> None:
        state, imports = self._store.state, Imports(self._store.state)
        batch = {sensor: in_order(readings) for sensor, readings in batch.items()}
        if any(_overlap(batch, earlier) for earlier, _ in self._under_way):
            self._wait(leaving=0)
        stored = stored_at(self._store.series, {s: each.times_ns for s, each in batch.items()})
        layers, changes, imported_ns, new = [], [], {}, {}
        for sensor, (times_ns, values) in batch.items():
            before, ends = stored[sensor], (int(times_ns[0]), int(times_ns[-1]))
            source: LayerSource = "file unit" if self._series[sensor].has_own_unit else "site unit"
            layers.append(ImportLayer(sensor, source, *ends, times_ns, values, before))
            differs = ~are_same(before, values)
            new[sensor] = Readings(times_ns[differs], values[differs])
            self.replaced += int((differs & ~np.isnan(before)).sum())
            if differs.any() and (first_ns := int(times_ns[differs][0])) <= self._past_ns[sensor]:
                reason = for_storage(
                    "{title:text} changed readings of {sensor}", title=record.title, sensor=sensor
                )
                changes.append(Change("sensor", sensor, first_ns, reason))
            if len(past_ns := times_ns[times_ns <= self._now_ns]):
                imported_ns[sensor] = int(past_ns[-1])
        with imports.transaction():
            imports.add_layers(record, layers)
            note_changes(state, changes)
            note_imported(state, imported_ns)
        self._wait(leaving=self._most_under_way - 1)
        self._under_way.append(
            (batch, self._senders.submit(self._store.series.write_readings, new))
        )

    def _wait(self, leaving: int) -> None:
        while len(self._under_way) > leaving:
            self._count_refused(self._under_way.pop(0)[1].result())

    def _count_refused(self, refused: list[Refused]) -> None:
        for reading in refused:
            series = self._series[reading.sensor]
            series.readings -= 1
            series.skips.add(reading.reason.partition(" dropped=")[0][:200], 1)


def _overlap(one: Mapping[str, Readings], other: Mapping[str, Readings]) -> bool:
    pairs = ((one[sensor].times_ns, other[sensor].times_ns) for sensor in one.keys() & other.keys())
    return any(a[0] <= b[-1] and b[0] <= a[-1] for a, b in pairs)


def in_order(readings: Readings) -> Readings:
    """Two series may feed one sensor. Of two values at one time the later counts."""
    if (np.diff(readings.times_ns) > 0).all():
        return readings
    times_ns, places = np.unique(readings.times_ns[::-1], return_index=True)
    return Readings(times_ns, readings.values[::-1][places])
