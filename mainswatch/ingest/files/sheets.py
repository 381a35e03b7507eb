"""A CSV file or a sheet of a workbook as rows of cells, read a piece at a time."""

import codecs
import copy
import csv
import gzip
import io
import re
import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import islice, repeat
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, text_of
from mainswatch.ingest.files.encoding import detect_encoding, fallback_errors

_HEAD_ROWS = 300
_CHUNK_CHARACTERS = 2_000_000
_CHUNK_CELLS = 150_000
_LONGEST_LINE = 4_000_000
_LINES_IN_A_CELL = 10
_DELIMITERS = "\t;|,"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAY_ZERO = date(1899, 12, 31)
_FIGURES = re.compile(r" *[-+]?\d[\d .,:/TZ+-]*")
_LETTER = r"[^\W\d_]"


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]


class Chunk(NamedTuple):
    """Consecutive rows as columns. `overlong` rows had more cells than there are columns."""

    lines: Sequence[int]
    columns: Sequence[Sequence[Cell]]
    overlong: list[Row]
    share_read: float


class Sheet(ABC):
    place: str
    """The file's name, with the sheet's if the workbook has several."""
    form: str
    """How it is written, in a few words."""
    delimiter: str | None = None
    first_line = 1
    end_line = sys.maxsize
    """The first line that no longer belongs to it."""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Every row that is not empty."""

    @abstractmethod
    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        """The rows from `first_line` on, as `width` columns."""

    @abstractmethod
    def worded_rows(self, position: int, start: str) -> Iterator[Row]:
        """The rows with a letter whose cell at `position` does not begin with this pattern."""

    def part(self, first_line: int | None = None, end_line: int | None = None) -> Self:
        """Some of the lines as a sheet of their own. They keep their numbers."""
        part = copy.copy(self)
        part.first_line, part.end_line = first_line or self.first_line, end_line or self.end_line
        vars(part).pop("head", None)
        return part

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), _HEAD_ROWS))


def open_sheets(
    path: Path, expected: Collection[str] = (), encoding: str | None = None, name: str = ""
) -> list[Sheet]:
    """The tables in a file, told by its content. `expected` words help to tell its code page."""
    name = name or str(path)
    if not path.is_file():
        problem = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{name} {problem}.")
    with _opened(path, name) as (stream, _):
        start = stream.read(256 * 1024)
        if start.startswith(_WORKBOOK_MARKS):
            return _workbook_sheets(start + stream.read(), name)
    encoding = encoding or detect_encoding(start, expected)
    try:
        text = start.decode(encoding, "replace").strip("\0\ufeff\x1a \t\r\n")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding: '{encoding}' is not an encoding such as cp1250.") from None
    if not text:
        raise InputError(f"{name} is empty.")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 20 or re.match(r"<[?!a-z]", text):
        raise InputError(f"{name} is neither CSV nor an Excel workbook. Save it as one of them.")
    return [_TextSheet(path, name, encoding, fallback_errors(expected), _delimiter(text))]


@contextmanager
def _opened(path: Path, name: str) -> Iterator[tuple[Any, IO[bytes]]]:
    """The file's content, unpacked if need be, and the file itself."""
    try:
        with path.open("rb") as file:
            yield (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file), file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}.") from None
    except PermissionError:
        raise InputError(f"{name} cannot be read: permission denied.") from None
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded ({error}). Check --encoding.") from None


def _delimiter(text: str) -> str:
    """The one that leaves most of the text in cells that look like numbers and times."""
    lines = [line[:5000] for line in re.split(r"[\r\n]+", text)[:_HEAD_ROWS]]

    def fit(delimiter: str) -> tuple[int, int]:
        rows = [row for line in lines if len(row := _split(line, delimiter)) > 1]
        return sum(len(c) for row in rows for c in row if _FIGURES.fullmatch(c)), len(rows)

    return max(_DELIMITERS, key=fit)


def _split(line: str, delimiter: str) -> list[str]:
    return _quoted(line, delimiter) or line.split(delimiter)


def _quoted(text: str, delimiter: str) -> list[str] | None:
    """The cells of one record, or None if its quotes do not pair up."""
    if '"' not in text:
        return None
    padding = f'(?<=") +(?={re.escape(delimiter)}|$)'
    lines = [re.sub(padding, "", text)]
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


def _is_empty(cells: Sequence[Cell]) -> bool:
    return not any(map(text_of, cells))


def _chunk_of(rows: list[Row], width: int, share_read: float) -> Chunk:
    fitting, overlong = [], []
    for row in rows:
        if len(row.cells) == width:
            fitting.append(row)
        elif _is_empty(row.cells[width:]):
            fitting.append(Row(row.line, [*row.cells, *[""] * width][:width]))
        else:
            overlong.append(row)
    columns = list(zip(*(row.cells for row in fitting), strict=True)) or [()] * width
    return Chunk([row.line for row in fitting], columns, overlong, share_read)


class _TextSheet(Sheet):
    delimiter: str

    def __init__(self, path: Path, name: str, encoding: str, errors: str, delimiter: str) -> None:
        self.place, self.delimiter = name, delimiter
        self._path, self._encoding, self._errors = path, encoding, errors
        separator = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}[delimiter]
        self.form = f"{codecs.lookup(encoding).name.removesuffix('-sig')} text with {separator}"
        # Where pieces begin, by line. Parts share it, so that none reads the file from its top.
        self._offsets: dict[int, int] = {}

    def rows(self) -> Iterator[Row]:
        for line, text, _ in self._pieces():
            rows = self._rows_of(line, text.split("\n"))
            yield from (row for row in rows if not _is_empty(row.cells))

    def worded_rows(self, position: int, start: str) -> Iterator[Row]:
        mark = re.escape(self.delimiter)
        before = rf"[^{mark}\n]*+{mark}" * position
        worded = rf"\n(?!{before}{start})(?=.*{_LETTER}).*"
        runs = re.compile(f"{worded}(?:{worded})*")
        for line, text, _ in self._pieces():
            text, counted = "\n" + text, 0
            for run in runs.finditer(text):
                line, counted = line + text.count("\n", counted, run.start()), run.start()
                yield from self._rows_of(line, run[0][1:].split("\n"))

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        for line, text, share_read in self.part(first_line)._pieces():
            lines = text.split("\n")
            if columns := self._regular_columns(lines, width):
                yield Chunk(range(line, line + len(lines)), columns, [], share_read)
            else:
                yield _chunk_of(list(self._rows_of(line, lines)), width, share_read)

    def _regular_columns(self, lines: list[str], width: int) -> list[Sequence[Cell]] | None:
        """The quick way, for lines that all have the same number of cells."""
        counts = set(map(str.count, lines, repeat(self.delimiter)))
        joined = self.delimiter.join(lines)
        if len(counts) != 1 or (count := counts.pop() + 1) < width:
            return None
        if '"' in joined:
            cells = _quoted(joined, self.delimiter) or []
        else:
            cells = joined.split(self.delimiter)
        if len(cells) != count * len(lines):
            return None
        if any(any(cells[n::count]) for n in range(width, count)):
            return None
        return [cells[n::count] for n in range(width)]

    def _rows_of(self, first_line: int, lines: list[str]) -> Iterator[Row]:
        """A quoted cell may span a few lines, but a stray quote never swallows the file."""
        n = 0
        while n < len(lines):
            cells, used = _quoted(lines[n], self.delimiter), 1
            if cells is None and lines[n].count('"') % 2:
                for count in range(2, _LINES_IN_A_CELL + 1):
                    if cells := _quoted("\n".join(lines[n : n + count]), self.delimiter):
                        used = count
                        break
            if lines[n]:
                yield Row(first_line + n, cells or lines[n].split(self.delimiter))
            n += used

    def _pieces(self) -> Iterator[tuple[int, str, float]]:
        """The number of the first line, some whole lines, and the share of the file read."""
        size = self._path.stat().st_size
        with _opened(self._path, self.place) as (stream, file):
            text = io.TextIOWrapper(stream, self._encoding, self._errors)
            line = max((n for n in self._offsets if n <= self.first_line), default=1)
            if line > 1:
                text.seek(self._offsets[line])
            while line < self.end_line and (piece := text.read(_CHUNK_CHARACTERS)):
                piece += (rest := text.readline(_LONGEST_LINE))
                if len(rest) == _LONGEST_LINE:
                    raise InputError(f"{self.place} has a line too long to be a row of a table.")
                for _ in range(_LINES_IN_A_CELL):
                    if piece.count('"') % 2 == 0:
                        break
                    piece += text.readline(_LONGEST_LINE)
                piece = piece.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
                piece = piece.removesuffix("\n")
                after = line + piece.count("\n") + 1
                self._offsets[after] = text.tell()
                if after > self.first_line:
                    yield *self._own_lines(line, piece, after), min(file.tell() / size, 1.0)
                line = after

    def _own_lines(self, line: int, piece: str, after: int) -> tuple[int, str]:
        """The number of the first line and the text of what belongs to this part."""
        if line < self.first_line:
            line, piece = self.first_line, piece.split("\n", self.first_line - line)[-1]
        if after > self.end_line:
            piece = "\n".join(piece.split("\n", self.end_line - line)[:-1])
        return line, piece


class _WorkbookSheet(Sheet):
    form = "Excel workbook"

    def __init__(self, place: str, content: Any) -> None:
        self.place, self._content = place, content

    def rows(self) -> Iterator[Row]:
        for line, values in self._values():
            if not _is_empty(cells := _cells(values)):
                yield Row(line, cells)

    def worded_rows(self, position: int, start: str) -> Iterator[Row]:
        begins, letter = re.compile(start).match, re.compile(_LETTER).search
        for line, values in self._values():
            is_other = type(value := values[position]) is str and not begins(value)
            if is_other and any(type(value) is str and letter(value) for value in values):
                yield Row(line, _cells(values))

    def _values(self) -> Iterator[tuple[int, list[Any]]]:
        rows = enumerate(self._content.iter_rows(), start=1)
        return islice(rows, self.first_line - 1, self.end_line - 1)

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        rows = (Row(line, cells[:width]) for line, cells in self.rows() if line >= first_line)
        while piece := list(islice(rows, max(1, _CHUNK_CELLS // width))):
            yield _chunk_of(piece, width, min(piece[-1].line / self._content.height, 1.0))


def _workbook_sheets(content: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        filled = [s for s in map(book.get_sheet_by_name, book.sheet_names) if s.height]
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as an Excel workbook ({error}). If it is a zip archive, "
            "unpack it; if it has a password, save it without."
        ) from None
    if not filled:
        raise InputError(f"{name} is empty.")
    return [
        _WorkbookSheet(f"{name}, sheet '{sheet.name}'" if len(filled) > 1 else name, sheet)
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
