"""How the zone's sensors answer a leak or an error in the model, in each operating condition.

Vectors and the rows of matrices run over conditions, then sensors. A replay has already shared a
leak's water among all the zone's demands, so a leak here is water moved from those to one place.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mainswatch.models.calibration.linear import bores_for, pipe_losses_m, sensitivity
from mainswatch.models.engine import Engine, Snapshot
from mainswatch.models.engine.toolkit import Floats, Indices
from mainswatch.models.locate.evidence import LeakEvidence
from mainswatch.models.replay.layout import Layout
from mainswatch.models.replay.stepping import SolvedStep


@dataclass(frozen=True, eq=False)
class Correction:
    """How the real zone differs from the model."""

    values: Floats
    """Log resistance of each of the zone's links; then at each of its junctions a constant
    outflow in l/s; then at each a relative change of demand."""
    shut: frozenset[int] = field(default_factory=frozenset)
    choked: frozenset[int] = field(default_factory=frozenset)
    """Positions among the zone's links of those whose resistance may be far off."""


class Slopes(NamedTuple):
    """Columns are the zone's junctions or its links."""

    per_leak: Floats
    """Per l/s."""
    per_demand: Floats
    """Per doubling of a junction's demand."""
    per_loss: Floats
    """Per metre more lost in a link."""
    per_resistance: Floats
    """Per unit of a link's log resistance."""


class Response:
    def __init__(self, engine: Engine, layout: Layout, zone: str, evidence: LeakEvidence) -> None:
        self._engine, self.network = engine, engine.network
        nodes = layout.zones[zone]
        self.nodes = nodes[self.network.is_junction[nodes]]
        self.links = np.flatnonzero(np.isin(self.network.ends, self.nodes).any(axis=1))
        self._owners = np.unique(layout.owners[self.nodes], return_inverse=True)[1]
        self._loggers = np.array([p.index for p in evidence.sensors if p.is_logger], np.intp)
        self._meters = np.array([p.index for p in evidence.sensors if not p.is_logger], np.intp)
        self._signs = np.array([p.sign for p in evidence.sensors], float)
        self.is_logger = np.array([p.is_logger for p in evidence.sensors])
        self.steps = [condition.step for condition in evidence.conditions]

    def no_correction(self) -> Correction:
        return Correction(np.zeros(len(self.links) + 2 * len(self.nodes)))

    def corrected(self, correction: Correction) -> list[SolvedStep] | None:
        """The conditions solved again; None if that fails or cuts anyone off."""
        cuts = np.cumsum([len(self.links), len(self.nodes)])
        resistances, outflows, shares = np.split(correction.values, cuts)
        bores = bores_for(self.network, self.links, resistances)
        steps = []
        for step in self.steps:
            statuses = {**step.changes.statuses, **dict.fromkeys(correction.shut, False)}
            changed = replace(step.changes, diameters_mm=bores, statuses=statuses)
            moved = outflows + shares * step.demands_lps[self.nodes]
            steps.append(self._solved(step._replace(changes=changed), moved))
            solved = steps[-1].solved
            if not solved.converged or solved.cut_off.sum() > step.solved.cut_off.sum():
                return None
        return steps

    def with_leak(
        self, steps: list[SolvedStep], columns: Indices, leak_lps: float
    ) -> list[SolvedStep]:
        """The conditions with a leak that is shared among some of the zone's junctions."""
        moved = np.bincount(columns, minlength=len(self.nodes)) * leak_lps / len(columns)
        return [self._solved(step, moved) for step in steps]

    def readings(self, steps: list[SolvedStep]) -> Floats:
        return np.nan_to_num(np.concatenate([self._read(step.solved) for step in steps]))

    def losses_m(self, steps: list[SolvedStep]) -> Floats:
        """Head loss in each of the zone's links, repeated for each sensor."""
        losses = [pipe_losses_m(self.network, s.changes, s.solved.flows_lps) for s in steps]
        return np.repeat(np.nan_to_num(losses)[:, self.links], len(self._signs), axis=0)

    def slopes(self, steps: list[SolvedStep]) -> Slopes:
        per_leak, per_demand, per_loss = [], [], []
        for step in steps:
            found = sensitivity(
                self.network, step.changes, step.solved, self._loggers, self._meters
            )
            drawn = found.per_outflow[:, self.nodes] * self._signs[:, None]
            weights = self._spread(step)
            shared = np.array([np.bincount(self._owners, row * weights) for row in drawn])
            per_leak.append(drawn - shared[:, self._owners])
            per_demand.append(per_leak[-1] * step.demands_lps[self.nodes])
            per_loss.append(found.per_loss[:, self.links] * self._signs[:, None])
        by_loss = np.vstack(per_loss)
        return Slopes(
            np.vstack(per_leak), np.vstack(per_demand), by_loss, by_loss * self.losses_m(steps)
        )

    def ways(self, step: SolvedStep, links: Indices) -> tuple[Floats, Floats]:
        """[link, junction]: the share of a leak that comes through the link, with its sign. And
        for each link the l/s that go round it if it loses a metre more."""
        found = sensitivity(self.network, step.changes, step.solved, links[:0], links)
        return found.per_outflow[:, self.nodes], -found.per_loss[np.arange(len(links)), links]

    def _spread(self, step: SolvedStep) -> Floats:
        """Each junction's share of the demand of its own, innermost zone."""
        demands = np.maximum(step.demands_lps[self.nodes], 1e-12)
        return demands / np.bincount(self._owners, demands)[self._owners]

    def _solved(self, step: SolvedStep, moved_lps: Floats) -> SolvedStep:
        demands = step.demands_lps.copy()
        taken = np.bincount(self._owners, moved_lps)[self._owners] * self._spread(step)
        demands[self.nodes] += moved_lps - taken
        solved = self._engine.solve(step.solved.time_s, demands, step.changes, step.state)
        return step._replace(solved=solved, demands_lps=demands)

    def _read(self, solved: Snapshot) -> Floats:
        values = solved.pressures_m[self._loggers], solved.flows_lps[self._meters]
        return np.concatenate(values) * self._signs
