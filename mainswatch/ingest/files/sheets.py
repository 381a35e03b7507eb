"""A table of any format as rows of cells, and delimited text as one, read a piece at a time."""

import codecs
import copy
import csv
import gzip
import io
import re
import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, repeat
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, text_of
from mainswatch.language.stored_texts import for_storage

HEAD_ROWS = 300
_CHUNK_CHARACTERS = 2_000_000
_LONGEST_LINE = 4_000_000
_LINES_IN_A_CELL = 10
_UNPACKED_BYTES, _UNPACKED_PER_BYTE = 16_000_000, 100
# Lines drawn under headings, and the fence around text copied from a chat.
_RULE = re.compile(r"[-=+:| ]{3,}|```\w*")
LETTER = r"[^\W\d_]"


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

    def text(self, row: Row) -> str:
        """The row as one line of prose."""
        return ", ".join(filter(None, map(text_of, row.cells)))

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))


def unpacks_too_far(name: str, most_bytes: int) -> InputError:
    return InputError(
        for_storage(
            "{name} unpacks to more than {size_mb:,.0f} MB, far more than a table of "
            "its size would. If it is one all the same, unpack it first.",
            name=name,
            size_mb=most_bytes / 1000000.0,
        )
    )


class _Unpacked(gzip.GzipFile):
    """Refuses as soon as what has come out is out of all proportion to what has gone in."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(fileobj=file)
        self._packed, self._shown_as = file, name

    def read(self, size: int | None = -1) -> bytes:
        return self._checked(super().read(size))

    def read1(self, size: int = -1) -> bytes:
        return self._checked(super().read1(size))

    def _checked(self, content: bytes) -> bytes:
        if self.tell() > (most := _UNPACKED_BYTES + _UNPACKED_PER_BYTE * self._packed.tell()):
            raise unpacks_too_far(self._shown_as, most)
        return content


@contextmanager
def opened(path: Path, name: str) -> Iterator[tuple[Any, IO[bytes]]]:
    """The file's content, unpacked if need be, and the file itself."""
    try:
        with path.open("rb") as file:
            yield (_Unpacked(file, name) if file.peek(2)[:2] == b"\x1f\x8b" else file), file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            for_storage("{name} is a damaged gzip file: {error}.", name=name, error=error)
        ) from None
    except PermissionError:
        raise InputError(
            for_storage("{name} cannot be read: permission denied.", name=name)
        ) from None
    except UnicodeError as error:
        raise InputError(
            for_storage(
                "{name} cannot be decoded ({error}). Check --encoding.", name=name, error=error
            )
        ) from None


def split_line(line: str, delimiter: str) -> list[str]:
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


def is_empty(cells: Sequence[Cell]) -> bool:
    return all(not text or _RULE.fullmatch(text) for text in map(text_of, cells))


def chunk_of(rows: list[Row], width: int, share_read: float) -> Chunk:
    fitting, overlong = [], []
    for row in rows:
        if len(row.cells) == width:
            fitting.append(row)
        elif is_empty(row.cells[width:]):
            fitting.append(Row(row.line, [*row.cells, *[""] * width][:width]))
        else:
            overlong.append(row)
    columns = list(zip(*(row.cells for row in fitting), strict=True)) or [()] * width
    return Chunk([row.line for row in fitting], columns, overlong, share_read)


class TextSheet(Sheet):
    delimiter: str

    def __init__(self, path: Path, name: str, encoding: str, errors: str, delimiter: str) -> None:
        self.place, self.delimiter = name, delimiter
        self._path, self._encoding, self._errors = path, encoding, errors
        separator = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}[delimiter]
        self.form = f"{codecs.lookup(encoding).name.removesuffix('-sig')} text with {separator}"
        # Where pieces begin, by line. Parts share it, so that none reads the file from its top.
        self._offsets: dict[int, int] = {}
        # A table's first rows are looked at many times. With them is the line that follows.
        self._first_chunk: dict[tuple[int, int, int], tuple[Chunk, int]] = {}

    def rows(self) -> Iterator[Row]:
        for line, text, _ in self._pieces():
            rows = self._rows_of(line, text.split("\n"))
            yield from (row for row in rows if not is_empty(row.cells))

    def worded_rows(self, position: int, start: str) -> Iterator[Row]:
        mark = re.escape(self.delimiter)
        before = rf"[^{mark}\n]*+{mark}" * position
        worded = rf"\n(?!{before}{start})(?=.*{LETTER}).*"
        runs = re.compile(f"{worded}(?:{worded})*")
        for line, text, _ in self._pieces():
            text, counted = "\n" + text, 0
            for run in runs.finditer(text):
                line, counted = line + text.count("\n", counted, run.start()), run.start()
                yield from self._rows_of(line, run[0][1:].split("\n"))

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        part, key = self.part(first_line), (first_line, self.end_line, width)
        if key in self._first_chunk:
            chunk, part.first_line = self._first_chunk[key]
            yield chunk
        for line, text, share_read in part._pieces():
            lines = text.split("\n")
            if columns := self._regular_columns(lines, width):
                chunk = Chunk(range(line, line + len(lines)), columns, [], share_read)
            else:
                chunk = chunk_of(list(self._rows_of(line, lines)), width, share_read)
            if line == first_line:
                self._first_chunk.clear()
                self._first_chunk[key] = chunk, line + len(lines)
            yield chunk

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
        with opened(self._path, self.place) as (stream, file):
            text = io.TextIOWrapper(stream, self._encoding, self._errors)
            line = max((n for n in self._offsets if n <= self.first_line), default=1)
            if line > 1:
                text.seek(self._offsets[line])
            while line < self.end_line and (piece := text.read(_CHUNK_CHARACTERS)):
                piece += (rest := text.readline(_LONGEST_LINE))
                if len(rest) == _LONGEST_LINE:
                    raise InputError(
                        for_storage(
                            "{place} has a line too long to be a row of a table.", place=self.place
                        )
                    )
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
