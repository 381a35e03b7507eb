"""How far each sensor's readings came from files, so that nobody waits for a device to send."""

from collections.abc import Mapping

from mainswatch.store.database import Database, Schema

_SCHEMA = Schema(
    "imports", ("CREATE TABLE imported (sensor TEXT PRIMARY KEY, last_ns INTEGER NOT NULL)",)
)


def note_imported(state: Database, last_ns: Mapping[str, int]) -> None:
    with state.transaction(_SCHEMA) as connection:
        connection.executemany(
            "INSERT INTO imported VALUES (?, ?) "
            "ON CONFLICT DO UPDATE SET last_ns = max(last_ns, excluded.last_ns)",
            last_ns.items(),
        )


def imported_until_ns(state: Database) -> dict[str, int]:
    """The time of each sensor's newest imported reading."""
    return dict(map(tuple, state.query(_SCHEMA, "SELECT sensor, last_ns FROM imported")))
