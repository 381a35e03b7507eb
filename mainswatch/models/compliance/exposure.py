"""Each junction's worst pressure and time in breach during a replay."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from mainswatch.analytics.pressure import RULES, Rule, excess_m
from mainswatch.models.compliance.verdicts import NodeLimits
from mainswatch.models.engine import Engine, ModelSource, Snapshot
from mainswatch.models.engine.toolkit import Floats, Mask
from mainswatch.models.replay.boundary import Boundary
from mainswatch.models.replay.layout import Layout
from mainswatch.models.replay.stepping import Replay


@dataclass
class Exposure:
    """To one rule, with a value for each junction. A cut-off node breaks the minimum."""

    worst_m: Floats
    worst_ns: np.ndarray
    breach_minutes: Floats
    cut_off_minutes: Floats
    episodes: np.ndarray
    began_in_breach: Mask
    is_in_breach: Mask
    known_minutes: float = 0.0

    @classmethod
    def none(cls, junctions: int) -> "Exposure":
        kinds = (np.int64, float, float, int, bool, bool)
        return cls(np.full(junctions, np.nan), *(np.zeros(junctions, kind) for kind in kinds))  # type: ignore[arg-type]

    def add_step(
        self, rule: Rule, limits: NodeLimits, solved: Snapshot, time_ns: int, minutes: float
    ) -> None:
        count = len(self.worst_m)
        pressures_m, cut_off = solved.pressures_m[:count], solved.cut_off[:count]
        excess = excess_m(pressures_m, rule, limits.of(rule))
        is_beyond = (excess > 0) | (cut_off & (rule == "minimum"))
        self._keep_worse(rule, pressures_m, time_ns)
        self.breach_minutes += minutes * is_beyond
        self.cut_off_minutes += minutes * cut_off
        self.episodes += is_beyond & ~self.is_in_breach
        self.is_in_breach = is_beyond | (self.is_in_breach & (excess > -limits.deadband_m))
        if not self.known_minutes:
            self.began_in_breach = is_beyond
        self.known_minutes += minutes

    def add_later(self, rule: Rule, later: "Exposure") -> None:
        self._keep_worse(rule, later.worst_m, later.worst_ns)
        self.breach_minutes += later.breach_minutes
        self.cut_off_minutes += later.cut_off_minutes
        self.episodes += later.episodes - (self.is_in_breach & later.began_in_breach)
        self.is_in_breach = later.is_in_breach
        self.known_minutes += later.known_minutes

    def _keep_worse(self, rule: Rule, pressures_m: Floats, times_ns: np.ndarray | int) -> None:
        is_worse = (excess_m(pressures_m, rule, self.worst_m) > 0) | np.isnan(self.worst_m)
        self.worst_m = np.where(is_worse, pressures_m, self.worst_m)
        self.worst_ns = np.where(is_worse, times_ns, self.worst_ns)


def replay_exposure(
    source: ModelSource, layout: Layout, boundary: Boundary, minutes: Floats, limits: NodeLimits
) -> dict[Rule, Exposure]:
    """A task for an executor. Each step counts for its `minutes`; those of 0 only lead up."""
    found = {rule: Exposure.none(len(limits.supplies)) for rule in RULES}
    with Engine(source) as engine:
        steps = enumerate(Replay(engine, layout).steps(boundary))
        for n, step in islice(steps, int((minutes > 0).argmax()), None):
            for rule in RULES if step.solved.converged else ():
                found[rule].add_step(rule, limits, step.solved, boundary.times_ns[n], minutes[n])
    return found
