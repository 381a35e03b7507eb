"""Taking zones through new readings, a day at a time.

The outcome is the same however the readings are cut into calls.
"""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from mainswatch.analytics.detection.baseline import Baseline, learn_baseline
from mainswatch.analytics.detection.clock import HOURS, PER_HOUR, QUARTERS, QuarterClock
from mainswatch.analytics.detection.constants import Tuning
from mainswatch.analytics.detection.creep import creep_scores
from mainswatch.analytics.detection.explanations import Surroundings
from mainswatch.analytics.detection.repairs import have_fallen
from mainswatch.analytics.detection.rises import withdraw_doubted
from mainswatch.analytics.detection.robust import mean
from mainswatch.analytics.detection.scores import HourlyScores, score_hours
from mainswatch.analytics.detection.state import DAYS_KEPT
from mainswatch.analytics.detection.sudden import NO_JUMPS
from mainswatch.analytics.detection.task import Band, Task
from mainswatch.analytics.detection.tracker import RiseTracker

_ZONES_AT_ONCE = 64
_BUSY_FROM, _BUSY_UNTIL = 18, 6


def advance(tasks: Sequence[Task], clock: QuarterClock, surroundings: Surroundings) -> None:
    """Bring each task's state up to the end of its flows."""
    for task in tasks:
        if task.doubted:
            task.closed += withdraw_doubted(task.state, task.doubted)
    tasks = [task for task in tasks if task.state.next < task.end + (task.jumps is not None)]
    while tasks:
        day = min(task.state.next for task in tasks) // QUARTERS
        due = [_ZoneDay(task, day, clock, surroundings) for task in tasks if _is_on(task, day)]
        # Zones are compared, so all take each step before any takes the next, however grouped.
        learning = _groups([zone for zone in due if zone.must_learn])
        for zone in [zone for group in learning for zone in _begin_day(group, clock)]:
            zone.tracker.follow_creep()
        for zone in due:
            zone.take_readings()
        judged = [zone for zone in due if zone.is_judged and zone.is_learned]
        while judged:
            judged = [zone for group in _groups(judged) for zone in _judge_day(group, clock)]
        for zone in due:
            zone.state.next = zone.end
        tasks = [task for task in tasks if not task.state.day == task.last_day == day]


class _ZoneDay:
    """One zone's share of one day."""

    def __init__(self, task: Task, day: int, clock: QuarterClock, around: Surroundings) -> None:
        self.task, self.state = task, task.state
        self.tracker = RiseTracker(task.state, task.settings, clock, around, task.closed)
        self.is_new = task.state.day < day
        if self.is_new:
            task.state.turn_to(day)
        self.is_judged = day >= task.judge_from
        self.end = min(task.end, (day + 1) * QUARTERS)
        self.readings = task.readings_of(day)
        by_hour = self.readings.flows[PER_HOUR:].reshape(HOURS, PER_HOUR)
        self.hourly = np.where(np.isnan(by_hour).sum(1) > PER_HOUR / 2, np.nan, mean(by_hour))

    @property
    def must_learn(self) -> bool:
        # A zone in its first week is spared the work.
        return self.is_new and self.is_judged and (self.is_learned or self._has_a_week())

    def _has_a_week(self) -> bool:
        return bool(np.isfinite(self.state.flows).sum() >= Tuning.LEAST_LEARNED_DAYS * HOURS)

    @property
    def is_learned(self) -> bool:
        return bool(self.state.baseline.days >= Tuning.LEAST_LEARNED_DAYS)

    def hours(self, start: int, end: int) -> slice:
        """The hours of the day that end after quarter `start` and by quarter `end`."""
        midnight = self.state.day * QUARTERS
        return slice((start - midnight) // PER_HOUR, (end - midnight) // PER_HOUR)

    def take_readings(self) -> None:
        usable, day = self.hourly.copy(), self.state.day
        for evening, busy in ((day, slice(_BUSY_FROM, None)), (day - 1, slice(_BUSY_UNTIL))):
            if date.fromordinal(evening).isoformat()[5:] in self.task.settings.busy_nights:
                usable[busy] = np.nan
        hours = self.hours(self.state.next, self.end)
        self.state.flows[-1, hours] = usable[hours]
        if jumps := self.task.jumps:
            peaks = self.task.of(day, jumps.peaks_lps)[PER_HOUR:].reshape(HOURS, PER_HOUR)
            self.state.peaks[-1, hours] = (np.fmax.reduce(peaks, 1) - usable)[hours]

    def go_through(self, hourly: HourlyScores) -> bool:
        """False if it stopped at a change, and needs new scores to go on."""
        state, start = self.state, self.state.next
        leaks = [rise for rise in state.rises if not (rise.neighbour or rise.dismissed)]
        leak = sum(rise.size_lps for rise in leaks)
        expected = hourly.expected + sum(rise.step_lps for rise in state.rises) - leak
        sudden = self.tracker.go_through(hourly, self.readings, self.end)
        hours = self.hours(start, state.next)
        margin = Tuning.BAND_SDS * state.baseline.noise[hours]
        first_hour = state.day * HOURS + hours.start
        self.task.bands.append(Band(first_hour, self.hourly[hours], expected[hours], margin, leak))
        if hours.stop > hours.start:
            state.building_lps = _building_lps(hourly, hours.stop - 1) if sudden else 0.0
        if sudden and state.day == self.task.last_day and self.tracker.may_raise:
            jumps = self.task.jumps
            latest = jumps.latest if jumps else NO_JUMPS
            latest = latest[latest["quarter"] // QUARTERS == state.day]
            self.task.watched_lps = sudden.watched_lps(self.end, latest) or state.building_lps
            self.task.trigger_lps = sudden.trigger_lps(self.end) if jumps else np.nan
        return sudden is not None


def _building_lps(hourly: HourlyScores, hour: int) -> float:
    """A score of 1 that raised nothing has been explained, and is not watched."""
    for scores, sizes in ((hourly.burst, hourly.burst_lps), (hourly.step, hourly.step_lps)):
        if Tuning.WATCHED_SCORE <= scores[hour] < 1:
            return float(np.fmax(sizes[hour], 0))
    return 0.0


def _is_on(task: Task, day: int) -> bool:
    return task.state.next // QUARTERS == day


def _groups(zones: list[_ZoneDay]) -> Iterator[list[_ZoneDay]]:
    return (zones[n : n + _ZONES_AT_ONCE] for n in range(0, len(zones), _ZONES_AT_ONCE))


def _begin_day(zones: list[_ZoneDay], clock: QuarterClock) -> list[_ZoneDay]:
    """Returns those whose flow has crept up."""
    states = [zone.state for zone in zones]
    for zone in zones:
        if zone.state.rises and zone.is_learned:
            zone.tracker.review()
    weekdays = clock.weekdays(states[0].day, DAYS_KEPT)[:-1]
    normal = np.stack([state.normal()[:-1] for state in states])
    settings = [zone.task.settings for zone in zones]
    for n in np.flatnonzero(have_fallen(normal, states, settings)).tolist():
        if zones[n].is_learned:
            zones[n].tracker.follow_fall()
            normal[n] = states[n].normal()[:-1]
    # Rounded as they are stored, so that a run that goes on agrees with one that was loaded.
    learned = [part.astype(np.float32) for part in learn_baseline(normal, weekdays)]
    for n, state in enumerate(states):
        state.baseline = Baseline(*(part[n] for part in learned))
    adjusted = normal - learned[0][:, weekdays]
    for days, state in zip(adjusted, states, strict=True):
        days += state.dismissed_growth()
    scores = creep_scores(adjusted, states, settings)
    return [zones[n] for n in np.flatnonzero(scores >= 1).tolist()]


def _judge_day(zones: list[_ZoneDay], clock: QuarterClock) -> list[_ZoneDay]:
    """Returns those that stopped at a change."""
    settings = [zone.task.settings for zone in zones]
    hourly = score_hours([zone.state for zone in zones], settings, clock)
    own = (HourlyScores(*parts) for parts in zip(*hourly, strict=True))
    return [zone for zone, its in zip(zones, own, strict=True) if not zone.go_through(its)]
