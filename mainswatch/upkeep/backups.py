"""Backing a site up, restoring it, and moving it from the embedded store to InfluxDB."""

import sqlite3
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, nullcontext
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

from mainswatch.errors import DamagedError, InputError, MainswatchError, UnavailableError
from mainswatch.garbage import fewer_collections
from mainswatch.site.settings import Site
from mainswatch.site.site_file import load_site
from mainswatch.store import Store, open_store
from mainswatch.store.archive import ArchiveReader, reading_archive, writing_archive
from mainswatch.store.contents import StorePiece, one_ahead, pieces
from mainswatch.store.database import check_whole
from mainswatch.store.locks import holding_all_locks
from mainswatch.store.series import SeriesStore
from mainswatch.store.sign_ins import SignIns
from mainswatch.store.spool import Spool
from mainswatch.store.sqlite import SqliteStore
from mainswatch.store.store import SERIES_FILE
from mainswatch.store.tables.core import READING
from mainswatch.store.thinning import apart_from_backups

Progress = Callable[[float], None]

_SITE_FILE = PurePosixPath("site.toml")
_SPOOL_BYTES_AT_ONCE = 500_000
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


@fewer_collections()
def back_up(
    site: Site, store: Store, site_file: Path | None, path: Path, advance: Progress
) -> Counter[str]:
    """Safe while the service runs. Returns the number of rows of each table."""
    if path.exists():
        raise InputError(f"{path} already exists. Give the backup a new name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")
    thinning = apart_from_backups(store) if site.retention.thin_after else nullcontext(True)
    with thinning, writing_archive(path, site.name) as archive:
        for name, source in _site_files(site, site_file).items() if site_file else ():
            archive.add_file("site", name, source)
        # Spools before the store, so that a reading on its way from one to the other is in either.
        for database in _working_files(site):
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                snapshot = _snapshot(database, Path(scratch))
                archive.add_file("state", PurePosixPath(database.name), snapshot)
        for piece in one_ahead(pieces(store.series)):
            archive.add_piece(piece)
            advance(piece.share_done)
    return archive.counts


@fewer_collections()
def verify(path: Path) -> None:
    """Read all of a backup as `restore` would. MainswatchError if it could not be used."""
    with reading_archive(path) as archive, tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        for name in archive.files("state"):
            archive.extract("state", name, copy := Path(scratch, name.name))
            check_whole(copy)


@fewer_collections()
def restore(
    site_file: Path,
    path: Path,
    merge: bool,
    advance: Progress,
    note: Callable[[str], None] = lambda _: None,
) -> Counter[str]:
    """Fill the site's store, of either kind. A missing site file and model are restored too."""
    with ExitStack() as opened:
        archive = opened.enter_context(reading_archive(path))
        if not site_file.exists():
            _restore_site_files(archive, site_file)
        site = load_site(site_file)
        opened.enter_context(holding_all_locks(site.data_dir))
        aside = site.data_dir / f"replaced-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
        if site.influxdb is None and _is_damaged(site.data_dir / SERIES_FILE):
            _set_aside(site.data_dir / SERIES_FILE, aside)
            note(f"The damaged {SERIES_FILE} is now in {aside}.")
        series = opened.enter_context(open_store(site)).series
        if not merge and series.sensors():
            raise InputError(
                f"The {series.describe()} already holds readings. Restore into an empty one, or "
                "give --merge: the backup's readings are added, and its alarms replace these."
            )
        counts = _fill(series, archive.pieces(), advance)
        _restore_working_files(archive, site, aside)
        with open_store(site) as restored:  # or those who have signed out since would be back in
            sign_ins = SignIns(restored.state)
            sign_ins.end(*(each.id for each in sign_ins.all()))
    return counts


@fewer_collections()
def copy_to_influxdb(site: Site, store: Store, advance: Progress) -> Counter[str]:
    """The embedded file is left as it is. Repeating the copy changes nothing."""
    if site.influxdb is None:
        raise InputError("Add an [influxdb] table to the site file first: it is where to copy to.")
    if not (source := site.data_dir / SERIES_FILE).exists():
        raise InputError(f"There is no embedded store to copy: {source} does not exist.")
    with closing(SqliteStore(source)) as embedded:
        return _fill(store.series, pieces(embedded), advance)


def _fill(series: SeriesStore, source: Iterator[StorePiece], advance: Progress) -> Counter[str]:
    counts: Counter[str] = Counter()
    refused, reason = 0, ""
    for piece in one_ahead(source):
        if piece.table is not READING:
            series.restore_rows(piece.table, piece.rows)
        elif refusals := series.restore_readings(piece.readings):
            refused, reason = refused + len(refusals), refusals[0].reason
        counts[piece.table.name] += piece.size
        advance(piece.share_done)
    if refused:
        raise MainswatchError(
            f"{refused:,} of {counts[READING.name]:,} readings were not stored. {reason}. "
            "The source is unchanged: mend that and repeat the command."
        )
    return counts


def _site_files(site: Site, site_file: Path) -> dict[PurePosixPath, Path]:
    files, folder = {_SITE_FILE: site_file}, site_file.absolute().parent
    named = [site.leakage.billed]
    if model := site.model:
        named += [version.file for _, version in model.versions(site.calendar)]
        named += [model.valves, model.customers, model.hydrants]
    for path in filter(None, named):
        parts = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
        for file in (path, *map(path.with_suffix, parts)):
            if file.is_file() and file.is_relative_to(folder):
                name = PurePosixPath(*file.relative_to(folder).parts)
                if ".." not in name.parts:
                    files[name] = file
    return files


def _working_files(site: Site) -> list[Path]:
    return sorted(path for path in site.data_dir.glob("*.sqlite") if path.name != SERIES_FILE)


def _snapshot(database: Path, folder: Path) -> Path:
    copy = folder / database.name
    try:
        with closing(sqlite3.connect(database)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        raise UnavailableError(f"Cannot copy {database}: {error}.") from error
    return copy


def _restore_site_files(archive: ArchiveReader, site_file: Path) -> None:
    for name in archive.files("site"):
        target = site_file if name == _SITE_FILE else site_file.parent / name
        if not target.exists():
            archive.extract("site", name, target)
            target.chmod(0o600)  # the site file may hold passwords


def _restore_working_files(archive: ArchiveReader, site: Site, aside: Path) -> None:
    """A file that is in the way is moved aside, never deleted."""
    for name in archive.files("state"):
        target = site.data_dir / name.name
        is_live_spool = name.name.startswith("spool") and target.exists()
        is_live_spool = is_live_spool and not _is_damaged(target)
        _set_aside(target, aside)
        archive.extract("state", name, target)
        if is_live_spool:
            _carry_over(aside / name.name, target)
    for path in filter(_is_damaged, _working_files(site)):
        _set_aside(path, aside)


def _carry_over(old: Path, new: Path) -> None:
    """What waited in the spool while the store was damaged has been acknowledged."""
    with closing(Spool(old, sys.maxsize)) as source, closing(Spool(new, sys.maxsize)) as target:
        while source.messages:
            mark, messages = source.oldest(_SPOOL_BYTES_AT_ONCE)
            target.append(messages)
            source.remove(mark)


def _is_damaged(path: Path) -> bool:
    try:
        if path.exists():
            check_whole(path)
    except DamagedError:
        return True
    return False


def _set_aside(path: Path, aside: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        if (old := path.with_name(path.name + suffix)).exists():
            aside.mkdir(exist_ok=True)
            old.rename(aside / old.name)
