"""Taking zones through new readings, a day at a time.

The outcome is the same however the readings are cut into calls.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection.clock import HOURS, PER_HOUR, QUARTERS, Clock
from mainswatch.analytics.detection.creep import creep_scores
from mainswatch.analytics.detection.evidence import Evidence, weigh
from mainswatch.analytics.detection.explanations import Surroundings
from mainswatch.analytics.detection.habits import Habits, learn
from mainswatch.analytics.detection.judging import Judge, Quarters
from mainswatch.analytics.detection.repairs import have_fallen
from mainswatch.analytics.detection.robust import Array, mean
from mainswatch.analytics.detection.watch import DAYS_KEPT, Rise, Watch
from mainswatch.site.detection import Detection

BAND_SIGMAS = 3.0
_ZONES_AT_ONCE = 64
_LEAST_DAYS = 6.5
_BUSY_FROM, _BUSY_UNTIL = 18, 6


class Band(NamedTuple):
    """Consecutive hours of one zone, in l/s."""

    first_hour: int
    flow: Array
    expected: Array
    margin: Array
    leak: float


@dataclass(eq=False)
class Task:
    """One zone's new readings, and what came of them."""

    watch: Watch
    settings: Detection
    first: int
    """The quarter at which `flows` begins: `first_needed(watch)`."""
    flows: Array
    """Mean net inflow of each quarter in l/s."""
    is_fresh: Array
    """Whether each quarter ends in another reading than the quarter before."""
    judge_from: int = 0
    """The days before this one are only remembered."""
    closed: list[Rise] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)

    @property
    def end(self) -> int:
        return self.first + len(self.flows)

    def quarters_of(self, day: int) -> Quarters:
        start = day * QUARTERS - PER_HOUR - self.first
        given = slice(max(start, 0), start + PER_HOUR + QUARTERS)
        at = slice(max(-start, 0), max(-start, 0) + len(self.flows[given]))
        flows, is_fresh = np.full(PER_HOUR + QUARTERS, np.nan), np.zeros(PER_HOUR + QUARTERS, bool)
        flows[at], is_fresh[at] = self.flows[given], self.is_fresh[given]
        return Quarters(flows, is_fresh)


def first_needed(watch: Watch) -> int:
    """The hour in progress is read again, and the one before it."""
    return (watch.next // PER_HOUR - 1) * PER_HOUR


def advance(tasks: Sequence[Task], clock: Clock, surroundings: Surroundings) -> None:
    """Bring each task's watch up to the end of its flows."""
    while tasks := [task for task in tasks if task.watch.next < task.end]:
        day = min(task.watch.next for task in tasks) // QUARTERS
        due = [_Day(task, day, clock, surroundings) for task in tasks if _is_on(task, day)]
        # Every zone has its readings before any is judged, since they are compared.
        for group in _groups([zone for zone in due if zone.must_learn]):
            _begin_day(group, clock)
        for zone in due:
            zone.take_readings()
        for group in _groups([zone for zone in due if zone.is_judged and zone.is_learned]):
            _judge_day(group, clock)
        for zone in due:
            zone.watch.next = zone.end


class _Day:
    """One zone's share of one day."""

    def __init__(self, task: Task, day: int, clock: Clock, surroundings: Surroundings) -> None:
        self.task, self.watch = task, task.watch
        self.judge = Judge(task.watch, task.settings, clock, surroundings, task.closed)
        self.is_new = task.watch.day < day
        if self.is_new:
            task.watch.turn_to(day)
        self.is_judged = day >= task.judge_from
        self.end = min(task.end, (day + 1) * QUARTERS)
        self.quarters = task.quarters_of(day)
        self.hourly = mean(self.quarters.flows[PER_HOUR:].reshape(HOURS, PER_HOUR))

    @property
    def must_learn(self) -> bool:
        if not (self.is_new and self.is_judged):
            return False
        # A zone in its first week is spared the work.
        return self.is_learned or np.isfinite(self.watch.flows).sum() >= _LEAST_DAYS * HOURS

    @property
    def is_learned(self) -> bool:
        return bool(self.watch.habits.days >= _LEAST_DAYS)

    def hours(self, start: int, end: int) -> slice:
        """The hours of the day that end after quarter `start` and by quarter `end`."""
        midnight = self.watch.day * QUARTERS
        return slice((start - midnight) // PER_HOUR, (end - midnight) // PER_HOUR)

    def take_readings(self) -> None:
        usable, day = self.hourly.copy(), self.watch.day
        for evening, busy in ((day, slice(_BUSY_FROM, None)), (day - 1, slice(_BUSY_UNTIL))):
            if date.fromordinal(evening).isoformat()[5:] in self.task.settings.busy_nights:
                usable[busy] = np.nan
        hours = self.hours(self.watch.next, self.end)
        self.watch.flows[-1, hours] = usable[hours]

    def go_through(self, evidence: Evidence) -> None:
        watch, start = self.watch, self.watch.next
        leaks = [rise for rise in watch.rises if rise.kind != "boundary_change"]
        leak = sum(rise.size_lps for rise in leaks)
        expected = evidence.expected + sum(rise.step_lps for rise in watch.rises) - leak
        self.judge.go_through(evidence, self.quarters, self.end)
        hours = self.hours(start, watch.next)
        margin = BAND_SIGMAS * watch.habits.noise[hours]
        first_hour = watch.day * HOURS + hours.start
        self.task.bands.append(Band(first_hour, self.hourly[hours], expected[hours], margin, leak))


def _is_on(task: Task, day: int) -> bool:
    return task.watch.next // QUARTERS == day


def _groups(zones: list[_Day]) -> Iterator[list[_Day]]:
    return (zones[n : n + _ZONES_AT_ONCE] for n in range(0, len(zones), _ZONES_AT_ONCE))


def _begin_day(zones: list[_Day], clock: Clock) -> None:
    watches = [zone.watch for zone in zones]
    for zone in zones:
        if zone.watch.rises and zone.is_learned:
            zone.judge.review()
    weekdays = clock.weekdays(watches[0].day, DAYS_KEPT)[:-1]
    normal = np.stack([watch.normal()[:-1] for watch in watches])
    settings = [zone.task.settings for zone in zones]
    for n in np.flatnonzero(have_fallen(normal, watches, settings)).tolist():
        if zones[n].is_learned:
            zones[n].judge.follow_fall()
            normal[n] = watches[n].normal()[:-1]
    # Rounded as they are stored, so that a run that goes on agrees with one that was loaded.
    learned = [part.astype(np.float32) for part in learn(normal, weekdays)]
    for n, watch in enumerate(watches):
        watch.habits = Habits(*(part[n] for part in learned))
    plain = normal - learned[0][:, weekdays]
    scores = creep_scores(plain, watches, settings)
    for n in np.flatnonzero(scores >= 1).tolist():
        zones[n].judge.follow_creep()


def _judge_day(zones: list[_Day], clock: Clock) -> None:
    while zones := [zone for zone in zones if zone.watch.next < zone.end]:
        settings = [zone.task.settings for zone in zones]
        evidence = weigh([zone.watch for zone in zones], settings, clock)
        for n, zone in enumerate(zones):
            zone.go_through(Evidence(*(part[n] for part in evidence)))
