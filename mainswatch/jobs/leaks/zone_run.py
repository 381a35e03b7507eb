"""Taking zones through their new readings: here, on the crew, or on a backfill's cluster."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mainswatch.analytics.detection.clock import QuarterClock
from mainswatch.analytics.detection.detector import advance
from mainswatch.analytics.detection.explanations import Peer
from mainswatch.analytics.detection.state import DetectorState
from mainswatch.jobs.leaks.cluster_run import advance_on
from mainswatch.queries.executor import backfill_cluster
from mainswatch.queries.leaks.band import band_rows
from mainswatch.queries.leaks.saved_state import SavedStates
from mainswatch.queries.leaks.surroundings import StoredSurroundings, peer_zones
from mainswatch.queries.leaks.tasks import ZoneFeed, first_judged_day, read_feeds
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.tables.leaks import EXPECTED_FLOW


class ZoneStart(NamedTuple):
    state: DetectorState
    is_new: bool
    """It first warms up on the days before the period."""


@dataclass
class _Alone(StoredSurroundings):
    """A worker does not have the other zones, and notes who would have been compared with them."""

    asked: set[str] = field(default_factory=set)

    def peers(self, zone: str) -> Iterator[Peer]:
        self.asked.add(zone)
        return iter(())


def run_zones(
    site: Site, store: Store, starts: Mapping[str, ZoneStart], period: Period
) -> list[ZoneFeed]:
    """In the order of `starts`, with their expected flows stored.

    Zones meet only when one has an alarm at hand. Such a zone is run here, with its neighbours,
    so the outcome does not depend on how the crew has grouped them.
    """
    found = store.crew and store.crew.share_out(survey_zones, site, starts, (period,), {})
    feeds = dict(found or ())
    left = starts.keys() - feeds.keys()
    if feeds:
        left.update(*peer_zones(site, list(left)).values())
    if here := {zone: start for zone, start in starts.items() if zone in left}:
        clock, states = QuarterClock(site.calendar), {z: s.state for z, s in here.items()}
        around = StoredSurroundings(site, store, clock, states, SavedStates(store).live)
        own = _advanced(here, period, around)
        _store_bands(own, here, period, around)
        feeds |= own
    return [feeds[zone] for zone in starts]


def survey_zones(
    site: Site, store: Store, starts: Mapping[str, ZoneStart], period: Period
) -> Iterator[tuple[str, ZoneFeed]]:
    around = _Alone(site, store, QuarterClock(site.calendar), {}, lambda zones: {})
    feeds = _advanced(starts, period, around)
    feeds = {zone: feed for zone, feed in feeds.items() if zone not in around.asked}
    _store_bands(feeds, starts, period, around)
    yield from feeds.items()


def _advanced(
    starts: Mapping[str, ZoneStart], period: Period, around: StoredSurroundings
) -> dict[str, ZoneFeed]:
    site, store, clock = around.site, around.store, around.clock
    read = read_feeds(site, store, [start.state for start in starts.values()], period, clock)
    feeds = dict(zip(starts, read, strict=True))
    tasks = [feed.task for feed in read]
    warming = [feeds[zone].task for zone, start in starts.items() if start.is_new]
    for task in warming:
        task.judge_from = first_judged_day(period, clock)
    with backfill_cluster(site, store) as cluster:
        if cluster:
            advance_on(cluster, tasks, around)
        else:
            advance(tasks, clock, around)
    for task in warming:
        # What came and went while the zone was warming up is not this period's business.
        start = clock.quarter(period.start_ns)
        task.closed[:] = [r for r in task.closed if r.alarm or (r.cleared or 0) > start]
    return feeds


def _store_bands(
    feeds: Mapping[str, ZoneFeed],
    starts: Mapping[str, ZoneStart],
    period: Period,
    around: StoredSurroundings,
) -> None:
    rows = (
        row
        for zone, feed in feeds.items()
        for row in band_rows([feed.task], around.clock, period.start_ns * starts[zone].is_new)
    )
    around.store.series.write(EXPECTED_FLOW, rows)
    for feed in feeds.values():
        feed.task.bands.clear()
