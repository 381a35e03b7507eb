"""Opens a file as sheets of cells, whatever its format."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import IO

from mainswatch.errors import InputError
from mainswatch.ingest.files.aligned_text import AlignedSheet, find_alignment
from mainswatch.ingest.files.encoding import detect_encoding, fallback_errors
from mainswatch.ingest.files.json_tables import json_sheet
from mainswatch.ingest.files.sheets import (
    HEAD_ROWS,
    Sheet,
    TextSheet,
    opened,
    split_line,
    unpacks_too_far,
)
from mainswatch.ingest.files.workbooks import workbook_sheets
from mainswatch.language.stored_texts import for_storage

_DELIMITERS = "\t;|,"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WHOLE_BYTES, _WHOLE_PER_BYTE = 4_000_000, 20
_FIGURES = re.compile(r" *[-+]?\d[\d .,:/TZ+-]*")
_JSON_START = re.compile(r'(\[\s*)*\{\s*"|\[\s*\[')


def open_sheets(
    path: Path,
    expected: Collection[str] = (),
    encoding: str | None = None,
    name: str = "",
    json_paths: Mapping[str, str] | None = None,
) -> list[Sheet]:
    """The tables in a file, told by its content. `expected` words help to tell its code page.

    `json_paths` gives the heading for what lies at a dotted path of a JSON file.
    """
    name = name or str(path)
    if not path.is_file():
        problem = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{name} {problem}.")
    with opened(path, name) as (stream, _):
        start = stream.read(256 * 1024)
        if start.startswith(_WORKBOOK_MARKS):
            return workbook_sheets(
                _whole(start, stream, path, name), name, path.stat().st_size / 1e6
            )
        encoding = encoding or detect_encoding(start, expected)
        text, errors = _decoded(start, encoding, "replace"), fallback_errors(expected)
        if _JSON_START.match(text):
            whole = _decoded(_whole(start, stream, path, name), encoding, errors)
            return [json_sheet(whole, name, expected, json_paths or {})]
    if not text:
        raise InputError(for_storage("{name} is empty.", name=name))
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 20 or re.match(r"<[?!a-z]", text):
        raise InputError(
            for_storage(
                "{name} is neither CSV nor an Excel workbook. Save it as one of them.", name=name
            )
        )
    lines = [line[:5000] for line in re.split(r"[\r\n]+", text, maxsplit=HEAD_ROWS)[:HEAD_ROWS]]
    if alignment := find_alignment(lines):
        return [AlignedSheet(path, name, encoding, errors, alignment)]
    return [TextSheet(path, name, encoding, errors, _delimiter(lines))]


def _whole(start: bytes, stream: IO[bytes], path: Path, name: str) -> bytes:
    """For formats that cannot be read a piece at a time."""
    most = _WHOLE_BYTES + _WHOLE_PER_BYTE * path.stat().st_size
    pieces = [start]
    while piece := stream.read(_WHOLE_BYTES):
        pieces.append(piece)
        if sum(map(len, pieces)) > most:
            raise unpacks_too_far(name, most)
    return b"".join(pieces)


def _decoded(content: bytes, encoding: str, errors: str) -> str:
    try:
        return content.decode(encoding, errors).strip("\0\ufeff\x1a \t\r\n")
    except (LookupError, UnicodeError):
        raise InputError(
            for_storage(
                "--encoding: '{encoding}' is not an encoding such as cp1250.", encoding=encoding
            )
        ) from None


def _delimiter(lines: list[str]) -> str:
    """The one that leaves most of the text in cells that look like numbers and times."""

    def fit(delimiter: str) -> tuple[int, int]:
        split = (split_line(line, delimiter) for line in lines if delimiter in line)
        rows = [row for row in split if len(row) > 1]
        return sum(len(c) for row in rows for c in row if _FIGURES.fullmatch(c)), len(rows)

    # A separator that the headings lack is a decimal comma, or part of a list in a cell.
    in_all = [mark for mark in _DELIMITERS if len(lines) > 1 and all(mark in s for s in lines)]
    return max(in_all or _DELIMITERS, key=fit)
