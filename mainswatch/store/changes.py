"""What has changed under the results, until they have been redone.

A change is noted before it is made, so that a process that is killed leaves the note behind.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal, NamedTuple

from mainswatch.site.calendar import from_ns, to_ns
from mainswatch.store.database import Database, IdColumn, Schema

# A row of `change` without a `job` has yet to be turned into one for each job that it concerns.
_SCHEMA = Schema(
    "changes",
    (
        """
        CREATE TABLE change (id INTEGER PRIMARY KEY AUTOINCREMENT, scope TEXT NOT NULL,
            subject TEXT NOT NULL, since_ns INTEGER NOT NULL, reason TEXT NOT NULL,
            cause TEXT NOT NULL, job TEXT);
        CREATE TABLE backfilled (job TEXT PRIMARY KEY, until_ns INTEGER NOT NULL)
        """,
    ),
    ids=(
        IdColumn("change", "subject", "sensor", "scope = 'sensor'"),
        IdColumn("change", "subject", "zone", "scope = 'zone'"),
    ),
)

ChangeScope = Literal["sensor", "zone", "turbine", "site"]
Cause = Literal["readings", "mark", "settings", "name"]


class Change(NamedTuple):
    scope: ChangeScope
    subject: str
    """An id; for the site, the top-level key of the site file."""
    since_ns: int
    reason: str
    """A clause such as `import 3 was undone`. It is shown with each alarm that is withdrawn."""
    cause: Cause = "readings"
    job: str | None = None
    id: int = 0


def note_change(
    state: Database, scope: ChangeScope, subject: str, since_ns: int, reason: str
) -> None:
    """Have all that is derived from the subject redone, from `since_ns` on."""
    note_changes(state, [Change(scope, subject, since_ns, reason, "mark")])


def note_changes(state: Database, changes: Iterable[Change], done: Iterable[Change] = ()) -> None:
    """Add some and take others off, in one step."""
    with state.transaction(_SCHEMA) as connection:
        connection.executemany(
            "INSERT INTO change (scope, subject, since_ns, reason, cause, job)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            [change[:-1] for change in changes],
        )
        connection.executemany("DELETE FROM change WHERE id = ?", [(c.id,) for c in done])


def pending_changes(state: Database) -> list[Change]:
    """Oldest first."""
    sql = "SELECT scope, subject, since_ns, reason, cause, job, id FROM change ORDER BY id"
    return [Change(*row) for row in state.query(_SCHEMA, sql)]


def edition(state: Database) -> int | None:
    """A number that every correction changes; None while one may still be under way."""
    sql = """
        SELECT (SELECT seq FROM sqlite_sequence WHERE name = 'change'),
            EXISTS (SELECT 1 FROM change WHERE job IS NULL)
    """
    ((noted, is_under_way),) = state.query(_SCHEMA, sql)
    return None if is_under_way else noted or 0


def note_backfilled(state: Database, jobs: Iterable[str], until: datetime) -> None:
    with state.transaction(_SCHEMA) as connection:
        connection.executemany(
            "INSERT INTO backfilled VALUES (?, ?) "
            "ON CONFLICT DO UPDATE SET until_ns = max(until_ns, excluded.until_ns)",
            [(job, to_ns(until)) for job in jobs],
        )


def backfilled_until(state: Database) -> Mapping[str, datetime]:
    """How far each job has been run over history."""
    rows = state.query(_SCHEMA, "SELECT job, until_ns FROM backfilled")
    return {job: from_ns(until_ns) for job, until_ns in rows}
