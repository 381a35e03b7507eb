"""A sheet of readings, understood: its series as times and numbers, a piece at a time."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, text_of
from mainswatch.ingest.files.clocks import StampColumns, is_whole_day
from mainswatch.ingest.files.columns import FlagColumn, ValueColumn
from mainswatch.ingest.files.date_order import find_date_order
from mainswatch.ingest.files.decimal_marks import DecimalMarks, find_decimal_marks
from mainswatch.ingest.files.flag_grades import FlagGrades
from mainswatch.ingest.files.formats import open_sheets
from mainswatch.ingest.files.headings import SensorNames
from mainswatch.ingest.files.intervals import holds_intervals, parse_intervals
from mainswatch.ingest.files.layout import TableLayout
from mainswatch.ingest.files.long_tables import usual_column
from mainswatch.ingest.files.notes_on_units import UnitNote, unit_notes
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.pieces import FileSeries, Piece
from mainswatch.ingest.files.sheets import Chunk, Sheet
from mainswatch.ingest.files.stacked_tables import channel_titles, stacked_tables
from mainswatch.ingest.files.stamps import INTERVAL, DateOrder
from mainswatch.ingest.files.stated_units import split_unit, unit_in_heading
from mainswatch.ingest.files.stated_zone import ChosenZone, choose_zone
from mainswatch.ingest.files.times_of_day import count_of, stamp_cells
from mainswatch.ingest.files.words import kinds_said, words_of
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import HOUR_NS

_NO_VALUE = re.compile(
    r"(?:missing|no.?data|no.?value|invalid|fill|null|fehlwert|chyb[eě]j)"
    r"[\w ]{0,20}\W{1,5}?(-?\d+(?:\.\d+)?)",
    re.I,
)
_KINDS_IN_NAMES = ("flow", "pressure", "level")


class FileTable:
    """Making one settles the date order and the decimal marks, or refuses the sheet."""

    def __init__(self, sheet: Sheet, layout: TableLayout, options: ImportOptions) -> None:
        self.sheet, self.layout = sheet, layout
        self._check_time_of_day()
        self._grades: dict[FlagColumn, FlagGrades] = {}
        self._zones: dict[tuple[StampColumns, str | None], ChosenZone] = {}
        self._first_piece: tuple[Piece, dict[StampColumns, str]] | None = None
        self._usual_column = usual_column(layout.columns)
        self._counts = {clock: count_of(clock, self.chunks()) for clock in layout.clocks}
        self.interval_clocks = [
            clock for clock in layout.clocks if holds_intervals(self._possible_intervals(clock))
        ]
        stamps = ((p.chunk.lines, p.stamp_cells[layout.clocks[0]]) for p in self.pieces())
        self.date_order: DateOrder | None = options.date_order or find_date_order(
            sheet, layout.text_above, stamps
        )
        numeric = [column.position for column in layout.columns if column.is_numeric]
        self.decimals = (
            DecimalMarks(dict.fromkeys(numeric, options.decimal))
            if options.decimal
            else find_decimal_marks(sheet, numeric, self.chunks())
        )
        if self.decimals.is_open:
            raise InputError(
                for_storage(
                    "{place}: {doubt:text} Add --decimal comma or --decimal point to say which of "
                    "the two marks decimals.",
                    place=sheet.place,
                    doubt=self.decimals.doubt,
                )
            )

    def pieces(self) -> Iterator[Piece]:
        dates_above = dict.fromkeys(self.layout.clocks, "")
        units_above: dict[FileSeries, str] = {}
        for n, chunk in enumerate(self.chunks()):
            if n == 0 and self._first_piece:
                piece, dates = self._first_piece
                dates_above |= dates
            else:
                piece = self._piece(chunk, dates_above, units_above)
            # Kept for the next look, unless reading it moves the units on.
            if n == 0 and not self.layout.has_unit_column:
                self._first_piece = piece, dict(dates_above)
            elif n:
                self._first_piece = None
            yield piece

    def all_series(self) -> list[FileSeries]:
        """A table with a column of names or units is read to its end for them."""
        if self.layout.headings_tell_all:
            return [
                FileSeries(column.heading, column.unit, column) for column in self.layout.columns
            ]
        return list({series: None for piece in self.pieces() for series, _ in piece.series()})

    def key_of(self, series: FileSeries) -> str:
        """Tells a series from all others of its file, each time that is read."""
        place = f"{self.sheet.place}|{series.column.position}|{series.name}"
        return hashlib.sha256(place.encode(errors="replace")).hexdigest()[:12]

    def stated_units(self) -> Iterator[tuple[FileSeries, str]]:
        """Each series with a unit, and where it begins. Only a column of units is read through."""
        layout = self.layout
        if layout.headings_tell_all:
            yield from ((s, f"column '{s.name}'") for s in self.all_series() if s.unit)
            return
        if not layout.has_unit_column:
            return
        known: set[tuple[Cell, ...]] = set()
        positions = {c.position for c in layout.name_columns} | {
            c.unit_column for c in layout.columns
        }
        for chunk in self.chunks():
            keys = [chunk.columns[n] for n in positions if n is not None]
            if not known.issuperset(zip(*keys, strict=True)):
                known.update(zip(*keys, strict=True))
                piece = self._piece(chunk, dict.fromkeys(layout.clocks, ""), {})
                for series, rows in piece.series():
                    if series.unit and len(rows):
                        yield series, f"line {chunk.lines[rows[0]]}"

    def series_named(self, cells: Sequence[Cell], column: ValueColumn) -> FileSeries:
        """The series of a long table that has these cells in the columns of names."""
        parts = [text for cell in cells if (text := text_of(cell))]
        names = list(dict.fromkeys([" ".join(parts), *parts]))
        headed = [f"{name} {column.heading}".strip() for name in names]
        if len(self.layout.columns) == 1:
            every = [*names, *headed]
        else:
            every = [*headed, *(names if column == self._usual_column else ())]
        unit = unit_in_heading(every[0]) or column.unit
        return FileSeries(every[0] or "(no name)", unit, column, tuple(every[1:]))

    def zone(self, clock: StampColumns, given: str | None, home: tzinfo) -> ChosenZone:
        if (clock, given) not in self._zones:
            chosen = choose_zone(self.layout, clock, given, home, self.sheet.place)
            if chosen.may_change and self._springs_forward(clock, chosen.zone, home):
                chosen = ChosenZone(home)
            self._zones[clock, given] = chosen
        return self._zones[clock, given]

    def _springs_forward(self, clock: StampColumns, winter: tzinfo, home: tzinfo) -> bool:
        """Whether the rows jump the hour that the site's clocks skip when they leave this zone."""
        for piece in self.pieces():
            is_valid = piece.stamps[clock].is_valid
            earlier, later = (ns[is_valid] for ns in piece.instants(clock, home))
            if (later < earlier).any():
                return False
            gained_ns = piece.instants(clock, winter).earlier_ns[is_valid] - earlier
            steps_ns = np.diff(earlier)
            is_near = (np.abs(steps_ns) <= HOUR_NS) & (gained_ns[1:] + gained_ns[:-1] == HOUR_NS)
            if (is_near & (np.diff(gained_ns) * np.sign(steps_ns) > 0)).any():
                return True
        return False

    def grades(self, flags: FlagColumn) -> FlagGrades:
        if flags not in self._grades:
            self._grades[flags] = FlagGrades(flags, self.chunks(), self.sheet.place)
        return self._grades[flags]

    @cached_property
    def unit_notes(self) -> list[UnitNote]:
        layout = self.layout
        names = {column.heading for column in layout.columns}
        if layout.notes_above:
            rows = (row for row in self.sheet.head if row.line >= layout.first_line)
            for _, cells in rows:
                names |= {
                    text_of(cells[c.position])
                    for c in layout.name_columns
                    if c.position < len(cells)
                }
        return unit_notes(layout.notes_above, names)

    @cached_property
    def no_value(self) -> float | None:
        """The number that the lines above say stands for a missing value."""
        found = (_NO_VALUE.search(text) for _, text in self.layout.notes_above)
        # `Missing values: 12` counts them.
        numbers = (float(match[1]) for match in found if match)
        return next((n for n in numbers if n < 0 or re.fullmatch(r"9{3,}\.\d+", str(n))), None)

    @cached_property
    def kind_in_name(self) -> str | None:
        """What the name of the sheet, the file or its folder says that it holds."""
        file, _, sheet = self.sheet.place.partition(", sheet ")
        folder = Path(file).parent.name
        for name in (sheet, Path(file).name, folder if len(words_of(folder)) == 1 else ""):
            if kinds := [kind for kind in kinds_said(name) if kind in _KINDS_IN_NAMES]:
                return kinds[0] if len(kinds) == 1 else None
        return None

    def _check_time_of_day(self) -> None:
        """Readings whose time of day is passed over would all be stored at midnight."""
        layout, clock = self.layout, self.layout.clocks[0]
        rows = [row for row in self.sheet.head if row.line >= layout.first_line]
        rows = [row for row in rows if len(row.cells) >= layout.width]
        remedy = for_storage(
            "Write times of day as 02:15, in the column of dates or in one beside it."
        )
        if (n := layout.times.unreadable) is not None:
            line, text = next(((r.line, t) for r in rows if (t := text_of(r.cells[n]))), (0, ""))
            raise InputError(
                for_storage(
                    "{place}, line {line}: '{text}' in column '{heading}' is not a time of day. "
                    "{remedy:text}",
                    place=self.sheet.place,
                    line=line or layout.first_line,
                    text=text,
                    heading=layout.headings[n],
                    remedy=remedy,
                )
            )
        if clock.time is None and all(is_whole_day(row.cells[clock.date]) for row in rows):
            keys = [*clock.positions, *(column.position for column in layout.name_columns)]
            days = {tuple(row.cells[n] for n in keys) for row in rows}
            if len({tuple(row.cells) for row in rows}) > 2 * len(days):
                sample = self.sheet.text(rows[1])[:120]
                raise InputError(
                    for_storage(
                        "{place} has several rows for each date, and no time of day that can be "
                        "read. Line {line} reads '{sample}'. {remedy:text}",
                        place=self.sheet.place,
                        line=rows[1].line,
                        sample=sample,
                        remedy=remedy,
                    )
                )

    def _piece(
        self, chunk: Chunk, dates_above: dict[StampColumns, str], units_above: dict[FileSeries, str]
    ) -> Piece:
        cells = {
            clock: stamp_cells(chunk, clock, dates_above, count)
            for clock, count in self._counts.items()
        }
        ends = {}
        for clock in self.interval_clocks:
            cells[clock], ends[clock] = parse_intervals(cells[clock])
        return Piece(self, chunk, cells, ends, units_above)

    def _possible_intervals(self, clock: StampColumns) -> Iterator[Sequence[Cell]]:
        """Nothing unless the first rows hold what may be an interval, which spares a reading."""
        position = clock.date if clock.time is None else clock.time
        cells = (cell for row in self.sheet.head for cell in row.cells[position : position + 1])
        if "end" in dict(clock.parts) or any(INTERVAL.search(text_of(cell)) for cell in cells):
            dates_above = {clock: ""}
            for chunk in self.chunks():
                yield stamp_cells(chunk, clock, dates_above, "hours")

    def chunks(self) -> Iterator[Chunk]:
        return self.sheet.chunks(self.layout.first_line, self.layout.width)


def open_tables(
    path: Path, names: SensorNames, options: ImportOptions, shown_as: str = ""
) -> tuple[list[FileTable], list[str]]:
    """The tables of readings in a file, and the places of sheets that hold none."""
    sheets = open_sheets(path, names.words, options.encoding, shown_as, names.paths)
    stacks = [(sheet, list(stacked_tables(sheet, names, options))) for sheet in sheets]
    tables = []
    for _, stack in stacks:
        found = [FileTable(part, layout, options) for part, layout in stack]
        if options.sensor and len(found) > 1:
            found = _tables_of(options.sensor, found, names)
        tables += found
    if not tables:
        raise InputError(_no_readings(sheets[0]))
    return tables, [sheet.place for sheet, stack in stacks if not stack]


def _tables_of(sensor: str, stack: list[FileTable], names: SensorNames) -> list[FileTable]:
    """Of tables one below another, those that name the sensor, or all if they are one series."""
    series = [(table, table.all_series()) for table in stack]
    if named := [t for t, own in series if any(sensor in names.find(s.name)[0] for s in own)]:
        return named
    labels = [
        ({split_unit(s.name)[0] for s in own}, channel_titles(table.sheet, table.layout))
        for table, own in series
    ]
    for table, label in zip(stack, labels, strict=True):
        if label != labels[0]:
            raise InputError(
                for_storage(
                    "--sensor is for a file with one series, but {place} holds another. Split the "
                    "file there, or set column in [sensors.{sensor}] to the one that is meant.",
                    place=table.sheet.place,
                    sensor=sensor,
                )
            )
    return stack


def _no_readings(sheet: Sheet) -> str:
    if len(sheet.head) < 2:
        return for_storage("{place} has no rows of readings under its headings.", place=sheet.place)
    row = sheet.head[min(len(sheet.head) - 1, 5)]
    sample = " | ".join(map(text_of, row.cells))[:120]
    return for_storage(
        "{place} has no column of times with values beside it. Line {line} reads "
        "'{sample}'. Times look like 2026-03-01 02:15 or 1.3.2026 2:15, and cells are "
        "separated by commas, semicolons or tabs.",
        place=sheet.place,
        line=row.line,
        sample=sample,
    )
