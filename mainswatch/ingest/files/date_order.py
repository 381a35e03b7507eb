"""The order of day and month, from all the evidence in a sheet."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, text_of
from mainswatch.ingest.files.sheets import Sheet
from mainswatch.ingest.files.stamps import DateOrder, Stamps, parse_stamps, possible_orders
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import DAY_NS

_STATED_ORDERS: dict[DateOrder, str] = {
    "dmy": r"\b(dd?|tt|gg|jj)[-/. ]+mm?[-/. ]+[yjar]{2}",
    "mdy": r"\bmm?[-/. ]+dd?[-/. ]+yy",
    "ymd": r"\byy[-/. ]+mm[-/. ]+dd",
}
_MIDNIGHTS_THAT_PROVE = 3
_BY_OPTION = for_storage(
    "Add --date-order dmy if the day comes first, or --date-order mdy if the month does."
)


def find_date_order(
    sheet: Sheet,
    text_above: str,
    stamps: Iterator[tuple[Sequence[int], Sequence[Cell]]],
    remedy: str = _BY_OPTION,
) -> DateOrder | None:
    """None where the dates need no order. `stamps` gives lines and cells, a piece at a time.

    In order of weight: dates that exist in one order only, a pattern in the heading, readings
    that run on through midnight in one order only, and dots, which go with the day first.
    """
    first = next(stamps, ((), ()))
    orders, is_dotted = possible_orders(first[1])
    if not orders:
        return None
    stated = [o for o, pattern in _STATED_ORDERS.items() if re.search(pattern, text_above, re.I)]
    orders = list(dict.fromkeys(orders + stated))
    midnights: Counter[DateOrder] = Counter()
    example = None
    for lines, cells in chain([first], stamps):
        parsed = {order: parse_stamps(cells, order) for order in orders}
        orders = _orders_that_fit(sheet, parsed, lines, cells)
        if len(orders) == 1:
            return orders[0]
        if len(stated) == 1 and stated[0] in orders:
            return stated[0]
        midnights.update({order: _midnights_crossed(parsed[order]) for order in orders})
        differing = np.flatnonzero(np.ptp([parsed[order].clock_ns for order in orders], axis=0))
        if example is None and len(differing):
            example = {"line": lines[differing[0]], "text": text_of(cells[differing[0]])}
    best, second = sorted(orders, key=midnights.__getitem__, reverse=True)[:2]
    if midnights[best] - midnights[second] >= _MIDNIGHTS_THAT_PROVE:
        return best
    if example is None or (is_dotted and "dmy" in orders):
        return orders[0]
    raise InputError(
        for_storage(
            "{place}, line {line}: '{text}' is ambiguous: nothing in the file tells the day from "
            "the month.",
            place=sheet.place,
            **example,
        )
        + f" {remedy}"
    )


def _orders_that_fit(
    sheet: Sheet, parsed: dict[DateOrder, Stamps], lines: Sequence[int], cells: Sequence[Cell]
) -> list[DateOrder]:
    counts = {order: int(stamps.is_valid.sum()) for order, stamps in parsed.items()}
    best = max(counts, key=counts.__getitem__)
    for other in parsed.keys() - {best}:
        only_best = np.flatnonzero(parsed[best].is_valid & ~parsed[other].is_valid)
        only_other = np.flatnonzero(parsed[other].is_valid & ~parsed[best].is_valid)
        if len(only_other) > len(only_best) / 20:
            one, two = sorted((only_best[0], only_other[0]))
            raise InputError(
                for_storage(
                    "{place} has day and month in both orders: '{one}' in line {line} and "
                    "'{other}' in line {other_line}. Mend the file, or name the right order "
                    "with --date-order to skip the other rows.",
                    place=sheet.place,
                    one=text_of(cells[one]),
                    line=lines[one],
                    other=text_of(cells[two]),
                    other_line=lines[two],
                )
            )
    return [order for order in parsed if counts[order] == counts[best]]


def _midnights_crossed(stamps: Stamps) -> int:
    clock_ns = stamps.clock_ns[stamps.is_valid]
    is_short = np.abs(np.diff(clock_ns)) <= DAY_NS // 2
    days = clock_ns // DAY_NS
    return len(np.unique(np.maximum(days[:-1], days[1:])[is_short & (np.diff(days) != 0)]))
