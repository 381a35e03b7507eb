"""Raw readings as rows, and the stretch of time that they cover."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from mainswatch.site.calendar import Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.records import Row


def recorded_period(store: Store, sensors: Sequence[str], period: Period) -> Period | None:
    """The part of `period` from the sensors' first reading to their last; None if none."""
    extents = store.series.extents(sensors, period).values()
    if not extents:
        return None
    first = min(extent.first_ns for extent in extents)
    last = max(extent.last_ns for extent in extents)
    return Period(from_ns(first), from_ns(last) + timedelta(microseconds=1))


def reading_rows(site: Site, store: Store, sensor: str, period: Period) -> Iterator[Row]:
    """`time` and `value` of each reading, fetched a month at a time."""
    site.sensor(sensor)
    recorded = recorded_period(store, [sensor], period)
    pieces = recorded.split(timedelta(days=30)) if recorded else []
    batches = (store.series.read_readings([sensor], piece)[sensor] for piece in pieces)
    return (
        {"time": from_ns(time_ns), "value": value}
        for batch in batches
        for time_ns, value in zip(batch.times_ns.tolist(), batch.values.tolist(), strict=True)
    )
