"""A sheet of readings, understood: its series as times and numbers, a piece at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, DecimalMark, is_missing, numbers_of, text_of
from mainswatch.ingest.files.clock_changes import Instants, instants_of
from mainswatch.ingest.files.conventions import find_date_order, find_decimal_marks
from mainswatch.ingest.files.headings import SensorNames, as_unit, split_unit
from mainswatch.ingest.files.intervals import holds_intervals, interval_ends, parse_intervals
from mainswatch.ingest.files.layout import Clock, Column, Layout, find_layout
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.sheets import Chunk, Sheet, open_sheets
from mainswatch.ingest.files.stamps import (
    INTERVAL,
    DateOrder,
    Flags,
    Integers,
    Stamps,
    parse_stamps,
    rows_by_value,
)
from mainswatch.ingest.files.times_of_day import holds_hhmm, padded


class Series(NamedTuple):
    """A column of a wide table, or the rows with one name in a long one."""

    name: str
    unit: str | None
    column: Column


@dataclass
class Piece:
    """Consecutive rows. Their columns are parsed when first asked for, and once."""

    table: "Table"
    chunk: Chunk
    stamp_cells: dict[Clock, Sequence[Cell]]
    ends: dict[Clock, Stamps]
    """For a clock of intervals, the times of day at which they end."""
    _instants: dict[tuple[Clock, tzinfo], Instants] = field(default_factory=dict)
    _numbers: dict[int, tuple[NDArray[np.float64], Flags]] = field(default_factory=dict)

    @cached_property
    def stamps(self) -> dict[Clock, Stamps]:
        order = self.table.date_order
        return {clock: parse_stamps(cells, order) for clock, cells in self.stamp_cells.items()}

    def series(self) -> Iterator[tuple[Series, Integers]]:
        """Each series with its rows, of those that have a readable time."""
        layout, cells = self.table.layout, self.chunk.columns
        if layout.name_column is None:
            rows = {clock: np.flatnonzero(stamps.is_valid) for clock, stamps in self.stamps.items()}
            for column in layout.columns:
                yield Series(column.heading, column.unit, column), rows[column.clock]
            return
        keys: Sequence[Any] = cells[layout.name_column]
        if layout.unit_column is not None:
            keys = list(zip(keys, cells[layout.unit_column], strict=True))
        for key, named in rows_by_value(keys).items():
            name, unit = map(text_of, key if isinstance(key, tuple) else (key, ""))
            for column in layout.columns:
                full = name if len(layout.columns) == 1 else f"{name} {column.heading}"
                stated = as_unit(unit) or split_unit(full)[1] or column.unit
                if len(timed := named[self.stamps[column.clock].is_valid[named]]):
                    yield Series(full or "(no name)", stated, column), timed

    def instants(self, clock: Clock, zone: tzinfo) -> Instants:
        if (clock, zone) not in self._instants:
            self._instants[clock, zone] = instants_of(self.stamps[clock], zone)
        return self._instants[clock, zone]

    def end_instants(self, clock: Clock, zone: tzinfo) -> Instants:
        """The ends of the rows' intervals, or their times if they have none."""
        starts = self.instants(clock, zone)
        if clock not in self.ends:
            return starts
        return interval_ends(self.stamps[clock], self.ends[clock], starts, zone)

    def numbers(self, position: int) -> tuple[NDArray[np.float64], Flags]:
        """A column's numbers, NaN where there is none, and which cells are unreadable."""
        if position not in self._numbers:
            mark = self.table.decimal_marks.get(position)
            values, unreadable = numbers_of(self.chunk.columns[position], mark)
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


class Table:
    """Making one settles the date order and the decimal marks, or refuses the sheet."""

    def __init__(self, sheet: Sheet, layout: Layout, options: ImportOptions) -> None:
        self.sheet, self.layout = sheet, layout
        self._is_hhmm = {clock: holds_hhmm(clock, self._chunks()) for clock in layout.clocks}
        self.interval_clocks = [
            clock for clock in layout.clocks if holds_intervals(self._possible_intervals(clock))
        ]
        stamps = ((p.chunk.lines, p.stamp_cells[layout.clocks[0]]) for p in self.pieces())
        self.date_order: DateOrder | None = options.date_order or find_date_order(
            sheet, layout, stamps
        )
        numeric = [column.position for column in layout.columns if column.is_numeric]
        self.decimal_marks: dict[int, DecimalMark | None] = (
            dict.fromkeys(numeric, options.decimal)
            if options.decimal
            else find_decimal_marks(sheet, numeric, self._chunks())
        )

    def pieces(self) -> Iterator[Piece]:
        dates_above = dict.fromkeys(self.layout.clocks, "")
        for chunk in self._chunks():
            cells = {
                clock: _stamp_cells(chunk, clock, dates_above, is_hhmm)
                for clock, is_hhmm in self._is_hhmm.items()
            }
            ends = {}
            for clock in self.interval_clocks:
                cells[clock], ends[clock] = parse_intervals(cells[clock])
            yield Piece(self, chunk, cells, ends)

    def all_series(self) -> list[Series]:
        """A long table is read to its end for them."""
        if self.layout.name_column is None:
            return [Series(column.heading, column.unit, column) for column in self.layout.columns]
        return list({series: None for piece in self.pieces() for series, _ in piece.series()})

    def _possible_intervals(self, clock: Clock) -> Iterator[Sequence[Cell]]:
        """Nothing unless the first rows hold what may be an interval, which spares a reading."""
        position = clock.date if clock.time is None else clock.time
        cells = (cell for row in self.sheet.head for cell in row.cells[position : position + 1])
        if any(INTERVAL.search(text_of(cell)) for cell in cells):
            dates_above = {clock: ""}
            for chunk in self._chunks():
                yield _stamp_cells(chunk, clock, dates_above, is_hhmm=False)

    def _chunks(self) -> Iterator[Chunk]:
        return self.sheet.chunks(self.layout.first_line, self.layout.width)


def open_tables(
    path: Path, names: SensorNames, options: ImportOptions, shown_as: str = ""
) -> tuple[list[Table], list[str]]:
    """The tables of readings in a file, and the places of sheets that hold none."""
    sheets = open_sheets(path, names.words, options.encoding, shown_as)
    layouts = [(sheet, find_layout(sheet, names)) for sheet in sheets]
    tables = [Table(sheet, layout, options) for sheet, layout in layouts if layout]
    if not tables:
        raise InputError(_no_readings(sheets[0]))
    return tables, [sheet.place for sheet, layout in layouts if layout is None]


def _no_readings(sheet: Sheet) -> str:
    if len(sheet.head) < 2:
        return f"{sheet.place} has no rows of readings under its headings."
    row = sheet.head[min(len(sheet.head) - 1, 5)]
    sample = " | ".join(map(text_of, row.cells))[:120]
    return (
        f"{sheet.place} has no column of times with values beside it. Line {row.line} reads "
        f"'{sample}'. Times look like 2026-03-01 02:15 or 1.3.2026 2:15, and cells are separated "
        "by commas, semicolons or tabs."
    )


def _stamp_cells(
    chunk: Chunk, clock: Clock, dates_above: dict[Clock, str], is_hhmm: bool
) -> Sequence[Cell]:
    """Date and time as one text. A date may be written only in its day's first row."""
    if clock.time is None:
        return chunk.columns[clock.date]
    days = {cell: _day_text(cell) for cell in set(chunk.columns[clock.date])}
    times = {cell: text_of(cell) for cell in set(chunk.columns[clock.time])}
    if is_hhmm:
        times = {cell: padded(text) for cell, text in times.items()}
    stamps, day = [], dates_above[clock]
    for date, time in zip(chunk.columns[clock.date], chunk.columns[clock.time], strict=True):
        day = days[date] or day
        stamps.append(f"{day} {times[time] or '?'}")
    dates_above[clock] = day
    return stamps


def _day_text(cell: Cell) -> str:
    return re.sub(r"[ T]0?0:00(:00)?$", "", text_of(cell))
