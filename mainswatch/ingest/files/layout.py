"""Where in a sheet the times, the names and the values are, told from its first rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import filterfalse, islice, pairwise

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, folded, is_missing, number_of, text_of
from mainswatch.ingest.files.clocks import StampColumns, TimeColumns, date_parts, find_clocks
from mainswatch.ingest.files.columns import (
    ValueColumn,
    with_flag_columns,
    with_unit,
    with_unit_columns,
)
from mainswatch.ingest.files.headings import SensorNames
from mainswatch.ingest.files.long_tables import Cells, name_columns, value_columns
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.sheets import Row, Sheet
from mainswatch.ingest.files.stamps import stamp_form
from mainswatch.ingest.files.stated_units import (
    looks_like_unit,
    mentions,
    split_unit,
    unbracketed,
    unit_in_heading,
)
from mainswatch.ingest.files.summary import listed
from mainswatch.ingest.files.words import says
from mainswatch.language.stored_texts import for_storage

_SAMPLE_CELLS = 20_000
_ANNOTATION = re.compile(r"#(group|datatype|default)$")


@dataclass(frozen=True)
class TableLayout:
    """A wide table has a series in each column. A long one names the series in each row."""

    first_line: int
    width: int
    columns: list[ValueColumn]
    name_columns: list[ValueColumn]
    headings: list[str]
    """Of every column, each with its cell in the row of units."""
    date_heading: str
    times: TimeColumns
    unread: list[ValueColumn]
    """Columns of a long table that hold neither its names nor its values."""
    text_above: str
    notes_above: list[tuple[int, str]]
    """The lines above the values but for headings and units, with their numbers."""
    subheadings: list[tuple[int, str]]
    """Those of them that stand between the headings and the values."""
    notes_below: list[tuple[int, str]] = field(default_factory=list)

    @property
    def is_long(self) -> bool:
        return bool(self.name_columns)

    @property
    def has_unit_column(self) -> bool:
        return any(column.unit_column is not None for column in self.columns)

    @property
    def headings_tell_all(self) -> bool:
        """No row can bring another series or another unit."""
        return not self.is_long and not self.has_unit_column

    @property
    def clocks(self) -> list[StampColumns]:
        used = list(dict.fromkeys(column.clock for column in self.columns))
        return used + [self.times.ends[clock] for clock in used if clock in self.times.ends]

    def heading_of(self, clock: StampColumns) -> str:
        return " ".join(self.headings[n] for n in (clock.date, clock.time) if n is not None).strip()


def find_layout(sheet: Sheet, names: SensorNames, options: ImportOptions) -> TableLayout | None:
    """None if the sheet has no column of times with values beside it."""
    if (start := _first_data_row(sheet.head)) is not None:
        index, time_position = start
        body = [row for row in sheet.head[index:] if stamp_form(_at(row, time_position))]
    elif (start := _first_row_of_date_parts(sheet.head)) is not None:
        index, time_position = start
        body = [row for row in sheet.head[index:] if _is_year(_at(row, time_position))]
    else:
        return None
    above = sheet.head[:index]
    body = body[: max(20, _SAMPLE_CELLS // len(body[0].cells))]
    header, units = _header_rows(above, body, time_position, names)
    width = max(_width(header, body, sheet), time_position + 1)
    headings = [" ".join(text_of(_at(header, n)).split()) for n in range(width)]
    samples = [[_at(row, n) for row in body] for n in range(width)]
    times = find_clocks(headings, samples, time_position, names.knows)
    taken = times.taken
    columns = [
        ValueColumn(
            n,
            headings[n] or f"column {n + 1}",
            _unit_above(_at(units, n), headings[n]),
            next((clock for clock in reversed(times.used) if clock.date < n), times.used[0]),
            _is_numeric(samples[n]) and not (n < time_position and _counts_rows(samples[n])),
        )
        for n in range(width)
        if n not in taken and (headings[n] or not all(map(is_missing, samples[n])))
    ]

    def read_more() -> Cells:
        chunk = next(sheet.chunks(body[0].line, width), None)
        if chunk is None or len(chunk.lines) <= len(body):
            return samples
        # Footers and further headings are no rows of the table.
        stamps = chunk.columns[time_position]
        odd = {cell for cell in set(stamps) if not re.search(r"\d", text_of(cell))}
        kept = [n for n, cell in enumerate(stamps) if cell not in odd] if odd else None
        return [[cells[n] for n in kept] for cells in chunk.columns] if kept else chunk.columns

    is_asked_for = bool(options.good_flags) or names.lists_good_flags
    columns, unread = with_flag_columns(columns, samples, names, is_asked_for)
    columns = with_unit_columns(columns, samples, names)
    naming = name_columns(columns, samples, read_more, names)
    others = [column for column in columns if column not in naming]
    if options.value_column is not None and others:
        columns = [_column_headed(options.value_column, others, sheet)]
    else:
        columns = value_columns(others, names) if naming else others
    if not columns:
        return None
    kept = set(columns)
    unread += [c for c in others if c not in kept and not all(map(is_missing, samples[c.position]))]
    return TableLayout(
        body[0].line,
        width,
        columns,
        naming,
        [f"{heading} {text_of(_at(units, n))}".strip() for n, heading in enumerate(headings)],
        headings[times.used[0].date],
        times,
        unread,
        " ".join(text_of(cell) for row in above for cell in row.cells),
        [(row.line, _note(sheet, row)) for row in above if row is not header and row is not units],
        [
            (row.line, sheet.text(row))
            for row in above
            if header and row.line > header.line and row is not units
        ],
    )


def _note(sheet: Sheet, row: Row) -> str:
    """The ZRXP format of hydrological services joins each key to its value."""
    text = sheet.text(row)
    if not re.search(r"[|;]\*[|;]", text):
        return text
    keys = {"CUNIT": "unit", "RINVAL": "missing value", "TZ": "time zone"}
    found = (re.search(rf"(?:^#?|[|;]\*[|;]){key}([^|;]+)", text) for key in keys)
    return ", ".join(f"{word}: {m[1]}" for word, m in zip(keys.values(), found, strict=True) if m)


def _column_headed(heading: str, columns: list[ValueColumn], sheet: Sheet) -> ValueColumn:
    for column in columns:
        if folded(heading) in (folded(column.heading), folded(split_unit(column.heading)[0])):
            return column
    has = listed([column.heading for column in columns])
    raise InputError(
        for_storage(
            "--value-column: {place} has no column '{heading}'. It has {has}.",
            place=sheet.place,
            heading=heading,
            has=has,
        )
    )


def _at(row: Row | None, position: int) -> Cell:
    return row.cells[position] if row and position < len(row.cells) else ""


def _first_data_row(head: list[Row]) -> tuple[int, int] | None:
    """The index of the first row of data, and the position of its time."""
    stamped: dict[int, list[int]] = {}
    numbered: dict[int, list[int]] = {}
    for index, row in enumerate(head):
        for position, cell in enumerate(row.cells[:30]):
            if form := stamp_form(cell):
                (numbered if form == "number" else stamped).setdefault(position, []).append(index)
    for position, indices in numbered.items():
        if any(says(text_of(_at(row, position)), "time") for row in head[: indices[0]]):
            stamped[position] = sorted(stamped.get(position, []) + indices)
    if not stamped and len(numbered.get(0, [])) > len(head) / 2:
        stamped = {0: [n for n in numbered[0] if len(text_of(head[n].cells[0])) >= 10]}
    if not any(stamped.values()):
        return None
    most = max(map(len, stamped.values()))
    position = min(position for position in stamped if len(stamped[position]) >= 0.8 * most)
    indices = stamped[position]
    # A title may hold a date, but no number beside it.
    first = next((n for n in indices if _has_number(head[n], position)), indices[-1])
    while first - 1 in indices:
        first -= 1
    return first, position


def _first_row_of_date_parts(head: list[Row]) -> tuple[int, int] | None:
    """Likewise, where the year, the month and the day have a column each."""
    for index, row in enumerate(head[:-1]):
        if parts := date_parts([text_of(cell) for cell in row.cells]):
            below = (n for n in range(index + 1, len(head)) if _is_year(_at(head[n], parts[0])))
            return next(((n, parts[0]) for n in below), None)
    return None


def _is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text_of(cell)))


def _has_number(row: Row, but: int) -> bool:
    return any(_is_number(cell) for n, cell in enumerate(row.cells) if n != but)


def _is_number(cell: Cell) -> bool:
    return number_of(with_unit(cell)[0]) is not None


def _header_rows(
    above: list[Row], body: list[Row], time_position: int, names: SensorNames
) -> tuple[Row | None, Row | None]:
    """The row of headings and the row of units, of those above the data."""
    filled = {n for row in body for n, cell in enumerate(row.cells) if text_of(cell)}
    filled.discard(time_position)

    def texts(row: Row) -> list[str]:
        return [
            text for n, c in enumerate(row.cells) if n != time_position and (text := text_of(c))
        ]

    def merit(row: Row) -> tuple[int, bool, bool, bool, bool, int]:
        words = texts(row)
        return (
            sum(map(names.knows, words)) if len(words) >= len(filled) / 2 else 0,
            all(text_of(_at(row, n)) for n in filled if n > time_position),
            not any(map(looks_like_unit, words)),
            says(text_of(_at(row, time_position)), "time"),
            not _has_number(row, time_position),
            row.line,
        )

    def holds_units(row: Row) -> bool:
        """Above the headings a title may look like a unit, so a row needs all or none."""
        words = [text for text in texts(row) if not is_missing(unbracketed(text))]
        label = text_of(_at(row, time_position))
        is_label = not label or says(label, "unit") or says(label, "time") or label[0] in "(["
        is_label &= not any(mentions(label))
        return is_label and sum(map(looks_like_unit, words)) > len(words) / 2

    rows = [row for row in above if texts(row) and not _ANNOTATION.match(text_of(row.cells[0]))]
    if (header := max(rows, key=merit, default=None)) is None:
        return None, None
    below = (row for row in rows if row.line > header.line and _has_units(texts(row)))
    over = (row for row in reversed(rows) if row.line < header.line and holds_units(row))
    unworded = (row for row in above if row.line > header.line and not texts(row))
    return header, next(below, None) or next(over, None) or next(unworded, None)


def _has_units(texts: list[str]) -> bool:
    return any(map(looks_like_unit, texts)) or ("in" in texts and "out" not in texts)


def _unit_above(cell: Cell, heading: str) -> str | None:
    """From the column's cell in the row of units, or else its heading."""
    text = unbracketed(text_of(cell))
    if text == "in" and not says(heading, "pressure"):
        return "inch"
    if looks_like_unit(text):
        return text
    stated = unit_in_heading(heading) or unit_in_heading(f"{heading} {text}".strip())
    return stated or (None if is_missing(text) else text)


def _width(header: Row | None, body: list[Row], sheet: Sheet) -> int:
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    if header is None:
        return usual
    # With commas, cells beyond the headings are likely to be the halves of decimal commas.
    return len(header.cells) if sheet.delimiter == "," else max(usual, len(header.cells))


def _is_numeric(cells: list[Cell]) -> bool:
    filled = list(islice(filterfalse(is_missing, cells), 40))
    return sum(map(_is_number, filled)) >= len(filled) / 2


def _counts_rows(cells: list[Cell]) -> bool:
    numbers = [number_of(cell) or 0.0 for cell in cells]
    return numbers[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(numbers))
