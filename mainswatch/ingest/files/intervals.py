"""Stamps such as `00:00-00:15`, which are spelt like a time with a negative UTC offset."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo

import numpy as np

from mainswatch.ingest.files.cells import Cell, text_of
from mainswatch.ingest.files.clock_changes import Instants, instants_of
from mainswatch.ingest.files.stamps import INTERVAL, Stamps, parse_stamps, stamp_form
from mainswatch.site.calendar import DAY_NS, MINUTE_NS

_ROWS_THAT_PROVE = 300
_SPANS_THAT_PROVE = 8
_OFFSETS_NS = {minutes * MINUTE_NS for minutes in range(60, 12 * 60 + 1, 30)}


def holds_intervals(pieces: Iterable[Sequence[Cell]]) -> bool:
    """The end of an interval moves with its start, while an offset stays as it is."""
    spans: set[tuple[int, int]] = set()
    for cells in pieces:
        if len(cells) and not spans and not _mostly_intervals(cells[:_ROWS_THAT_PROVE]):
            return False
        sample = list(dict.fromkeys(cells))[:_ROWS_THAT_PROVE]
        found = list(filter(None, (INTERVAL.search(text_of(cell)) for cell in sample)))
        if any(match["dash"] not in ("-", " -", "−") for match in found):
            return True
        halves = ([match[half] for match in found] for half in ("start", "end"))
        starts, ends = (_of_day(half).clock_ns.tolist() for half in halves)
        spans.update(zip(starts, ends, strict=True))
        if len(spans) >= _SPANS_THAT_PROVE or len(sample) == _ROWS_THAT_PROVE:
            break
    starts_ns, ends_ns = ({span[half] for span in spans} for half in (0, 1))
    lengths_ns = {(end - start) % DAY_NS for start, end in spans}
    if len(ends_ns) < len(lengths_ns) and 2 * len(ends_ns) <= len(starts_ns):
        return False
    return len(ends_ns) > len(lengths_ns) or not ends_ns <= _OFFSETS_NS


def parse_intervals(cells: Sequence[Cell]) -> tuple[list[str], Stamps]:
    """The stamps without their ends, and the ends as times of day."""
    starts, ends = [], []
    for text in map(text_of, cells):
        match = INTERVAL.search(text)
        starts.append(text[: match.end("start")] + text[match.end("end") :] if match else text)
        ends.append(match["end"] if match else "?")
    return starts, _of_day(ends)


def interval_ends(starts: Stamps, ends: Stamps, at: Instants, zone: tzinfo) -> Instants:
    """The starts, which are `at`, moved to their ends. A row with one time stays at it."""
    # An end that is not after its start, as in 23:45-00:00, is on the next day.
    on_clock_ns = (ends.clock_ns - starts.clock_ns - 1) % DAY_NS + 1
    moved = starts._replace(clock_ns=starts.clock_ns + on_clock_ns)
    length_ns = instants_of(moved, zone).earlier_ns - at.earlier_ns
    # In the repeated hour, 02:45-03:00 and 02:45-02:00 both last a quarter of an hour.
    repeat_ns = at.later_ns - at.earlier_ns
    goes_back = on_clock_ns > DAY_NS - repeat_ns
    within_ns = on_clock_ns + np.where(goes_back, repeat_ns - DAY_NS, 0)
    length_ns = np.where(within_ns <= repeat_ns, within_ns, length_ns)
    length_ns[~ends.is_valid] = 0
    return Instants(at.earlier_ns + length_ns, at.later_ns + length_ns)


def _mostly_intervals(cells: Sequence[Cell]) -> bool:
    """A time to the second with a tail to the minute has an offset."""
    texts = [text for text in map(text_of, cells) if stamp_form(text)]
    found = filter(None, map(INTERVAL.search, texts))
    return sum(m["start"].count(":") == m["end"].count(":") for m in found) > len(texts) / 2


def _of_day(times: Sequence[str]) -> Stamps:
    return parse_stamps([f"1970-01-01 {time}" for time in times], None)
