"""Tables that are held whole in memory, above all the sheets of a workbook."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell
from mainswatch.ingest.files.confined import TooCostlyError, run_confined
from mainswatch.ingest.files.sheets import LETTER, Chunk, Row, Sheet, chunk_of, is_empty
from mainswatch.ingest.files.workbook_rows import packed_sheets
from mainswatch.language.stored_texts import for_storage

_CHUNK_CELLS = 150_000
_LEAST_MB, _MB_PER_MB = 200, 80
_LEAST_SECONDS, _SECONDS_PER_MB = 5, 8
_DAY_ZERO = date(1899, 12, 31)


class GridSheet(Sheet):
    """`read` gives all rows, of one length or empty, each time that it is called."""

    def __init__(
        self, place: str, form: str, read: Callable[[], Iterable[list[Any]]], height: int
    ) -> None:
        self.place, self.form, self._read, self._height = place, form, read, height

    def rows(self) -> Iterator[Row]:
        for line, values in self._values():
            if not is_empty(cells := _cells(values)):
                yield Row(line, cells)

    def worded_rows(self, position: int, start: str) -> Iterator[Row]:
        begins, letter = re.compile(start).match, re.compile(LETTER).search
        for line, values in self._values():
            is_other = type(value := values[position]) is str and not begins(value)
            if is_other and any(type(value) is str and letter(value) for value in values):
                yield Row(line, _cells(values))

    def _values(self) -> Iterator[tuple[int, list[Any]]]:
        rows = enumerate(self._read(), start=1)
        return (row for row in islice(rows, self.first_line - 1, self.end_line - 1) if row[1])

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        rows = (Row(line, cells[:width]) for line, cells in self.rows() if line >= first_line)
        while piece := list(islice(rows, max(1, _CHUNK_CELLS // width))):
            yield chunk_of(piece, width, min(piece[-1].line / self._height, 1.0))


def workbook_sheets(content: bytes, name: str, size_mb: float) -> list[Sheet]:
    """`size_mb` is that of the file as it came, which a full workbook's cost is in step with."""
    memory_mb, seconds = (
        _LEAST_MB + _MB_PER_MB * size_mb,
        _LEAST_SECONDS + _SECONDS_PER_MB * size_mb,
    )
    try:
        filled = run_confined(partial(packed_sheets, content), memory_mb, seconds)
    except TooCostlyError as error:
        raise InputError(
            f"{name} is refused: {error}, which is too much for a workbook of its size. Look for "
            "a stray cell far from the table (Ctrl+End in Excel), or save the sheet as CSV."
        ) from None
    if isinstance(filled, str):
        raise InputError(
            for_storage(
                "{name} cannot be read as an Excel workbook ({filled}). If it is a zip "
                "archive, unpack it; if it has a password, save it without.",
                name=name,
                filled=filled,
            )
        )
    if not filled:
        raise InputError(for_storage("{name} is empty.", name=name))
    return [
        GridSheet(
            f"{name}, sheet '{sheet.name}'" if len(filled) > 1 else name,
            "Excel workbook",
            sheet.rows,
            sheet.height,
        )
        for sheet in filled
    ]


def _cells(values: list[Any]) -> list[Cell]:
    return [value if type(value) in (str, float) else _cell(value) for value in values]


def _cell(value: Any) -> Cell:
    """Dates and times as ISO text, to the second: a formula's sum drifts by milliseconds."""
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year > 1900:
            text = (moment + timedelta(milliseconds=500)).isoformat(" ", "seconds")
            return text if moment is value else text[:10]
        value = moment - datetime.combine(_DAY_ZERO, time())  # a time of day, 24:00 included
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return float(value)
