"""How far each sensor's readings are thinned, and the step that no kill can leave half done."""

from collections.abc import Mapping
from contextlib import AbstractContextManager

import numpy as np

from mainswatch.site.calendar import Period
from mainswatch.store.database import Database, Schema
from mainswatch.store.locks import taking_turn
from mainswatch.store.records import Readings
from mainswatch.store.store import Store

# InfluxDB deletes a whole piece and is then given back what stays, which waits here meanwhile.
_SCHEMA = Schema(
    "thinning",
    (
        """
        CREATE TABLE thinning (sensor TEXT PRIMARY KEY, next_ns INTEGER NOT NULL,
            times_ns BLOB, kept_values BLOB)
        """,
    ),
)


def apart_from_backups(store: Store, wait: bool = True) -> AbstractContextManager[bool]:
    """Held by a backup and by thinning, or the backup could miss a piece that is being replaced."""
    return taking_turn(store.state.path.parent, "thinning", wait)


def thinned_until_ns(state: Database) -> dict[str, int]:
    return dict(map(tuple, state.query(_SCHEMA, "SELECT sensor, next_ns FROM thinning")))


def note_thinned(state: Database, until_ns: Mapping[str, int]) -> None:
    if until_ns:
        with state.transaction(_SCHEMA) as connection:
            sql = "REPLACE INTO thinning (sensor, next_ns) VALUES (?, ?)"
            connection.executemany(sql, until_ns.items())


def rewind_thinning(state: Database, since_ns: Mapping[str, int]) -> None:
    if since_ns:
        with state.transaction(_SCHEMA) as connection:
            sql = "UPDATE thinning SET next_ns = min(next_ns, ?2) WHERE sensor = ?1"
            connection.executemany(sql, since_ns.items())


def thin(store: Store, sensor: str, piece: Period, kept: Readings) -> None:
    """Inside `correcting`. It notes no change, so no result is redone."""
    blobs = kept.times_ns.astype("<i8").tobytes(), kept.values.astype("<f8").tobytes()
    with store.state.transaction(_SCHEMA) as connection:
        sql = "REPLACE INTO thinning VALUES (?, ?, ?, ?)"
        connection.execute(sql, (sensor, piece.start_ns, *blobs))
    store.series.keep_only(sensor, piece, kept)
    note_thinned(store.state, {sensor: piece.end_ns})


def finish_thinning(store: Store) -> None:
    """Inside `correcting`: put back what a step that was cut short meant to keep."""
    sql = "SELECT * FROM thinning WHERE times_ns IS NOT NULL"
    for sensor, next_ns, times, values in store.state.query(_SCHEMA, sql):
        kept = Readings(np.frombuffer(times, "<i8"), np.frombuffer(values, "<f8"))
        store.series.restore_readings({sensor: kept})
        note_thinned(store.state, {sensor: next_ns})
