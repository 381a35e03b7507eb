"""The flow that was expected of a zone, hour by hour."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from mainswatch.analytics.detection.clock import QuarterClock
from mainswatch.analytics.detection.detector import advance
from mainswatch.analytics.detection.task import Band, Task
from mainswatch.queries.leaks.surroundings import StoredSurroundings
from mainswatch.queries.leaks.tasks import first_judged_day, new_states, read_feeds
from mainswatch.queries.readings import recorded_period
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.records import Row
from mainswatch.store.tables.leaks import EXPECTED_FLOW


def expected_band(site: Site, store: Store, zone: str, period: Period) -> list[Row]:
    """A row of the `expected_flow` table for each hour in which the zone had been learned.

    Where the job has stored none for the period, they are worked out from the readings.
    """
    meters = site.zone(zone).boundary_sensors
    if rows := store.series.read(EXPECTED_FLOW, period, {"zone": zone}):
        return rows
    if (recorded := recorded_period(store, meters, period)) is None:
        return []
    # The last reading holds on for a while.
    recorded = Period(recorded.start, min(recorded.end + timedelta(days=1), period.end))
    clock = QuarterClock(site.calendar)
    states = new_states(site, store, [zone], recorded, clock)
    tasks = [feed.task for feed in read_feeds(site, store, [*states.values()], recorded, clock)]
    for task in tasks:
        task.judge_from = first_judged_day(recorded, clock)
    advance(tasks, clock, StoredSurroundings(site, store, clock, states, lambda _: {}))
    return list(band_rows(tasks, clock, period.start_ns))


def band_rows(tasks: Sequence[Task], clock: QuarterClock, since_ns: int = 0) -> Iterator[Row]:
    for task in tasks:
        for band in (band for band in task.bands if len(band.flow)):
            hours = zip(
                clock.hour_starts(band.first_hour, len(band.flow)),
                *_figures(band).tolist(),
                strict=True,
            )
            leak_lps = round(band.leak, 4)
            for start, flow, expected, low, high in hours:
                if start and start[0] >= since_ns and not math.isnan(expected):
                    yield {
                        "time": start[1],
                        "zone": task.state.zone,
                        "flow_lps": None if math.isnan(flow) else flow,
                        "expected_lps": expected,
                        "low_lps": low,
                        "high_lps": high,
                        "leak_lps": leak_lps,
                    }


def _figures(band: Band) -> np.ndarray:
    low, high = band.expected - band.margin, band.expected + band.margin
    # Where water only ever flows in, less than none is not normal.
    low = np.where(band.expected >= 0, np.maximum(low, 0), low)
    return np.array([band.flow, band.expected, low, high]).round(4)
