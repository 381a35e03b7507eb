"""Whether a point or a comma marks decimals, from all the evidence in a sheet."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mainswatch.ingest.files.cells import DecimalMark, decimal_marks, seems_grouped
from mainswatch.ingest.files.sheets import Chunk, Sheet
from mainswatch.language.stored_texts import for_storage

_CELLS_THAT_PROVE = 3000
# The decimal mark that goes with each separator of cells.
_CUSTOM: dict[str | None, DecimalMark] = {";": ",", ",": "."}


class DecimalMarks(NamedTuple):
    marks: dict[int, DecimalMark | None]
    """By column. None where it has no decimals, or has both marks."""
    doubt: str | None = None
    """Names a number that was taken for a decimal and might be a thousand times larger."""
    is_open: bool = False
    """The doubt is too great to go on."""
    remark: str | None = None


def find_decimal_marks(
    sheet: Sheet, positions: Sequence[int], chunks: Iterable[Chunk]
) -> DecimalMarks:
    """Each column's mark: by its own numbers, else by the other columns', else by custom."""
    proven: dict[int, set[DecimalMark]] = {position: set() for position in positions}
    example, is_grouped = "", False
    for chunk in chunks:
        for position in positions:
            cells = chunk.columns[position]
            marks, doubt = decimal_marks(cells[: _CELLS_THAT_PROVE // len(positions) + 20])
            if not marks:
                marks, doubt = decimal_marks(distinct := dict.fromkeys(cells))
                is_grouped |= bool(doubt) and not marks and seems_grouped(distinct)
            proven[position] |= marks
            if doubt and (not example or ("," in doubt and "," not in example)):
                example = doubt
        if any(proven.values()) or (example and not _unproven(sheet, example, is_grouped).doubt):
            break
    if example and not any(proven.values()):
        found = _unproven(sheet, example, is_grouped)
        return found._replace(marks=dict.fromkeys(positions, found.marks[0]))
    anywhere = set().union(*proven.values())
    marks_of = {position: proven[position] or anywhere for position in positions}
    return DecimalMarks({n: min(one) if len(one) == 1 else None for n, one in marks_of.items()})


def _unproven(sheet: Sheet, example: str, is_grouped: bool) -> DecimalMarks:
    """For a sheet in which every mark has three digits after it, as in `example`."""
    mark: DecimalMark = "," if "," in example else "."
    custom = _CUSTOM.get(sheet.delimiter)
    subject = (
        for_storage("the comma in '{example}'", example=example)
        if mark == ","
        else for_storage("the point in '{example}'", example=example)
    )
    if is_grouped and custom not in (None, mark):
        remark = for_storage("Took {subject:text} to mark thousands.", subject=subject)
        return DecimalMarks({0: custom}, remark=remark)
    if not is_grouped and mark == (custom or "."):
        return DecimalMarks({0: mark})
    doubt = for_storage("{subject:text} may mark decimals or thousands.", subject=subject)
    return DecimalMarks({0: mark}, doubt, is_open=is_grouped or custom == ".")
