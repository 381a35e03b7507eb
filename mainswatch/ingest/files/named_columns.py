"""Finds the headings of a table whose columns are asked for by name, and the units they state."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from mainswatch.errors import InputError, input_log
from mainswatch.ingest.files.cells import Cell, amount_of, folded, is_missing, number_of, text_of
from mainswatch.ingest.files.notes_on_units import notes_for, unit_notes
from mainswatch.ingest.files.sheets import Row, Sheet
from mainswatch.ingest.files.stated_units import looks_like_unit, unbracketed
from mainswatch.ingest.files.words import kinds_said, says, words_of
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.units import convert, is_unit

_CURRENCY = re.compile(
    r"[$€£¥]|euros?|kč|zł|kr\.?|fr\.?|eur|usd|gbp|czk|chf|pln|huf|sek|nok|dkk|ron|bgn|cad|aud|nzd"
    r"|inr|brl|mxn|zar|jpy|cny|uah",
    re.I,
)
# Other words for a column, the nearest first and without accents. Its own name counts before them.
_SYNONYMS = {
    "zone": "dma|to zone|district|dma name|dma id|zone name|zone id"
    "|zona|pasmo|secteur|sector|strefa",
    "period": "month|year|obdobi|mesic|rok|monat|jahr|zeitraum|periode|periodo|mois|mes|okres",
    "billed": "billed volume|billed consumption|fakturovano|abgerechnet|facture|facturado",
    "unbilled": "unbilled volume|nefakturovano",
    "input": "input volume|system input",
    "flow": "q|flow rate|prutok|durchfluss|debit|caudal|portata",
    "head": "h|dopravni vyska|forderhohe",
    "pressure": "p|tlak|druck|pression|presion|pressione",
    "efficiency": "eta|ucinnost|wirkungsgrad|rendement",
    "speed": "n|otacky|drehzahl",
    "price": "cost|cena|preis|prix|precio|prezzo",
    "name": "pump|nazev",
    "node": "junction|node id|uzel|knoten",
    "pipe": "pipe id|link",
    "id": "sensor|sensor id|logger id|logger|meter id|tag|zone|zone id|dma|dma id|district|name",
    "kind": "type|quantity|measures|velicina|druh",
    "element": "model id|node|link",
    "mains": "mains length|length of mains|length",
    "connections": "service connections|pripojky",
    "repaired": "repair date|date repaired|date of repair|repaired on|completed|datum opravy",
    "reported": "report date|date reported|reported on",
    "reference": "work order|job number",
    "note": "notes|remark|remarks|comment|comments|poznamka",
    "latitude": "lat",
    "longitude": "lon|lng",
    "population": "residents|inhabitants|obyvatele",
}
_ROWS_ABOVE = 60


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: Row
    positions: dict[str, int]
    units: dict[str, str]
    first_line: int
    text: str
    """All that stands above the rows."""

    def cells(self, row: Row) -> dict[str, Cell]:
        return {name: row.cells[n] for name, n in self.positions.items() if n < len(row.cells)}

    def body(self) -> list[Row]:
        """Without comments, and without the headings where a page break repeats them."""
        repeats = {
            _texts(row) for row in self.sheet.head if self.row.line <= row.line < self.first_line
        }
        rows = []
        for row in self.sheet.part(self.first_line).rows():
            if _texts(row) in repeats or re.match(r"#(\s|$)", text_of(row.cells[0])):
                continue
            if self.sheet.delimiter and any(map(text_of, row.cells[len(self.row.cells) :])):
                raise InputError(
                    for_storage(
                        "{place}, line {line}: more cells than headings. Put a cell that holds "
                        "{delimiter} in double quotes.",
                        place=self.sheet.place,
                        line=row.line,
                        delimiter=repr(self.sheet.delimiter),
                    )
                )
            rows.append(row)
        return rows

    def unread(self, rows: list[Row]) -> list[str]:
        """The headings of the other columns that hold anything."""
        return [
            text_of(cell) or f"column {n + 1}"
            for n, cell in enumerate(self.row.cells)
            if n not in self.positions.values() and not all(is_missing(_at(r, n)) for r in rows)
        ]


def is_currency(text: str) -> bool:
    return bool(_CURRENCY.fullmatch(text))


@lru_cache(maxsize=1024)
def unit_of_name(name: str) -> tuple[str, str | None]:
    """`flow_lps` as `flow` and `lps`."""
    stem, _, ending = name.rpartition("_")
    return (stem, ending) if stem and is_unit(ending) else (name, None)


def find_header(
    sheets: Sequence[Sheet], required: Sequence[str], optional: Sequence[str]
) -> Header:
    """The row that has most of the names. InputError if a required one is not among them."""
    names = list(dict.fromkeys([*required, *optional]))
    found = [
        (sheet, row, _matches(row, names)) for sheet in sheets for row in sheet.head[:_ROWS_ABOVE]
    ]
    if not found:
        raise InputError(for_storage("{place} is empty.", place=sheets[0].place))
    sheet, row, matches = max(found, key=lambda f: (len(f[2].keys() & set(required)), len(f[2])))
    for name, places in matches.items():
        if len(places) > 1:
            raise InputError(
                for_storage(
                    "{place}, line {line}: two columns are named '{name}'.",
                    place=sheet.place,
                    line=row.line,
                    name=name,
                )
            )
    header = _with_units(sheet, row, {name: places[0] for name, places in matches.items()})
    if missing := [name for name in required if name not in header.positions]:
        has = ", ".join(filter(None, map(text_of, row.cells)))[:300]
        hint = " A heading needs its unit." if matches.keys() & set(missing) else ""
        raise InputError(
            f"{sheet.place}, line {row.line}: no column {', '.join(map(repr, missing))}. "
            f"It needs {', '.join(required)}, and has {has}.{hint}"
        )
    for other in {
        s.place: None for s, _, m in found if s is not sheet and m.keys() >= set(required)
    }:
        input_log.warning(
            for_storage("{other} was not read; only {place} was.", other=other, place=sheet.place)
        )
    return header


def names_in(row: Row, names: list[str]) -> dict[str, int]:
    """The position of each name that a row of headings has."""
    return {name: places[0][0] for name, places in _matches(row, names).items()}


def _matches(row: Row, names: list[str]) -> dict[str, list[tuple[int, str | None]]]:
    """For each name the nearest headings: their positions and the units in them."""
    best: dict[str, dict[int, list[tuple[int, str | None]]]] = {}
    for n, cell in enumerate(row.cells):
        heading = text_of(cell).lstrip("# ")
        fits = [(fit, name) for name in names if heading and (fit := _fit(heading, name))]
        if fits:
            (distance, unit), name = min(fits, key=lambda found: found[0][0])
            best.setdefault(name, {}).setdefault(distance, []).append((n, unit))
    return {name: found[min(found)] for name, found in best.items()}


@lru_cache(maxsize=65536)
def _fit(heading: str, name: str) -> tuple[int, str | None] | None:
    """How far a heading is from a name, and its unit."""
    stem, own_unit = unit_of_name(name)
    if _squeezed(heading) == _squeezed(name) and "/" not in heading and "%" not in heading:
        return 0, own_unit
    synonyms = _SYNONYMS.get(stem, "").split("|")
    for words, unit in _readings_of(heading):
        if _squeezed(words) in (_squeezed(stem), _squeezed(name)):
            return 1, unit
        plain = " ".join(words_of(words))
        if plain and plain in synonyms and not re.search(r"\d", words):
            return 2 + synonyms.index(plain), unit
    return None


@lru_cache(maxsize=4096)
def _readings_of(heading: str) -> list[tuple[str, str | None]]:
    """The ways to part a heading into a name and a unit."""
    found: list[tuple[str, str | None]] = [(heading, None)]
    for gap in re.finditer(r"[\s,_/]*[(\[]|(?:[\s,_/]+in(?=[\s_]))?[\s,_/]+", heading[:80]):
        words, unit = heading[: gap.start()], unbracketed(heading[gap.end() :])
        if is_missing(unit):
            found.append((words, None))
        elif is_unit(unit) or looks_like_unit(unit) or is_currency(unit):
            found.append((words, unit))
    return found


def _with_units(sheet: Sheet, row: Row, matches: Mapping[str, tuple[int, str | None]]) -> Header:
    """A row of units counts before a heading, and a heading before a title."""
    above = [other for other in sheet.head if other.line < row.line]
    below = [other for other in sheet.head if other.line > row.line]
    positions = {name: n for name, (n, _) in matches.items()}
    units = {name: unit for name, (_, unit) in matches.items() if unit}
    first_line = row.line + 1
    for other in (*above[-1:], *below[:1]):
        if _holds_units(other, positions, is_below=other.line > row.line):
            cells = {name: unbracketed(text_of(_at(other, n))) for name, n in positions.items()}
            units |= {name: text for name, text in cells.items() if not is_missing(text)}
            first_line = max(first_line, other.line + 1)
            above, below = ([r for r in rows if r is not other] for rows in (above, below))
    stems = {name: unit_of_name(name) for name in positions}
    notes = unit_notes([(r.line, sheet.text(r)) for r in above], [s for s, _ in stems.values()])
    for name, (stem, wanted) in stems.items():
        if wanted is None:
            continue
        kind = next(iter(kinds_said(stem)), "volume" if convert(wanted, "m3") else "")
        said = [
            n for tier in notes_for(notes, [stem], kind) for n in tier if convert(n.unit, wanted)
        ]
        if said and name not in units:
            units[name] = said[0].unit
        elif said and convert(said[0].unit, units[name]) != 1 and kind:
            raise InputError(
                for_storage(
                    "{place}: line {line} says {unit}, but '{name}' is headed {units}. Remove the "
                    "one that is wrong.",
                    place=sheet.place,
                    line=said[0].line,
                    unit=said[0].unit,
                    name=name,
                    units=units[name],
                )
            )
        elif name not in units and not any(amount_of(_at(r, positions[name]))[1] for r in below):
            del positions[name]
    text = " ".join(sheet.text(other) for other in sheet.head if other.line < first_line)
    return Header(sheet, row, positions, units, first_line, text)


def _holds_units(row: Row, positions: Mapping[str, int], is_below: bool) -> bool:
    texts = {n: unbracketed(text_of(cell)) for n, cell in enumerate(row.cells) if text_of(cell)}
    if any(number_of(amount_of(text)[0]) is not None for text in texts.values()):
        return False
    # In a register of sensors a unit is what a row is about.
    own = {n for name, n in positions.items() if says(name, "unit")}
    units = [
        text
        for n, text in texts.items()
        if n not in own
        and (is_missing(text) or is_unit(text) or looks_like_unit(text) or is_currency(text))
    ]
    others = [text for text in texts.values() if text not in units and not says(text, "unit")]
    is_measured = any(
        unit_of_name(name)[1] and texts.get(n) in units and not is_missing(texts[n])
        for name, n in positions.items()
    )
    return bool(units) and (not others or (is_below and is_measured))


@lru_cache(maxsize=4096)
def _squeezed(text: str) -> str:
    return re.sub(r"[ .:*]", "", folded(text))


def _texts(row: Row) -> str:
    return "\n".join(folded(text_of(cell)) for cell in row.cells).rstrip()


def _at(row: Row, position: int) -> Cell:
    return row.cells[position] if position < len(row.cells) else ""
