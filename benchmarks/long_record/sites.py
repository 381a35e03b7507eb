"""The sites that are measured. They take minutes to build, so they are kept for the next run."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

from benchmarks.long_record.building import gather, write_site
from mainswatch.site import Site
from mainswatch.store import open_store
from mainswatch.store.store import SERIES_FILE, STATE_FILE
from mainswatch.upkeep.backups import back_up, copy_to_influxdb
from tests.support.servers import Influx, wait_until

ZONES, FEW_ZONES = 40, 4
DAYS = {"old": 1826, "young": 42}
KEPT = Path(tempfile.gettempdir(), "mainswatch-years")
SMALL_BACKUP = KEPT / "few-zones.zip"

_BUILT = KEPT / "built"
# As a server that has run for years has them: compressed on disk, and not in its memory.
_COMPRESS_SOON = {"INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "20s"}


def built_at() -> datetime:
    """Builds the sites unless they are there. Their readings end on that day."""
    if not _BUILT.exists():
        print(f"Building five years in {KEPT}, once.", file=sys.stderr)
        shutil.rmtree(KEPT, ignore_errors=True)
        KEPT.mkdir()
        now = datetime.now(UTC)
        _build(now)
        _BUILT.write_text(now.isoformat())
    return datetime.fromisoformat(_BUILT.read_text())


@contextmanager
def kept_server() -> Iterator[Influx]:
    with patch.dict(os.environ, _COMPRESS_SOON), Influx(KEPT / "influxdb") as influx:
        yield influx


def site_of(age: str, influx: Influx | None) -> Site:
    if influx is None:
        return write_site(KEPT / age, ZONES)
    server = f'[influxdb]\nurl = "{influx.url}"\ndatabase = "{age}"'
    return write_site(KEPT / f"{age}-on-influxdb", ZONES, server)


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _build(now: datetime) -> None:
    gather(few := write_site(KEPT / "few-zones", FEW_ZONES), DAYS["old"], now)
    with open_store(few) as store:
        back_up(few, store, None, SMALL_BACKUP, lambda share: None)
    with kept_server() as influx:
        for age, days in DAYS.items():
            gather(embedded := site_of(age, None), days, now)
            moved = site_of(age, influx)
            moved.data_dir.mkdir()
            shutil.copy(embedded.data_dir / STATE_FILE, moved.data_dir)
            (link := moved.data_dir / SERIES_FILE).symlink_to(embedded.data_dir / SERIES_FILE)
            with open_store(moved) as store:
                copy_to_influxdb(moved, store, lambda share: None)
            link.unlink()
        wait_until(lambda: not size_of(influx.folder / "wal"), 600, "InfluxDB to compress")
