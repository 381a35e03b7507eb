"""From evidence to events, for one zone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.detection import rises
from mainswatch.analytics.detection.clock import HOURS, PER_HOUR, QUARTERS, Clock
from mainswatch.analytics.detection.creep import measure_creep
from mainswatch.analytics.detection.evidence import Evidence, sudden_scores
from mainswatch.analytics.detection.explanations import Surroundings, losing_neighbour
from mainswatch.analytics.detection.margins import STEP_SPANS, urgent_lps
from mainswatch.analytics.detection.repairs import forget_repaired_leak
from mainswatch.analytics.detection.rises import SETTLING_HOURS, Recent, Step
from mainswatch.analytics.detection.robust import Array
from mainswatch.analytics.detection.watch import DAYS_KEPT, Kind, Rise, Watch
from mainswatch.site.detection import Detection

_TODAY = (DAYS_KEPT - 1) * HOURS
# Gradual growth so soon after a rise, or its last growth, belongs to that rise.
_GROWING_QUARTERS = 28 * QUARTERS
_AGES_TO_RESIZE = (2, 3, 6, 12, 24)


class Quarters(NamedTuple):
    """The last hour of yesterday, then today."""

    flows: Array
    is_fresh: Array


@dataclass
class Judge:
    watch: Watch
    settings: Detection
    clock: Clock
    surroundings: Surroundings
    closed: list[Rise] = field(default_factory=list)

    @property
    def may_raise(self) -> bool:
        days = float(self.watch.habits.days)
        return self.settings.enabled and days >= self.settings.learning_days - 0.5

    def review(self) -> None:
        """At midnight: settle the size of a young event, and close those that are over."""
        watch = self.watch
        self._close_ended(_TODAY)
        if watch.rises and _TODAY - watch.index(watch.rises[-1].began) <= SETTLING_HOURS:
            rises.resize(self._recent(_TODAY), watch.rises[-1])
        accepted = self.settings.normal_from
        for rise in list(watch.rises):
            is_settled = _TODAY - watch.index(rise.began) >= 3 * HOURS
            if (rise.kind == "boundary_change" and is_settled) or (
                accepted and rise.began // QUARTERS < accepted.toordinal() <= watch.day
            ):
                rises.accept(self._recent(_TODAY), rise)
                self.closed.append(rise)

    def follow_fall(self) -> None:
        """At midnight, when the last days lie well below those before."""
        # With an event open, it is that event which a fall is weighed against.
        if not self.watch.rises:
            forget_repaired_leak(self._recent(_TODAY))

    def follow_creep(self) -> None:
        """At midnight, when the last days lie well above the oldest."""
        watch, recent = self.watch, self._recent(_TODAY)
        now = watch.quarter(_TODAY)
        creep, growing = measure_creep(recent.days[:-1], recent.noise), self._growing(now)
        # A clear break in the middle of a slow rise is another leak, and keeps its own size.
        is_older = growing and creep.began_day + 7 < watch.index(growing.began) // HOURS
        if growing and not (growing.is_sharp and is_older and not growing.grown_lps):
            self._grow(recent, growing)
        elif self.may_raise:
            step = Step(creep.began_day * HOURS, creep.size_lps, creep.before)
            if rise := self._open("leak", recent, step, watch.quarter(step.onset), now):
                rise.step_lps, rise.grown_lps = 0.0, rise.step_lps

    def go_through(self, evidence: Evidence, quarters: Quarters, end: int) -> None:
        """Judge today up to quarter `end`, but stop at a change: it outdates the evidence."""
        watch = self.watch
        running = sum(rise.step_lps for rise in watch.rises)
        expected = (evidence.expected + evidence.dip_lps).repeat(PER_HOUR)
        excess = quarters.flows - running - np.concatenate([expected[:PER_HOUR], expected])
        # One reading alone may be a fault of the meter.
        sudden = sudden_scores(excess, watch, self.settings) * quarters.is_fresh[PER_HOUR:]
        first = watch.day * QUARTERS
        for quarter in self._worth_a_look(evidence, sudden, watch.next - first, end - first):
            watch.next = first + quarter + 1
            hour, part = divmod(quarter, PER_HOUR)
            if part == PER_HOUR - 1 and self._judge_hour(evidence, hour):
                return
            if self._judge_quarter(sudden[:, quarter], excess[quarter : quarter + PER_HOUR + 1]):
                return
        watch.next = end

    def _worth_a_look(
        self, evidence: Evidence, sudden: Array, start: int, end: int
    ) -> Iterator[int]:
        hours = (evidence.step >= 1) | (evidence.burst_with_pressure >= 1)
        if open_rises := self.watch.rises:
            hours |= evidence.fall_lps > min(rise.size_lps for rise in open_rises) / 2
            hours |= self.watch.day * QUARTERS - open_rises[-1].raised < QUARTERS
        marked = sudden[1] >= 1
        marked[PER_HOUR - 1 :: PER_HOUR] |= hours
        return iter((start + np.flatnonzero(marked[start:end])).tolist())

    def _judge_hour(self, evidence: Evidence, hour: int) -> bool:
        watch, now = self.watch, _TODAY + hour + 1
        if self._close_ended(now):
            return True
        if watch.rises and now - watch.index(watch.rises[-1].began) in _AGES_TO_RESIZE:
            rises.resize(self._recent(now), watch.rises[-1])
            return True
        if not self.may_raise:
            return False
        span = int(evidence.burst_hours[hour])
        scores = np.array([evidence.burst[hour], evidence.burst_with_pressure[hour]])
        is_burst, drop_m = self._is_burst(scores, span * PER_HOUR)
        if is_burst:
            return self._raise_step("burst", now, span + HOURS // 2, drop_m)
        if evidence.step[hour] >= 1:
            return self._raise_step("leak", now, max(STEP_SPANS) + HOURS, None)
        return False

    def _judge_quarter(self, scores: Array, excess: Array) -> bool:
        watch = self.watch
        is_burst, drop_m = self._is_burst(scores, 2) if self.may_raise else (False, None)
        if not is_burst:
            return False
        is_up = np.logical_and.accumulate(excess[::-1] > excess[-2:].min() / 2)
        began, size_lps = watch.next - int(is_up.sum()), float(excess[-2:].mean())
        if self._continues_last(began):
            watch.rises[-1].step_lps += size_lps
            return True
        recent, onset = self._recent(watch.index(watch.next)), watch.index(began)
        step = Step(onset, size_lps, recent.before(onset))
        return self._open("burst", recent, step, began, watch.next, drop_m) is not None

    def _is_burst(self, scores: Array, quarters: int) -> tuple[bool, float | None]:
        alone, with_pressure = scores
        if not with_pressure >= 1:
            return False, None
        now = self.watch.next
        drop_m = self.surroundings.pressure_drop_m(self.watch.zone, now - quarters, now)
        if drop_m is not None and drop_m < self.settings.pressure_drop_m:
            drop_m = None
        return alone >= 1 or drop_m is not None, drop_m

    def _raise_step(self, kind: Kind, now: int, hours_back: int, drop_m: float | None) -> bool:
        watch, recent = self.watch, self._recent(now)
        earliest = min(max(now - hours_back, watch.index(watch.last_ended)), now - 1)
        if (step := recent.step(earliest)) is None:
            return False
        began = watch.quarter(step.onset)
        if self._continues_last(began):
            rises.resize(recent, watch.rises[-1])
            return True
        if kind == "leak" and (growing := self._growing(watch.next)):
            since = watch.index(watch.rises[-1].began) + 1
            is_climbing = began - growing.last_grew < 7 * QUARTERS
            if rises.is_gradual(recent, step, since, 0.75 if is_climbing else 0.5):
                self._grow(recent, growing)
                return True
        is_urgent = step.size_lps >= urgent_lps(self.settings, float(watch.habits.mean))
        kind = kind if is_urgent or drop_m is not None else "leak"
        if rise := self._open(kind, recent, step, began, watch.next, drop_m):
            is_gradual = rises.is_gradual(recent, step, 0, 0.85)
            rise.is_sharp = rises.stands_out(recent, rise) and not is_gradual
        return rise is not None

    def _growing(self, now: int) -> Rise | None:
        """The open event that gradual growth belongs to."""
        fresh = (rise for rise in self.watch.rises if now - rise.last_grew < _GROWING_QUARTERS)
        return max(fresh, key=lambda rise: (rise.grown_lps > 0, rise.last_grew), default=None)

    def _grow(self, recent: Recent, rise: Rise) -> None:
        grown = recent.height(np.array(rise.before), recent.now - 2 * HOURS)
        rise.grown_lps = float(np.fmax(grown, rise.grown_lps))
        rise.last_grew = self.watch.quarter(recent.now)

    def _continues_last(self, began: int) -> bool:
        if not self.watch.rises:
            return False
        last = self.watch.rises[-1]
        return last.step_lps > 0 and began < last.began + QUARTERS

    def _open(
        self,
        kind: Kind,
        recent: Recent,
        step: Step,
        began: int,
        now: int,
        drop_m: float | None = None,
    ) -> Rise | None:
        watch, around = self.watch, self.surroundings
        if not step.size_lps > self.settings.min_size_lps:
            return None
        if around.metered_rise_lps(watch.zone, began, now) > step.size_lps / 2:
            return None
        peers = around.peers(watch.zone)
        neighbour = losing_neighbour(recent, step.onset, step.size_lps, peers, self.clock)
        rise = Rise(
            "boundary_change" if neighbour else kind,
            began,
            now,
            step.before.tolist(),
            step.size_lps,
            float(watch.habits.mean),
            last_grew=now,
            pressure_drop_m=drop_m,
            neighbour=neighbour,
        )
        watch.rises.append(rise)
        watch.alarm_times = [*watch.alarm_times[-7:], now]
        return rise

    def _close_ended(self, now: int) -> bool:
        count = len(self.closed)
        while self.watch.rises and (rise := rises.find_ended(recent := self._recent(now))):
            rises.end(recent, rise)
            self.closed.append(rise)
        return len(self.closed) > count

    def _recent(self, now: int) -> Recent:
        return Recent(self.watch, self.clock, now)
