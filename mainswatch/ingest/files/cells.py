"""What a cell of a table holds: text, nothing, or a number in one of many spellings."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Cell = str | float
"""A workbook's numbers stay numbers, so that no decimal mark has to be guessed for them."""

DecimalMark = Literal[".", ","]

_MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "nil"]
)
_ERROR_OR_RULE = re.compile(r"#[^\d\s]\S*|:?[-=]{3,}:?")
_LONGEST_NUMBER = 400
_STATES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
# The minus sign, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# As accountants write a negative number, and a round price.
_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d(?:[\d.,]*\d)?)-")
_ROUND = re.compile(r"(?<=\d),[-–]$")
_AMOUNT = re.compile(
    r"(?P<before>[$€£¥]|[A-Z]{3}(?= ))?\s*(?P<number>[-+−]?[.,]?\d[\d.,'’\s]*?(?:,-)?)"
    r"(?(before)|\s*(?P<after>(?:[^\W\d]|[%°$€£¥℃]).{0,24}))"
)
_ALL_EITHER_WAY = re.compile(rf"(?:{_EITHER_WAY.pattern}(?:\n|\Z))++")
_GROUPED: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def text_of(cell: Cell) -> str:
    """The cell without padding. A workbook's 101.0 is the name `101`."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if (text := cell.strip()).isascii() and "=" not in text:
        return text
    text = text.strip("\ufeff\u200b")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text if text.isascii() else unicodedata.normalize("NFC", text)


@lru_cache(maxsize=32768)
def folded(name: str) -> str:
    """A name without the differences of case, spacing and hyphens that people overlook."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def is_missing(cell: Cell) -> bool:
    """Empty, a dash, `NULL`, or one of a spreadsheet's errors such as `#N/A`."""
    text = text_of(cell).lower()
    return text in _MISSING or bool(_ERROR_OR_RULE.fullmatch(text))


def amount_of(cell: Cell) -> tuple[Cell, str]:
    """A number and the words beside it, as in `12.5 l/s` or `$1,900`; else the cell and ''."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return cell, ""
    if len(text := text_of(cell)) <= _LONGEST_NUMBER and (match := _AMOUNT.fullmatch(text)):
        words = match["before"] or match["after"]
        if words and number_of(cell) is None and number_of(match["number"]) is not None:
            return match["number"], words
    return cell, ""


def number_of(cell: Cell, decimal: DecimalMark | None = None) -> float | None:
    """The cell's number, or None.

    `decimal` decides only what can be read both ways, `1,234`; None takes either mark for it.
    """
    if isinstance(cell, float):
        return cell
    number = _written_number(text, decimal) if len(text := _bare(cell)) <= _LONGEST_NUMBER else None
    return number if number is None or math.isfinite(number) else None


def _written_number(text: str, decimal: DecimalMark | None) -> float | None:
    if _PLAIN.fullmatch(text) and not _EITHER_WAY.fullmatch(text):
        return float(text.replace(",", "."))
    if _EITHER_WAY.fullmatch(text) and (decimal is None or decimal in text):
        return float(text.replace(",", "."))
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(text):
            return float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    return _STATES.get(text.lower())


def decimal_marks(cells: Iterable[Cell]) -> tuple[set[DecimalMark], str | None]:
    """The decimal marks that these cells prove, and one cell that could be read both ways."""
    texts = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
    # The quick way for a column that has three decimals throughout.
    if len(texts) > 1 and _ALL_EITHER_WAY.fullmatch("\n".join(texts)):
        return set(), next((text for text in texts if "," in text), texts[0])
    proven: set[DecimalMark] = set()
    doubtful = None
    for cell in texts:
        text = _bare(cell if _PLAIN.fullmatch(cell) else str(amount_of(cell)[0]))
        if _EITHER_WAY.fullmatch(text):
            doubtful = text if doubtful is None or "," in text else doubtful
        elif _PLAIN.fullmatch(text):
            proven.add("," if "," in text else ".")
        else:
            proven.update(mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text))
    return proven, doubtful


def seems_grouped(cells: Iterable[Cell]) -> bool:
    """Whether a column reads like `3.400`, `980`, `1.210`: marks only where thousands need them."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if all("." in text or "," in text for text in filter(None, texts)):
        return False
    texts = [_bare(str(amount_of(text)[0])) for text in texts]
    whole = [int(text) for text in texts if re.fullmatch(r"[0-9]{1,15}", text)]
    marked = [text for text in texts if _EITHER_WAY.fullmatch(text)]
    if not marked or not 0 < max(whole, default=0) < 1000:
        return False
    # Whoever writes 980 without decimals would not write 3.400 with its zeros.
    is_padded = any(text.endswith("0") for text in marked)
    return max(whole) > (2 if is_padded else 20) * min(abs(int(text[:-4])) for text in marked)


def numbers_of(
    cells: Sequence[Cell], decimal: DecimalMark | None
) -> tuple[NDArray[np.float64], list[int]]:
    """A column as numbers, NaN where there is none, and the positions of unreadable cells."""
    try:
        return _plain_numbers(cells, decimal), []
    except (ValueError, TypeError):
        pass
    known = {cell: number_of(cell, decimal) for cell in set(cells)}
    unreadable = {cell for cell, value in known.items() if value is None and not is_missing(cell)}
    values = np.array([known[cell] for cell in cells], dtype=np.float64)
    return values, [n for n, cell in enumerate(cells) if cell in unreadable] if unreadable else []


def _plain_numbers(cells: Sequence[Cell], decimal: DecimalMark | None) -> NDArray[np.float64]:
    joined = "\n".join(cells)  # type: ignore[arg-type]
    if "_" in joined or (decimal == "," and "." in joined):
        raise ValueError("not plain")
    texts = joined.replace(",", ".").split("\n") if decimal == "," else cells
    if len(texts) != len(cells):
        raise ValueError("a cell holds a line break")
    if "" in texts:
        texts = [text or math.nan for text in texts]
    return np.fromiter(map(float, texts), np.float64, len(texts))


def _bare(cell: str) -> str:
    text = _GROUPING.sub("", text_of(cell).removeprefix("'").translate(_TO_ASCII))
    if not text.endswith((")", "-", "–")):
        return text
    negative = _NEGATIVE.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else _ROUND.sub("", text)
