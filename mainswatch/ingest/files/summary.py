"""What was read from a file, and what was skipped and why."""

from dataclasses import dataclass, field

from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import from_ns
from mainswatch.store.records import Readings, Row

COLUMNS = ("file", "column", "sensor", "unit", "readings", "empty", "skipped", "first", "last")
_NAMES_LISTED = 30


class Skips:
    """Counts by reason, each with its first example."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, str]] = {}

    def add(self, reason: str, count: int, line: int | None = None, text: str = "") -> None:
        example = f" (first in line {line}: '{text[:60]}')" if line else ""
        before, example = self._found.get(reason, (0, example))
        self._found[reason] = before + count, example

    @property
    def count(self) -> int:
        return sum(count for count, _ in self._found.values())

    @property
    def by_reason(self) -> dict[str, tuple[int, str]]:
        return self._found

    def sentences(self) -> list[str]:
        return [_skipped(reason, *found) for reason, found in self._found.items()]


def _skipped(reason: str, count: int, example: str) -> str:
    if first := example.removeprefix(" (first in line ").removesuffix(")"):
        return for_storage(
            "{count:,} skipped (first in line {first}): {reason:text}.",
            count=count,
            first=first,
            reason=reason,
        )
    return for_storage("{count:,} skipped: {reason:text}.", count=count, reason=reason)


@dataclass
class SeriesSummary:
    column: str
    sensor: str | None
    unit: str | None
    readings: int = 0
    empty: int = 0
    span_ns: tuple[int, int] | None = None
    skips: Skips = field(default_factory=Skips)
    remarks: list[str] = field(default_factory=list)
    has_own_unit: bool = False
    """It was read in a unit that the file states."""
    replaced: int = 0
    """Stored readings that get another value."""
    key: str = ""
    """What `ImportOptions.columns` knows it by."""
    stated_unit: str | None = None

    def count(self, readings: Readings) -> None:
        """Take in readings that are in time order."""
        if readings.size:
            self.readings += readings.size
            ends = (int(readings.times_ns[0]), int(readings.times_ns[-1]), *(self.span_ns or ()))
            self.span_ns = min(ends), max(ends)

    def sentences(self) -> list[str]:
        return [*self.remarks, *self.skips.sentences()]


@dataclass
class TableSummary:
    """One CSV file or one sheet."""

    file: str
    understood_as: str
    series: list[SeriesSummary] = field(default_factory=list)
    skipped_rows: Skips = field(default_factory=Skips)
    remarks: list[str] = field(default_factory=list)
    sample: list[Row] = field(default_factory=list)
    """The first few readings: `sensor`, `time`, and `value` in the stored unit."""
    replaces: str | None = None
    """A sentence on the stored readings that get another value, if there are any."""
    warnings: list[str] = field(default_factory=list)
    """What looks wrong beside the sensors' history."""
    import_id: int | None = None

    @property
    def readings(self) -> int:
        return sum(series.readings for series in self.series)

    def rows(self) -> list[Row]:
        """A row for each series, and one without a column for rows that were skipped whole."""
        whole = SeriesSummary("", None, None, skips=self.skipped_rows)
        return [self._row(series) for series in self.series + [whole] * bool(whole.skips.count)]

    def notes(self) -> list[str]:
        """All that the user should know, in sentences."""
        notes = [*self.remarks, *(f"Rows: {text}" for text in self.skipped_rows.sentences())]
        if unmatched := [series.column for series in self.series if series.sensor is None]:
            notes.append(
                for_storage(
                    "Skipped, as no sensor matches: {unmatched}.", unmatched=listed(unmatched)
                )
            )
        for series in self.series:
            notes += [f"'{series.column}': {text}" for text in series.sentences() if series.sensor]
        return notes

    def _row(self, series: SeriesSummary) -> Row:
        first, last = map(from_ns, series.span_ns) if series.span_ns else (None, None)
        return {
            "file": self.file,
            "column": series.column or None,
            "sensor": series.sensor,
            "unit": series.unit,
            "readings": series.readings,
            "empty": series.empty,
            "skipped": series.skips.count,
            "first": first,
            "last": last,
            "replaced": series.replaced,
            "note": " ".join(series.sentences()) or None,
        }


def listed(names: list[str], most: int = _NAMES_LISTED) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more
