"""How far each job has got, so that a restart neither skips nor repeats work."""

from datetime import datetime
from typing import NamedTuple

from mainswatch.site.calendar import from_ns, to_ns
from mainswatch.store.database import Database, Schema

_SCHEMA = Schema(
    "ledger",
    (
        """
        CREATE TABLE ledger (job TEXT PRIMARY KEY, done_until_ns INTEGER,
            seconds REAL NOT NULL DEFAULT 0, runs INTEGER NOT NULL DEFAULT 0,
            failures INTEGER NOT NULL DEFAULT 0, error TEXT)
        """,
    ),
)


class Entry(NamedTuple):
    """`seconds` and `error` are those of the latest run."""

    job: str
    done_until: datetime | None
    seconds: float
    runs: int
    failures: int
    error: str | None


class Ledger:
    def __init__(self, state: Database) -> None:
        self._state = state

    def entries(self) -> dict[str, Entry]:
        rows = self._state.query(
            _SCHEMA, "SELECT job, done_until_ns, seconds, runs, failures, error FROM ledger"
        )
        return {
            job: Entry(job, None if until_ns is None else from_ns(until_ns), *rest)
            for job, until_ns, *rest in rows
        }

    def advance(self, job: str, until: datetime) -> None:
        """All that fell due up to `until` is done."""
        with self._state.transaction(_SCHEMA) as connection:
            connection.execute(
                "INSERT INTO ledger (job, done_until_ns) VALUES (?1, ?2) "
                "ON CONFLICT (job) DO UPDATE SET done_until_ns = ?2",
                (job, to_ns(until)),
            )

    def record_run(self, job: str, seconds: float, error: str | None) -> None:
        with self._state.transaction(_SCHEMA) as connection:
            connection.execute(
                "INSERT INTO ledger (job, seconds, runs, failures, error) "
                "VALUES (?1, ?2, 1, ?3, ?4) ON CONFLICT (job) DO UPDATE "
                "SET seconds = ?2, runs = runs + 1, failures = failures + ?3, error = ?4",
                (job, seconds, int(error is not None), error),
            )
