"""Import files, or preview an import."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from mainswatch.errors import InputError
from mainswatch.ingest.earlier_scaling import as_scaled_then
from mainswatch.ingest.files.headings import SensorNames
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.review import Review
from mainswatch.ingest.files.staging import StagedFile, Staging, in_order
from mainswatch.ingest.files.summary import TableSummary, listed
from mainswatch.ingest.files.table import open_tables
from mainswatch.ingest.files.table_reader import TableReader
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.settings import Site
from mainswatch.store import Readings, Store
from mainswatch.store.corrections import are_same, values_at

_AS_THE_FILE_SAYS = ImportOptions()


def import_files(
    site: Site,
    store: Store,
    paths: Sequence[Path],
    options: ImportOptions = _AS_THE_FILE_SAYS,
    on_progress: Callable[[float], None] = lambda share: None,
    shown_as: str = "",
    *,
    by: str | None = None,
    before_storing: Callable[[list[TableSummary]], None] = lambda tables: None,
    grown_from: Path | None = None,
) -> list[TableSummary]:
    """Store the readings in CSV and Excel files. If one file is refused, none is stored.

    Each file is recorded as an import `by` someone, and is stored whole or not at all. `shown_as`
    names an uploaded file, in place of its path. `before_storing` is shown what was read, and may
    raise to call it off. Results follow in the service's next cycle, or in `backfill`.
    `grown_from` is the file as it was at an earlier import, whose readings are left as they are.
    """
    names = SensorNames(site)
    earlier = _readings_in(site, grown_from, names, options) if grown_from else {}
    with Staging(site, store) as staging:
        files = []
        for done, path in enumerate(paths):
            files.append(file := StagedFile(shown_as or str(path)))
            readers = _readers(site, path, names, options, shown_as)
            for n, reader in enumerate(readers):
                file.tables.append(reader.summary)
                for batch, share in _reviewed_batches(site, store, reader, earlier):
                    staging.add(file, batch)
                    on_progress((done + (n + share) / len(readers)) / len(paths) / 2)
        summaries = [table for file in files for table in file.tables]
        before_storing(summaries)
        staging.store(files, by, lambda share: on_progress((1 + share) / 2))
    return summaries


def preview_file(
    site: Site,
    path: Path,
    options: ImportOptions = _AS_THE_FILE_SAYS,
    shown_as: str = "",
    store: Store | None = None,
    on_batch: Callable[[dict[str, Readings]], None] = lambda batch: None,
) -> list[TableSummary]:
    """What `import_files` would report, without storing anything."""
    readers = _readers(site, path, SensorNames(site), options, shown_as)
    for reader in readers:
        for batch, _ in _reviewed_batches(site, store, reader) if store else reader.batches():
            on_batch(batch)
    return [reader.summary for reader in readers]


def _readers(
    site: Site, path: Path, names: SensorNames, options: ImportOptions, shown_as: str
) -> list[TableReader]:
    tables, without_readings = open_tables(path, names, options, shown_as)
    readers = [TableReader(site, table, names, options) for table in tables]
    readers[0].summary.remarks += [
        for_storage("Skipped {place}: no readings.", place=place) for place in without_readings
    ]
    unmatched = [reader.unmatched() for reader in readers]
    if None not in unmatched and not options.only_chosen:
        in_file = listed([name for found in unmatched for name in found or ()]) or "no series"
        in_site = listed([sensor.column or name for name, sensor in site.sensors.items()])
        raise InputError(
            for_storage(
                "Nothing in {file} matches a sensor. It has {in_file}; the site file has "
                "{in_site:text}. Set a sensor's column to its heading, or use --sensor for a file "
                "with one series.",
                file=shown_as or path,
                in_file=in_file,
                in_site=in_site or for_storage("no sensors"),
            )
        )
    return readers


def _readings_in(
    site: Site, path: Path, names: SensorNames, options: ImportOptions
) -> dict[str, Readings]:
    pieces: dict[str, list[Readings]] = {}
    with suppress(InputError):
        for reader in _readers(site, path, names, options, ""):
            for batch, _ in reader.batches():
                for sensor, readings in batch.items():
                    pieces.setdefault(sensor, []).append(readings)
    joined = {s: Readings(*map(np.concatenate, zip(*p, strict=True))) for s, p in pieces.items()}
    return {sensor: in_order(readings) for sensor, readings in joined.items()}


def _without(
    batch: dict[str, Readings], earlier: Mapping[str, Readings], summary: TableSummary
) -> dict[str, Readings]:
    series = {each.sensor: each for each in summary.series}
    for sensor in batch.keys() & earlier.keys():
        times_ns, values = batch[sensor]
        is_new = ~are_same(values_at(earlier[sensor], times_ns), values)
        series[sensor].readings -= int((~is_new).sum())
        batch[sensor] = Readings(times_ns[is_new], values[is_new])
    return {sensor: readings for sensor, readings in batch.items() if readings.size}


def _reviewed_batches(
    site: Site, store: Store, reader: TableReader, earlier: Mapping[str, Readings] = {}
) -> Iterator[tuple[dict[str, Readings], float]]:
    review = Review(site, store.series)
    for batch, share in reader.batches():
        batch = _without(batch, earlier, reader.summary) if earlier else batch
        own = {series.sensor for series in reader.summary.series if series.has_own_unit}
        batch = {
            name: as_scaled_then(site, name, each, name in own) for name, each in batch.items()
        }
        review.take(batch)
        yield batch, share
    review.report_in(reader.summary)
