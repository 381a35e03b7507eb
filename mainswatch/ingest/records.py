"""A user's table of named columns, such as hydrant tests or billed volumes.

It is opened and understood as a file of readings is. A column whose name ends in a unit, such as
`flow_lps`, may come in any unit of that quantity. What is not read is told to the user.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from mainswatch.errors import InputError, input_log, suggestion
from mainswatch.ingest.files.cells import (
    Cell,
    DecimalMark,
    amount_of,
    decimal_marks,
    folded,
    is_missing,
    number_of,
    text_of,
)
from mainswatch.ingest.files.clock_changes import instants_of
from mainswatch.ingest.files.date_order import find_date_order
from mainswatch.ingest.files.decimal_marks import find_decimal_marks
from mainswatch.ingest.files.formats import open_sheets
from mainswatch.ingest.files.named_columns import Header, find_header, is_currency, unit_of_name
from mainswatch.ingest.files.sheets import Row, Sheet, chunk_of
from mainswatch.ingest.files.stamps import parse_stamps
from mainswatch.ingest.files.summary import listed
from mainswatch.ingest.files.totals import without_totals
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import from_ns
from mainswatch.site.units import convert

_REWRITE = "Write the numbers without a thousands mark, or give one of them other than 3 decimals."


@dataclass
class _Columns:
    """What holds for all rows of a table. A column is judged when it is first read."""

    header: Header
    rows: list[Row]
    names: Mapping[str, Collection[str]]
    _times: dict[tuple[str, tzinfo], dict[int, int | None]] = field(default_factory=dict)
    _told: set[str] = field(default_factory=set)

    @cached_property
    def decimals(self) -> dict[int, DecimalMark | None]:
        sheet, width = self.header.sheet, len(self.header.row.cells)
        chunk = chunk_of([Row(line, cells[:width]) for line, cells in self.rows], width, 1.0)
        positions = [
            n
            for name, n in self.header.positions.items()
            if name not in self.names and _mostly_numbers(chunk.columns[n])
        ]
        found = find_decimal_marks(sheet, positions, [chunk])
        if found.remark:
            input_log.warning(f"{sheet.place}: {found.remark}")
        return {} if found.doubt else dict(found.marks)

    @cached_property
    def spellings(self) -> dict[str, dict[str, str | None]]:
        """Names that differ only in what is overlooked must be matched exactly."""
        found: dict[str, dict[str, str | None]] = {column: {} for column in self.names}
        for column, names in self.names.items():
            for name in names:
                found[column][folded(name)] = None if folded(name) in found[column] else name
        return found

    def times(self, column: str, zone: tzinfo) -> dict[int, int | None]:
        if (column, zone) not in self._times:
            lines = [row.line for row in self.rows]
            cells = [self.header.cells(row).get(column, "") for row in self.rows]
            remedy = "Write the dates as 2026-03-01."
            order = find_date_order(
                self.header.sheet, self.header.text, iter([(lines, cells)]), remedy
            )
            stamps = parse_stamps(cells, order)
            times_ns = instants_of(stamps, zone).earlier_ns.tolist()
            pairs = zip(lines, times_ns, stamps.is_valid, strict=True)
            self._times[column, zone] = {
                n: time_ns if is_valid else None for n, time_ns, is_valid in pairs
            }
        return self._times[column, zone]

    def tell_once(self, sentence: str) -> None:
        if sentence not in self._told:
            self._told.add(sentence)
            input_log.warning(f"{self.header.sheet.place}: {sentence}")


@dataclass(frozen=True)
class Record:
    """One row. Its errors name the file, the line and the column."""

    file: str
    line: int
    cells: Mapping[str, Cell]
    _columns: _Columns

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def has(self, column: str) -> bool:
        """False for an absent column, an empty cell, a dash or `#N/A`."""
        return not is_missing(self.cells.get(column, ""))

    def text(self, column: str, default: str | None = None) -> str:
        """The trimmed cell. Without a default it must be filled. A date cell is ISO text."""
        if not self.has(column):
            held = text_of(self.cells.get(column, ""))
            problem = f"a value is needed, not '{held}'." if held else "a value is needed."
            return self.refuse(column, problem) if default is None else default
        text = text_of(self.cells[column]).replace("\xa0", " ")
        if (names := self._columns.names.get(column)) is None or text in names:
            return text
        if name := self._columns.spellings[column].get(folded(text)):
            return name
        return self.refuse(column, f"there is no {column} '{text}'.{suggestion(text, names)}")

    def unit(self, column: str) -> str | None:
        """What the file states for this cell: in it, or else for its column."""
        return amount_of(self.cells.get(column, ""))[1] or self._columns.header.units.get(column)

    def number(self, column: str) -> float:
        """In the unit that the column's name ends in. A percentage is a share of 1."""
        text, cell = self.text(column), amount_of(self.cells[column])[0]
        mark = self._columns.decimals.get(self._columns.header.positions[column])
        if mark is None and decimal_marks([cell])[1]:
            which = "comma" if "," in text else "point"
            self.refuse(
                column, f"the {which} in '{text}' may mark decimals or thousands. {_REWRITE}"
            )
        value = number_of(cell, mark)
        if value is None or not math.isfinite(value):
            self.refuse(column, f"'{text}' is not a number.")
        return value * self._factor(column, text)

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.has(column) else None

    def moment(self, column: str, zone: tzinfo) -> datetime:
        """A date, with or without a time of day, in any spelling that readings may have."""
        text = self.text(column)
        if (time_ns := self._columns.times(column, zone)[self.line]) is None:
            self.refuse(column, f"'{text}' is not a date such as 2026-03-01 or 1.3.2026 14:30.")
        return from_ns(time_ns)

    def refuse(self, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.place}, column '{column}': {problem}")

    def _factor(self, column: str, text: str) -> float:
        stated, wanted = self.unit(column), unit_of_name(column)[1]
        if wanted is None:
            if stated is None or is_currency(stated) or ("hour" in column and stated[0] == "h"):
                return 1.0
            if convert(stated, "%") is None:
                self.refuse(column, f"'{text}' must be a plain number, and not in '{stated}'.")
            return 0.01
        if stated is None:
            self.refuse(column, f"'{text}' has no unit. Name the column {column}.")
        if (factor := convert(stated, wanted)) is None:
            self.refuse(column, f"'{stated}' is not a unit that converts to {wanted}.")
        if factor != 1:
            self._columns.tell_once(f"'{column}' was converted from {stated}.")
        return factor


def read_records(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    names: Mapping[str, Collection[str]] | None = None,
) -> list[Record]:
    """The rows under the headings, of which there is at least one.

    `names` gives the ids that some columns may hold, which are then found in any letter case.
    """
    sheets = open_sheets(
        path, [*required, *optional, *(n for ids in (names or {}).values() for n in ids)]
    )
    return records_in(sheets, required, optional, names)


def records_in(
    sheets: Sequence[Sheet],
    required: Sequence[str],
    optional: Sequence[str] = (),
    names: Mapping[str, Collection[str]] | None = None,
) -> list[Record]:
    """As `read_records`, from the one of these sheets that has most of the columns."""
    header = find_header(sheets, required, optional)
    place = header.sheet.place
    rows = without_totals(header, header.body(), required, names or {})
    if not rows:
        raise InputError(for_storage("{place} has headings but no rows.", place=place))
    if unread := header.unread(rows):
        unused = [name for name in optional if name not in header.positions]
        hint = f" It may also have {', '.join(unused)}." if 0 < len(unused) <= 8 else ""
        input_log.warning(f"{place}: not read: {listed(unread)}.{hint}")
    columns = _Columns(header, rows, names or {})
    return [Record(place, row.line, header.cells(row), columns) for row in rows]


def _mostly_numbers(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)][:200]
    return sum(number_of(amount_of(cell)[0]) is not None for cell in filled) >= len(filled) / 2
