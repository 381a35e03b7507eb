"""Consecutive rows of a table, parsed into times, numbers, units and grades when asked for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, is_missing, numbers_of, text_of
from mainswatch.ingest.files.clock_changes import Instants, instants_of
from mainswatch.ingest.files.clocks import StampColumns
from mainswatch.ingest.files.columns import ValueColumn, with_unit
from mainswatch.ingest.files.intervals import interval_ends
from mainswatch.ingest.files.sheets import Chunk
from mainswatch.ingest.files.stamps import Flags, Integers, Stamps, parse_stamps, rows_by_value
from mainswatch.ingest.files.stated_units import unbracketed
from mainswatch.ingest.files.time_zones import zone_of_value
from mainswatch.language.stored_texts import for_storage

if TYPE_CHECKING:
    from mainswatch.ingest.files.table import FileTable

_FRACTIONS_NS = {"ms": 10**6, "us": 10**3}


class FileSeries(NamedTuple):
    """A column of a wide table, or the rows with one name in a long one."""

    name: str
    unit: str | None
    column: ValueColumn
    aliases: tuple[str, ...] = ()
    """Other names that a sensor may know it by, the nearest first."""


class Coded(NamedTuple):
    """A column's distinct texts, of which the first is empty, and each row's index among them."""

    texts: list[str]
    codes: Integers


@dataclass
class Piece:
    table: "FileTable"
    chunk: Chunk
    stamp_cells: dict[StampColumns, Sequence[Cell]]
    ends: dict[StampColumns, Stamps]
    """For a clock of intervals, the times of day at which they end."""
    units_above: dict[FileSeries, str]
    _coded: dict[int, Coded] = field(default_factory=dict)
    _instants: dict[tuple[StampColumns, tzinfo], Instants] = field(default_factory=dict)
    _numbers: dict[int, tuple[NDArray[np.float64], Flags]] = field(default_factory=dict)

    @cached_property
    def stamps(self) -> dict[StampColumns, Stamps]:
        found = {}
        for clock, cells in self.stamp_cells.items():
            found[clock] = stamps = parse_stamps(cells, self.table.date_order)
            for part, position in clock.parts:
                if part in _FRACTIONS_NS:
                    counts = np.nan_to_num(numbers_of(self.chunk.columns[position], ".")[0])
                    # A stamp that has its own decimals is complete.
                    is_whole = (stamps.clock_ns % 10**9 == 0) | (part == "us")
                    counts = np.clip(counts, 0, 999_999) * is_whole
                    stamps.clock_ns[:] += (counts * _FRACTIONS_NS[part]).astype(np.int64)
        return found

    def series(self) -> Iterator[tuple[FileSeries, Integers]]:
        """Each series with its rows, of those that have a readable time."""
        layout = self.table.layout
        if not layout.is_long:
            every = {clock: np.flatnonzero(s.is_valid) for clock, s in self.stamps.items()}
            for column in layout.columns:
                series = FileSeries(column.heading, column.unit, column)
                yield from self._by_unit(series, every[column.clock])
            return
        for key, rows in self._rows_by_name.items():
            for column in layout.columns:
                if len(timed := rows[self.stamps[column.clock].is_valid[rows]]):
                    series = self.table.series_named(key, column)
                    yield from self._by_unit(series, timed)

    @cached_property
    def _rows_by_name(self) -> dict[tuple[Cell, ...], Integers]:
        cells = [self.chunk.columns[column.position] for column in self.table.layout.name_columns]
        if len(cells) == 1:
            return {(name,): rows for name, rows in rows_by_value(cells[0]).items()}
        return rows_by_value(list(zip(*cells, strict=True)))

    def _by_unit(self, series: FileSeries, rows: Integers) -> Iterator[tuple[FileSeries, Integers]]:
        """An empty cell in a column of units stands for the series' unit above it."""
        if (position := series.column.unit_column) is None:
            yield series, rows
            return
        is_in_cells = position == series.column.position
        texts, codes = self.coded(position, _unit_in_cell if is_in_cells else unbracketed)
        codes, above = codes[rows], series.unit
        if not (is_in_cells and series.unit):
            codes = codes[np.maximum.accumulate(np.where(codes > 0, np.arange(len(codes)), 0))]
            above = self.units_above.get(series, series.unit)
            if len(codes) and codes[-1]:
                self.units_above[series] = texts[codes[-1]]
            if is_in_cells and above is None and codes.any():
                above = texts[codes[codes > 0][0]]
                codes[codes == 0] = texts.index(above)
        for code in np.unique(codes).tolist():
            yield series._replace(unit=texts[code] or above), rows[codes == code]

    def coded(self, position: int, read: Callable[[str], str] = str) -> Coded:
        if position not in self._coded:
            cells = self.chunk.columns[position]
            found = {cell: "" if is_missing(cell) else read(text_of(cell)) for cell in set(cells)}
            texts = sorted({"", *found.values()})
            index = {text: n for n, text in enumerate(texts)}
            codes = {cell: index[text] for cell, text in found.items()}
            self._coded[position] = Coded(
                texts, np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
            )
        return self._coded[position]

    def instants(self, clock: StampColumns, zone: tzinfo) -> Instants:
        """`zone` is for the rows that state none."""
        if (clock, zone) not in self._instants:
            stamps = self.stamps[clock]
            self._instants[clock, zone] = instants = instants_of(stamps, zone)
            for own, rows in self._own_zones(clock, zone):
                found = instants_of(Stamps._make(column[rows] for column in stamps), own)
                instants.earlier_ns[rows], instants.later_ns[rows] = found
        return self._instants[clock, zone]

    def _own_zones(self, clock: StampColumns, home: tzinfo) -> Iterator[tuple[tzinfo, Integers]]:
        if (position := dict(clock.parts).get("zone")) is None:
            return
        texts, codes = self.coded(position)
        stamps = self.stamps[clock]
        # An empty cell repeats the zone above it.
        codes = codes[np.maximum.accumulate(np.where(codes > 0, np.arange(len(codes)), 0))]
        for code, text in enumerate(texts):
            if text and len(
                rows := np.flatnonzero((codes == code) & stamps.is_valid & ~stamps.is_utc)
            ):
                if (zone := zone_of_value(text, home)) is None:
                    raise InputError(
                        for_storage(
                            "{place}, line {line}: the time zone '{text}' is not understood. "
                            "Replace it by an offset such as +01:00, or remove the column and "
                            "give --timezone.",
                            place=self.table.sheet.place,
                            line=self.chunk.lines[rows[0]],
                            text=text,
                        )
                    )
                yield zone, rows

    def end_instants(self, clock: StampColumns, zone: tzinfo) -> Instants:
        """The ends of the rows' intervals, or their times if they have none."""
        starts = self.instants(clock, zone)
        if (end := self.table.layout.times.ends.get(clock)) is not None:
            pairs = zip(self.instants(end, zone), starts, strict=True)
            return Instants(*(np.where(self.stamps[end].is_valid, *pair) for pair in pairs))
        if clock not in self.ends:
            return starts
        return interval_ends(self.stamps[clock], self.ends[clock], starts, zone)

    def numbers(self, column: ValueColumn) -> tuple[NDArray[np.float64], Flags]:
        """A column's numbers, NaN where there is none, and which cells are unreadable."""
        if (position := column.position) not in self._numbers:
            cells = self.chunk.columns[position]
            if column.unit_column == position:
                bare = {cell: with_unit(cell)[0] for cell in set(cells)}
                cells = list(map(bare.__getitem__, cells))
            values, unreadable = numbers_of(cells, self.table.decimals.marks.get(position))
            if self.table.no_value is not None:
                values[values == self.table.no_value] = np.nan
            is_unreadable = np.zeros(len(values), np.bool_)
            is_unreadable[unreadable] = True
            self._numbers[position] = values, is_unreadable
        return self._numbers[position]

    def untimed_rows(self) -> Iterator[tuple[int, str]]:
        """The line and the stamp of each row that holds a value but no readable time."""
        for clock, stamps in self.stamps.items():
            beside = [
                self.chunk.columns[c.position]
                for c in self.table.layout.columns
                if c.clock == clock
            ]
            for row in np.flatnonzero(~stamps.is_valid).tolist():
                if not all(is_missing(cells[row]) for cells in beside):
                    yield self.chunk.lines[row], text_of(self.stamp_cells[clock][row])


def _unit_in_cell(text: str) -> str:
    return with_unit(text)[1]
