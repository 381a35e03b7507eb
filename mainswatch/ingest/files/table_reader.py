"""One table, matched to a site's sensors and turned into batches of readings."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import text_of
from mainswatch.ingest.files.conversion import series_conversion, takes_file_unit
from mainswatch.ingest.files.feed import Feed
from mainswatch.ingest.files.headings import SensorNames
from mainswatch.ingest.files.matches import Matches
from mainswatch.ingest.files.notes_on_units import unit_notes
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.pieces import FileSeries, Piece
from mainswatch.ingest.files.stamps import parse_stamps
from mainswatch.ingest.files.stated_zone import zone_in_notes
from mainswatch.ingest.files.summary import SeriesSummary, TableSummary, listed
from mainswatch.ingest.files.table import FileTable
from mainswatch.ingest.files.time_zones import zone_in
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Readings

_SCALING = re.compile(
    r"(?:multipl|scal(?:e|ing)|fa[ck]tor|násobitel|pulse.?(?:value|weight))"
    r"[^\d]*(?!1(?:[.,]0+)?(?![\d.,]))\d",
    re.I,
)
_SAMPLE_READINGS = 12
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Batch = dict[str, Readings]


class TableReader:
    def __init__(
        self, site: Site, table: FileTable, names: SensorNames, options: ImportOptions
    ) -> None:
        self._site, self._table, self._options = site, table, options
        self._feeds: dict[FileSeries, list[Feed]] = {}
        self._matches = Matches(site, table, names, options)
        self._check_units()
        self.summary = TableSummary(table.sheet.place, self._describe())
        self.summary.remarks += self._remarks()

    def batches(self) -> Iterator[tuple[Batch, float]]:
        """Readings by sensor, each with the share of the table that has been read."""
        for piece in self._table.pieces():
            self._count_skipped_rows(piece)
            taken = [
                (feed.sensor, feed.take(piece, rows))
                for series, rows in piece.series()
                for feed in self._feeds_of(series)
            ]
            yield self._batch(taken), piece.chunk.share_read
        held = [(feed.sensor, feed.finish()) for feeds in self._feeds.values() for feed in feeds]
        yield self._batch(held), 1.0

    def unmatched(self) -> list[str] | None:
        """The names of all series, if none of them belongs to a sensor."""
        if self._matches.settled is not None:
            is_matched = any(self._matches.settled.values())
            return None if is_matched else [series.name for series in self._table.all_series()]
        names: dict[str, None] = {}
        for piece in self._table.pieces():
            for series, _ in piece.series():
                if self._matches.sensors_of(series):
                    return None
                names[series.name] = None
        return list(names)

    def _check_units(self) -> None:
        """Refuse an unknown unit now, while nothing is stored."""
        sensors, prefer_file = self._site.sensors, self._options.file_units
        for series, names in (self._matches.settled or {}).items():
            for name in names if series.unit is None else ():
                Feed(self._site, name, series, self._table, self._options)
        if not any(takes_file_unit(sensor, prefer_file) for sensor in sensors.values()):
            return
        for series, where in self._table.stated_units():
            for name in self._matches.sensors_of(series):
                place = f"{self._table.sheet.place}, {where}"
                series_conversion(name, sensors[name], series, self._table, self._options, place)

    def _feeds_of(self, series: FileSeries) -> list[Feed]:
        if series not in self._feeds:
            self._feeds[series] = feeds = [
                Feed(self._site, sensor, series, self._table, self._options)
                for sensor in self._matches.sensors_of(series)
            ]
            remarks = [*(feed.zone_remark for feed in feeds), self._matches.remark(series)]
            self.summary.remarks += {
                r: None for r in remarks if r and r not in self.summary.remarks
            }
            unmatched = SeriesSummary(
                series.name, None, series.unit, remarks=[for_storage("Matches no sensor.")]
            )
            unmatched.key, unmatched.stated_unit = self._table.key_of(series), series.unit
            self.summary.series += [feed.summary for feed in feeds] or [unmatched]
        return self._feeds[series]

    def _count_skipped_rows(self, piece: Piece) -> None:
        for line, stamp in piece.untimed_rows():
            self.summary.skipped_rows.add(for_storage("no readable time"), 1, line, stamp)
        for line, cells in piece.chunk.overlong:
            text = (self._table.sheet.delimiter or "").join(map(text_of, cells))
            reason = for_storage(
                "more cells than headings; a decimal comma needs quotes or semicolons"
            )
            self.summary.skipped_rows.add(reason, 1, line, text)

    def _batch(self, taken: list[tuple[str, Readings]]) -> Batch:
        batch: Batch = {}
        for sensor, readings in taken:
            if sensor in batch:
                readings = Readings.of(
                    *map(np.concatenate, zip(batch[sensor], readings, strict=True))
                )
            if readings.size:
                batch[sensor] = readings
        if batch and not self.summary.sample:
            each = max(1, _SAMPLE_READINGS // len(batch))
            self.summary.sample = [
                {"sensor": sensor, "time": from_ns(time_ns), "value": float(value)}
                for sensor, (times_ns, values) in list(batch.items())[:_SAMPLE_READINGS]
                for time_ns, value in zip(times_ns[:each], values[:each], strict=True)
            ]
        return batch

    def _describe(self) -> str:
        table = self._table
        marks = set(table.decimals.marks.values())
        parts = [table.sheet.form, "a reading in each row" if table.layout.is_long else ""]
        parts.append("decimal commas" if "," in marks else "")
        parts.append("times as intervals" if table.interval_clocks else "")
        parts.append(_ORDERS.get(table.date_order or "", ""))
        clock, home = table.layout.clocks[0], self._site.calendar.zone
        if (position := dict(clock.parts).get("zone")) is not None:
            parts.append(f"time zones from '{table.layout.headings[position]}'")
        # A zone that is not understood is refused only for a sensor that has none of its own.
        with suppress(InputError):
            if (
                position is None
                and (zone := table.zone(clock, self._options.timezone, home)[0]) != home
            ):
                parts.append(f"times in {zone}")
        return ", ".join(filter(None, parts))

    def _remarks(self) -> Iterator[str]:
        """What the file holds that might change a value or its time, and was not applied."""
        layout, decimals = self._table.layout, self._table.decimals
        if others := [layout.headings[n] or f"column {n + 1}" for n in layout.times.others]:
            used = layout.heading_of(layout.clocks[0])
            yield for_storage(
                "Times are those of '{used}', not of {others}.", used=used, others=listed(others)
            )
        if layout.unread:
            yield for_storage(
                "Not read: {names}.", names=listed([column.heading for column in layout.unread])
            )
        if decimals.remark:
            yield decimals.remark
        if decimals.doubt:
            yield for_storage(
                "Check: {doubt:text} It was read as a decimal; --decimal says otherwise.",
                doubt=decimals.doubt,
            )
        home, headings = self._site.calendar.zone, [column.heading for column in layout.columns]
        is_zoned = self._options.timezone or zone_in_notes(layout.notes_above, home)
        for note in layout.notes_above if not is_zoned and self._has_local_times() else ():
            if (named := zone_in(note[1], home)) and named.words[0].isalpha():
                yield for_storage(
                    "Line {note} mentions {words}. For times in it, give --timezone.",
                    note=note[0],
                    words=named.words,
                )
                break
        scaling = (note for note in layout.notes_above if _SCALING.search(note[1]))
        for line, text in sorted({*layout.subheadings[:3], *islice(scaling, 3)}):
            yield for_storage("Line {line} was not applied: '{text}'.", line=line, text=text[:80])
        stating = (
            n for n in layout.notes_below if unit_notes([n], headings) or zone_in_notes([n], home)
        )
        for line, text in islice(stating, 5):
            yield for_storage(
                "Line {line}, below the headings, was not applied: '{text}'.",
                line=line,
                text=text[:80],
            )

    def _has_local_times(self) -> bool:
        layout, home = self._table.layout, self._site.calendar.zone
        clock = layout.clocks[0]
        if "zone" in dict(clock.parts) or zone_in(layout.heading_of(clock), home):
            return False
        rows = (row for row in self._table.sheet.head if row.line == layout.first_line)
        return not parse_stamps(
            [cell for row in rows for cell in row.cells[clock.date :][:1]], "dmy"
        ).is_utc.any()
