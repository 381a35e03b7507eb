"""Periods that users have marked to be left out, such as flushing or a meter swap."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Literal, NamedTuple

from mainswatch.site.calendar import ALL_TIME, Period
from mainswatch.store.database import Database, IdColumn, Schema

_SCHEMA = Schema(
    "marks",
    (
        """
        CREATE TABLE mark (id INTEGER PRIMARY KEY AUTOINCREMENT, scope TEXT NOT NULL,
            subject TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
            note TEXT NOT NULL, UNIQUE (end_ns, start_ns, scope, subject))
        """,
    ),
    ids=(
        IdColumn("mark", "subject", "sensor", "scope = 'sensor'"),
        IdColumn("mark", "subject", "zone", "scope = 'zone'"),
    ),
)

Scope = Literal["sensor", "zone"]


class Mark(NamedTuple):
    id: int
    scope: Scope
    subject: str
    start_ns: int
    end_ns: int
    note: str


class Marks:
    def __init__(self, state: Database) -> None:
        self._state = state

    def transaction(self) -> AbstractContextManager[object]:
        return self._state.transaction(_SCHEMA)

    def add(self, scope: Scope, subject: str, period: Period, note: str) -> Mark:
        """Marking the same period again only changes its note."""
        key = (scope, subject, period.start_ns, period.end_ns)
        with self._state.transaction(_SCHEMA) as connection:
            connection.execute(
                "INSERT INTO mark VALUES (NULL, ?, ?, ?, ?, ?) "
                "ON CONFLICT (end_ns, start_ns, scope, subject) DO UPDATE SET note = excluded.note",
                (*key, note),
            )
            return next(mark for mark in self.during(period) if mark[1:5] == key)

    def during(self, period: Period = ALL_TIME) -> list[Mark]:
        rows = self._state.query(
            _SCHEMA,
            "SELECT * FROM mark WHERE end_ns > ? AND start_ns < ? ORDER BY start_ns, id",
            (period.start_ns, period.end_ns),
        )
        return [Mark(*row) for row in rows]

    def copy_from(self, marks: Sequence[Mark]) -> None:
        """Have these and no others."""
        with self._state.transaction(_SCHEMA) as connection:
            connection.execute("DELETE FROM mark")
            connection.executemany("INSERT INTO mark VALUES (?, ?, ?, ?, ?, ?)", marks)

    def remove(self, mark: Mark) -> None:
        with self._state.transaction(_SCHEMA) as connection:
            connection.execute("DELETE FROM mark WHERE id = ?", [mark.id])
