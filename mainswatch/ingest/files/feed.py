"""One series of a file on its way to one sensor: units, clock, and what is set aside."""

import time
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from mainswatch.ingest.files.cells import text_of
from mainswatch.ingest.files.clock_changes import Instants, RepeatedHours
from mainswatch.ingest.files.conversion import series_conversion
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.pieces import FileSeries, Piece
from mainswatch.ingest.files.stamps import Flags, Integers
from mainswatch.ingest.files.summary import SeriesSummary, listed
from mainswatch.ingest.files.table import FileTable
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import DAY_NS
from mainswatch.site.settings import Site
from mainswatch.store import Readings

# A logger that has lost its clock starts again in 1970 or 1980.
_EARLIEST_NS = 15 * 365 * DAY_NS
_FURTHEST_AHEAD_NS = 366 * DAY_NS
_BRACKETS = for_storage("Numbers in brackets were read as negative.")
_SKIPPED_HOUR = for_storage(
    "that time does not exist, as the clocks went forward; if the logger keeps "
    "winter time all year, its summer readings are an hour off: give the sensor a "
    'fixed timezone such as "+01:00"'
)


class Feed:
    def __init__(
        self, site: Site, sensor: str, series: FileSeries, table: FileTable, options: ImportOptions
    ) -> None:
        self.sensor, self._column = sensor, series.column
        self._settings = settings = site.sensors[sensor]
        place, given = table.sheet.place, options.timezone or settings.timezone
        self._zone, self.zone_remark, _ = table.zone(self._column.clock, given, site.calendar.zone)
        self._repeated_hours = RepeatedHours()
        self._latest_ns = time.time_ns() + _FURTHEST_AHEAD_NS
        unit, self._gain, self._offset, remark, stated = series_conversion(
            sensor, settings, series, table, options, place
        )
        self._good_flags = options.good_flags or settings.good_flags
        self._kept_flags: Counter[str] = Counter()
        if self._column.flags:
            table.grades(self._column.flags).check(self._good_flags, sensor)
        self.summary = SeriesSummary(series.name, sensor, unit, remarks=[remark] if remark else [])
        self.summary.key, self.summary.stated_unit = table.key_of(series), stated
        choice = options.columns.get(self.summary.key)
        is_converted = (self._gain, self._offset) != settings.conversion
        is_raw = settings.range_4_20ma or settings.per_pulse
        self.summary.has_own_unit = is_converted or bool(series.unit and not remark and not is_raw)
        self.summary.has_own_unit |= bool(choice and choice.unit)

    def take(self, piece: Piece, rows: Integers) -> Readings:
        """The readings in these rows, but for those in a repeated hour."""
        instants = piece.end_instants if self._settings.stamp == "end" else piece.instants
        earlier, later = (ns[rows] for ns in instants(self._column.clock, self._zone))
        numbers, is_unreadable = piece.numbers(self._column)
        numbers, is_unreadable = numbers[rows], is_unreadable[rows]
        is_flagged = self._flagged(piece, rows, ~np.isnan(numbers) | is_unreadable)
        numbers[is_flagged], is_unreadable[is_flagged] = np.nan, False
        with np.errstate(over="ignore"):
            values = numbers * self._gain + self._offset
        low, high = self._settings.possible_range
        has_value = ~np.isnan(values)
        is_in_era = (earlier >= _EARLIEST_NS) & (earlier <= self._latest_ns)
        is_impossible = is_in_era & ((values < low) | (values > high))
        is_skipped_hour = later < earlier
        cells = piece.chunk.columns[self._column.position]
        stamps = piece.stamp_cells[self._column.clock]
        for reason, flags, shown in (
            (for_storage("not a number"), is_unreadable, cells),
            ("impossible value", is_impossible, cells),
            (for_storage("the clock was wrong"), has_value & ~is_in_era, stamps),
            (_SKIPPED_HOUR, has_value & is_skipped_hour, stamps),
        ):
            if len(found := rows[flags]):
                line = piece.chunk.lines[found[0]]
                self.summary.skips.add(reason, len(found), line, text_of(shown[found[0]]))
        self.summary.empty += int((~has_value & ~is_unreadable & ~is_flagged).sum())
        below_zero = rows[numbers < 0][:1].tolist()
        if (
            below_zero
            and text_of(cells[below_zero[0]]).startswith("(")
            and _BRACKETS not in self.summary.remarks
        ):
            self.summary.remarks.append(_BRACKETS)
        values[is_impossible] = np.nan
        timed: Flags = is_in_era & ~is_skipped_hour
        earlier, values = earlier[timed], values[timed]
        is_held = self._repeated_hours.hold(Instants(earlier, later[timed]), values)
        return self._distinct(earlier[~is_held], values[~is_held])

    def finish(self) -> Readings:
        """The readings in repeated hours."""
        readings = self._distinct(*self._repeated_hours.release())
        span_ns = self.summary.span_ns
        if span_ns and span_ns[1] > self._latest_ns - _FURTHEST_AHEAD_NS + DAY_NS:
            self.summary.remarks.append(
                for_storage("Some readings lie in the future. Check the dates.")
            )
        if self._kept_flags:
            count, flags = self._kept_flags.total(), listed(sorted(self._kept_flags)[:8])
            self.summary.remarks.append(
                for_storage(
                    "{count:,} flagged {flags} were kept. To leave out values by their flag, name "
                    "the good ones with --good-flag.",
                    count=count,
                    flags=flags,
                )
            )
        return readings

    def _flagged(self, piece: Piece, rows: Integers, is_filled: Flags) -> Flags:
        """Which of the rows their source calls bad."""
        is_bad = np.zeros(len(rows), np.bool_)
        if (column := self._column.flags) is None:
            return is_bad
        flags, codes = piece.coded(column.position)
        codes = codes[rows]
        for code in np.unique(codes[is_filled]).tolist():
            if (grade := piece.table.grades(column).grade(flags[code], self._good_flags)) == "good":
                continue
            found = is_filled & (codes == code)
            if grade == "bad":
                is_bad |= found
                line = piece.chunk.lines[rows[found][0]]
                reason = for_storage(
                    "not flagged as good in column '{heading}'", heading=column.heading
                )
                self.summary.skips.add(reason, int(found.sum()), line, flags[code])
            else:
                self._kept_flags[flags[code]] += int(found.sum())
        return is_bad

    def _distinct(self, times_ns: Integers, values: NDArray[np.float64]) -> Readings:
        """In time order, and of several values at one time the last in the file."""
        is_known = ~np.isnan(values)
        times_ns, values = times_ns[is_known], values[is_known]
        if (np.diff(times_ns) <= 0).any():
            order = np.argsort(times_ns, kind="stable")
            times_ns, values = times_ns[order], values[order]
            is_replaced = np.diff(times_ns) == 0
            differs = np.diff(values) != 0
            for reason, flags in (
                ("repeated rows", is_replaced & ~differs),
                (
                    for_storage("a later row has the same time and another value"),
                    is_replaced & differs,
                ),
            ):
                if flags.any():
                    self.summary.skips.add(reason, int(flags.sum()))
            is_kept = np.append(~is_replaced, True)
            times_ns, values = times_ns[is_kept], values[is_kept]
        readings = Readings(times_ns, values)
        self.summary.count(readings)
        return readings
