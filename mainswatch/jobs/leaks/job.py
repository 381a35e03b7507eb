"""The leak job: each zone goes on from where its readings last stopped."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from mainswatch.alerts.life import update_alarms
from mainswatch.analytics.detection.clock import HOURS, PER_HOUR, QUARTERS, QuarterClock
from mainswatch.analytics.detection.state import DetectorState, Rise
from mainswatch.jobs.leaks.accounted import unaccounted
from mainswatch.jobs.leaks.episodes import episode, name_rises, withdraw_groundless
from mainswatch.jobs.leaks.night_limit import check_night_limits
from mainswatch.jobs.leaks.redrawn import forget_redrawn_zones
from mainswatch.jobs.leaks.zone_run import ZoneStart, run_zones
from mainswatch.queries.leaks.lessons import apply_verdicts
from mainswatch.queries.leaks.news import zones_with_news
from mainswatch.queries.leaks.saved_state import SavedStates
from mainswatch.queries.leaks.tasks import ZoneFeed, first_judged_day, new_states
from mainswatch.queries.signals import load_net_inflows
from mainswatch.site.calendar import Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store


def watch_leaks(site: Site, store: Store, period: Period) -> None:
    """Judge the readings that are new by the period's end.

    A backfill of time that a zone's live state has passed runs a second state, which takes the
    live one's place if it catches up.
    """
    forget_redrawn_zones(site, store, period)
    zones = set(store.subjects(site.zones))
    places = {zone: at for zone, at in SavedStates(store).places().items() if zone in zones}
    passed = [
        zone for zone, at in places.items() if store.backfilling and at.judged_ns > period.start_ns
    ]
    for zone in passed:
        del places[zone]
    unseen = sorted(zones - places.keys() - set(passed))
    due = zones_with_news(site, store, places, period.end_ns)
    due += [zone for zone, at in places.items() if at.judged_ns > period.end_ns]
    _Run(site, store, period, QuarterClock(site.calendar)).judge([*due, *unseen], passed)
    check_night_limits(site, store, period)


def judge_zones(site: Site, store: Store, zones: list[str], period: Period) -> None:
    """Ahead of the job, which then finds them up to date."""
    _Run(site, store, period, QuarterClock(site.calendar)).judge(zones, [])


def rerun_leaks(
    site: Site, store: Store, zones: Sequence[str], period: Period, now: datetime
) -> None:
    """Take up readings of `period` that came after the state had gone past them.

    A few hours are put in their place. A day or more, such as an imported history, may change
    what is normal and what is a leak, so the zone is learned and judged afresh.
    """
    clock, states = QuarterClock(site.calendar), SavedStates(store)
    live = states.live(zones)
    holes = {zone: at for zone, state in live.items() if len(at := _holes(state, period, clock))}
    if not holes:
        return
    first = min(live[zone].quarter(at[0]) for zone, at in holes.items())
    last = max(live[zone].quarter(at[-1] + 1) for zone, at in holes.items())
    span = Period(from_ns(clock.start_ns(first)), from_ns(clock.start_ns(last)))
    afresh = []
    for zone, flow in load_net_inflows(site, store, list(holes), span).items():
        state, at = live[zone], holes[zone]
        edges_ns = clock.edges_ns(state.quarter(0), state.quarter(at[-1] + 1))[::PER_HOUR]
        found = flow.means(edges_ns[at], edges_ns[at + 1], 0.5)
        state.flows.reshape(-1)[at] = found
        if (~np.isnan(found)).sum() >= HOURS:
            afresh.append(zone)
    _Run(site, store, Period(now, now), clock).judge([], afresh)
    states.keep_live([live[zone] for zone in holes.keys() - afresh], {})


def _holes(state: DetectorState, period: Period, clock: QuarterClock) -> np.ndarray:
    start = state.index(clock.quarter(period.start_ns))
    end = state.index(min(clock.quarter(period.end_ns), state.next))
    return start + np.flatnonzero(np.isnan(state.flows.reshape(-1)[start:end]))


@dataclass
class _Run:
    site: Site
    store: Store
    period: Period
    clock: QuarterClock

    def judge(self, onward: list[str], again: list[str]) -> None:
        """The zones in `onward` go on with their live state, those in `again` with a second."""
        site, store, period, clock = self.site, self.store, self.period, self.clock
        kept = SavedStates(store)
        live = kept.live([*onward, *again])
        # A state that is ahead of now was made while the clock was wrong, and starts afresh.
        now = clock.quarter(period.end_ns)
        at_work = {zone: live[zone] for zone in onward if zone in live and live[zone].next <= now}
        at_work |= kept.behind(again, period.start_ns)
        new = self._start([zone for zone in (*onward, *again) if zone not in at_work], live)
        at_work |= new
        if not at_work:
            return
        apply_verdicts(site, store, at_work.values(), period)
        starts = {zone: ZoneStart(at_work[zone], zone in new) for zone in sorted(at_work)}
        feeds = run_zones(site, store, starts, period)
        self._conclude(feeds, {zone: live[zone] for zone in again if zone in live})

    def _start(self, zones: list[str], live: dict[str, DetectorState]) -> dict[str, DetectorState]:
        """New states, which know of the leaks that are older than they can see."""
        states = new_states(self.site, self.store, zones, self.period, self.clock)
        judged_from = first_judged_day(self.period, self.clock) * QUARTERS
        for zone in states.keys() & live.keys():
            states[zone].rises = [deepcopy(r) for r in live[zone].rises if r.raised < judged_from]
        return states

    def _conclude(self, feeds: list[ZoneFeed], rivals: dict[str, DetectorState]) -> None:
        """Alarms go first: if keeping the states then fails, the next run finds the same."""
        episodes, ahead, behind = [], [], []
        for feed in feeds:
            state = feed.task.state
            rises = [*feed.task.closed, *state.rises]
            name_rises(self.store, feed, rises, self.clock)
            rival, left_at = rivals.get(state.zone), None
            if rival and state.next < rival.next:
                rises, left_at = _without(rises, rival.rises), self.period.end
                behind.append(state)
            else:
                state.rises += _without(rival.rises, rises) if rival else []
                state.rises.sort(key=lambda rise: rise.raised)
                ahead.append(feed)
            sound = (rise for rise in rises if not rise.is_withdrawn)
            episodes += [episode(self.site, state.zone, r, self.clock, left_at) for r in sound]
        update_alarms(
            self.site, self.store, unaccounted(self.site, self.store, episodes), self.period.end
        )
        withdraw_groundless(self.store, feeds, self.period.end)
        kept = SavedStates(self.store)
        if behind:
            kept.keep_behind(behind, self.period.end_ns)
        places = {feed.task.state.zone: feed.place(self.clock) for feed in ahead}
        kept.keep_live([feed.task.state for feed in ahead], places)


def _without(rises: list[Rise], others: list[Rise]) -> list[Rise]:
    events = {rise.alarm["event"] for rise in others}
    return [rise for rise in rises if rise.alarm["event"] not in events]
