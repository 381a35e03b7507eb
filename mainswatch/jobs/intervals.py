"""Rows that each sum up an hour or a day, when work on the past stops in the middle of one."""

from datetime import datetime, timedelta

from mainswatch.site.calendar import Period
from mainswatch.store import Store
from mainswatch.store.records import Row, Table, Where

_ROUNDING = 1e-6


def unless_fuller(
    store: Store,
    table: Table,
    rows: list[Row],
    unfinished: datetime,
    known_field: str,
    where: Where | None = None,
) -> list[Row]:
    """`rows`, less those at the time `unfinished` whose stored row knows more of its interval."""

    def key(row: Row) -> tuple[object, ...]:
        return (row["time"], *(row[tag] for tag in table.tags))

    instant = Period(unfinished, unfinished + timedelta(seconds=1))
    stored = store.series.read(table.only(known_field), instant, where)
    known = {key(row): row[known_field] or 0 for row in stored}
    return [row for row in rows if row[known_field] + _ROUNDING >= known.get(key(row), 0)]
