"""The backup file: a ZIP archive that either store can be filled from.

manifest.json       {"format": 1, "created": ..., "site": ..., "counts": {table: rows}}
readings/N.json     {sensor: [[time in ns, ...], [value, ...]]}
results/TABLE/N.json  [{"time": ns, tag: ..., field: ...}]
state/NAME.sqlite   working state and spools
site/PATH           the site file, and the model that it names
"""

import json
import os
import shutil
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path, PurePosixPath

from pydantic_core import SchemaValidator, core_schema, from_json, to_json

from mainswatch.errors import InputError
from mainswatch.store.contents import StorePiece, result_tables
from mainswatch.store.records import Readings, Table
from mainswatch.store.series import newer_format
from mainswatch.store.tables.core import READING

ARCHIVE_FORMAT = 1
_MANIFEST = "manifest.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)


class ArchiveWriter:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._zip = archive
        self.counts: Counter[str] = Counter()

    def add_file(self, folder: str, name: PurePosixPath, source: Path) -> None:
        self._zip.write(source, f"{folder}/{name}")

    def add_piece(self, piece: StorePiece) -> None:
        content: object
        if piece.table is READING:
            folder = "readings"
            content = {name: [a.tolist() for a in batch] for name, batch in piece.readings.items()}
        else:
            folder, content = f"results/{piece.table.name}", piece.rows
        self._zip.writestr(f"{folder}/{len(self._zip.filelist)}.json", to_json(content))
        self.counts[piece.table.name] += piece.size


@contextmanager
def writing_archive(path: Path, site_name: str) -> Iterator[ArchiveWriter]:
    """The file appears whole or not at all, and only its owner can read it."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.touch(mode=0o600)
        with partial.open("wb") as out:
            with zipfile.ZipFile(
                out, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
            ) as archive:
                writer = ArchiveWriter(archive)
                yield writer
                manifest = {
                    "format": ARCHIVE_FORMAT,
                    "created": datetime.now(UTC).isoformat(timespec="seconds"),
                    "site": site_name,
                    "counts": writer.counts,
                }
                archive.writestr(_MANIFEST, json.dumps(manifest, indent=2))
            out.flush()
            os.fsync(out.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class ArchiveReader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._zip = archive

    def files(self, folder: str) -> list[PurePosixPath]:
        paths = (PurePosixPath(name) for name in self._zip.namelist() if not name.endswith("/"))
        return [path.relative_to(folder) for path in paths if path.parts[0] == folder]

    def extract(self, folder: str, name: PurePosixPath, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with self._zip.open(f"{folder}/{name}") as source, target.open("wb") as out:
            shutil.copyfileobj(source, out)

    def pieces(self) -> Iterator[StorePiece]:
        tables, names = result_tables(), self._piece_names()
        for done, name in enumerate(names, start=1):
            content, share = self._zip.read(name), done / len(names)
            if name.startswith("readings/"):
                pairs = from_json(content).items()
                readings = {sensor: Readings.of(*pair) for sensor, pair in pairs}
                yield StorePiece(READING, readings, [], share)
            else:
                table = tables[name.split("/")[1]]
                yield StorePiece(table, {}, _rows_of(table).validate_json(content), share)

    def check_files(self) -> None:
        """Read all that `pieces` does not, which tests its checksums."""
        for name in set(self._zip.namelist()).difference(self._piece_names()):
            with self._zip.open(name) as member:
                while member.read(2**20):
                    pass

    def _piece_names(self) -> list[str]:
        names = [f"{top}/{path}" for top in ("results", "readings") for path in self.files(top)]
        return [name for name in names if name.endswith(".json")]


@cache
def _rows_of(table: Table) -> SchemaValidator:
    """Parses exported rows, and gives each field its declared type."""
    kinds: dict[type, core_schema.CoreSchema] = {
        float: core_schema.float_schema(allow_inf_nan=False),
        int: core_schema.int_schema(ge=-(2**63), lt=2**63),
        str: core_schema.str_schema(),
    }
    keys = {"time": int, **dict.fromkeys(table.tags, str), **table.fields}
    fields = {
        key: core_schema.typed_dict_field(kinds[kind], required=key not in table.fields)
        for key, kind in keys.items()
    }
    row = core_schema.typed_dict_schema(fields, extra_behavior="forbid")
    return SchemaValidator(core_schema.list_schema(row, fail_fast=True))


@contextmanager
def reading_archive(path: Path) -> Iterator[ArchiveReader]:
    """The whole file is checked first, so that a damaged one changes nothing."""
    damaged = InputError(f"{path} is not a Mainswatch backup, or is damaged or cut short.")
    with path.open("rb") as source:
        try:
            archive = zipfile.ZipFile(source)
            manifest = json.loads(archive.read(_MANIFEST))
            version, tables = int(manifest["format"]), set(manifest["counts"])
            if not all(map(_stays_inside, archive.namelist())):
                raise damaged
            (reader := ArchiveReader(archive)).check_files()
        except (*_DAMAGE, KeyError, ValueError, TypeError):
            raise damaged from None
        if version > ARCHIVE_FORMAT:
            raise newer_format(path, version, ARCHIVE_FORMAT)
        if unknown := tables - {READING.name, *result_tables()}:
            raise InputError(
                f"{path} holds results of a newer Mainswatch ({', '.join(sorted(unknown))}). "
                "Upgrade Mainswatch. Nothing was changed."
            )
        try:
            is_as_listed = _holds(reader, manifest["counts"])
        except _DAMAGE:
            raise damaged from None
        if not is_as_listed:
            raise InputError(f"{path} is damaged: it does not hold what its manifest lists.")
        yield reader


def _holds(reader: ArchiveReader, counts: dict[str, int]) -> bool:
    """Checksums cannot tell that a member was lost or edited when the archive was repacked."""
    found: Counter[str] = Counter()
    try:
        for piece in reader.pieces():
            found[piece.table.name] += piece.size
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        return False
    return found == Counter(counts)


def _stays_inside(name: str) -> bool:
    return not ({"..", ""} & set(name.rstrip("/").split("/")) or {"\\", ":"} & set(name))
