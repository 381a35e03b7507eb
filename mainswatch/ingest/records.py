"""A user's small table of named columns, such as hydrant tests or billed volumes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import (
    Cell,
    DecimalMark,
    decimal_marks,
    folded,
    is_missing,
    number_of,
    text_of,
)
from mainswatch.ingest.files.sheets import Row, Sheet, open_sheets
from mainswatch.site.units import kinds_with_unit


@dataclass(frozen=True)
class Record:
    """One row. Its errors name the file, the line and the column."""

    file: str
    line: int
    cells: Mapping[str, Cell]
    decimal: DecimalMark | None

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def has(self, column: str) -> bool:
        """False for an absent column, an empty cell, a dash or `#N/A`."""
        return not is_missing(self.cells.get(column, ""))

    def text(self, column: str, default: str | None = None) -> str:
        """The trimmed cell. Without a default it must be filled. A date cell is ISO text."""
        if self.has(column):
            return text_of(self.cells[column])
        return self.refuse(column, "a value is needed.") if default is None else default

    def number(self, column: str) -> float:
        text, cell = self.text(column), self.cells[column]
        if self.decimal is None and "," in text and decimal_marks([cell])[1]:
            self.refuse(column, f"the comma in '{text}' may mark decimals or thousands. Drop it.")
        value = number_of(cell, self.decimal)
        if value is None or not math.isfinite(value):
            self.refuse(column, f"'{text}' is not a number.")
        return value

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.has(column) else None

    def refuse(self, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.place}, column '{column}': {problem}")


def read_records(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Record]:
    """The rows under the headings, of which there is at least one. Other columns are ignored."""
    wanted = {folded(name): name for name in (*required, *optional)}
    candidates = [(sheet, row) for sheet in open_sheets(path, wanted) for row in sheet.head]
    if not candidates:
        raise InputError(f"{path} is empty.")
    sheet, header = max(candidates, key=lambda found: len(set(_positions(found[1], wanted))))
    positions = _positions(header, wanted)
    if missing := [name for name in required if name not in positions]:
        found = ", ".join(filter(None, map(text_of, header.cells)))[:300]
        raise InputError(
            f"{sheet.place}, line {header.line}: no column {', '.join(map(repr, missing))}. "
            f"It needs {', '.join(required)}, and has {found}."
        )
    rows = _body(sheet, header, wanted, positions)
    columns = [
        {name: row.cells[n] for name, (n,) in positions.items() if n < len(row.cells)}
        for row in rows
    ]
    decimal = _decimal(sheet, [cell for cells in columns for cell in cells.values()])
    return [
        Record(sheet.place, row.line, cells, decimal)
        for row, cells in zip(rows, columns, strict=True)
    ]


def _decimal(sheet: Sheet, cells: list[Cell]) -> DecimalMark | None:
    proven, doubtful = decimal_marks(cells)
    if len(proven) == 1:
        return proven.pop()
    return "," if sheet.delimiter == ";" and "," in (doubtful or "") else None


def _positions(row: Row, wanted: Mapping[str, str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for n, cell in enumerate(row.cells):
        if name := wanted.get(folded(text_of(cell))):
            found.setdefault(name, []).append(n)
    return found


def _body(
    sheet: Sheet, header: Row, wanted: Mapping[str, str], positions: dict[str, list[int]]
) -> list[Row]:
    for name, places in positions.items():
        if len(places) > 1:
            raise InputError(f"{sheet.place}, line {header.line}: two columns are named '{name}'.")
    rows = [
        row
        for row in sheet.rows()
        if row.line > header.line and _positions(row, wanted) != positions
    ]
    if rows and _holds_units(rows[0]):
        del rows[0]
    if not rows:
        raise InputError(f"{sheet.place} has headings but no rows.")
    for row in rows:
        if sheet.delimiter and any(map(text_of, row.cells[len(header.cells) :])):
            raise InputError(
                f"{sheet.place}, line {row.line}: more cells than headings. Put a cell that holds "
                f"{sheet.delimiter!r} in double quotes."
            )
    return rows


def _holds_units(row: Row) -> bool:
    texts = [text_of(cell).strip("[]()") for cell in row.cells if not is_missing(cell)]
    return any(map(kinds_with_unit, texts)) and all(number_of(text) is None for text in texts)
