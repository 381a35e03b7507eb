"""The search for gross errors: levels, valve settings, links wrongly open or shut, heights.

The error that explains most is taken, then the next. Each is then taken out and sought again in
the light of the others, which drops any that only stood in for one found later.
"""

from concurrent.futures import Executor
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mainswatch.models.calibration.background import Linearised, Weights, linearise
from mainswatch.models.calibration.cases import Bench, Problem
from mainswatch.models.calibration.parameters import parameters_of, prior_of, slopes_of
from mainswatch.models.calibration.suspects import (
    Suspect,
    Trial,
    adjustment_of,
    fit_amounts,
    slopes_by_amount,
    try_suspects,
)
from mainswatch.models.engine import graph
from mainswatch.models.engine.toolkit import Floats, Indices

# The misfit (χ²) that an error must remove. The more places it could be in, the more.
_EVIDENCE = {"setting": 16.0, "level": 19.0, "height": 22.0, "status": 25.0}
_LEAST_AMOUNT = 0.15
_AS_GOOD, _MOST_ALTERNATIVES = 5.0, 8
_MOST_ERRORS = 10
_AMOUNT_SPREAD = 10.0
# How many of each sort are solved in full, of those that look best on the linearised network.
_SOURCES, _VALVES, _OPEN_LINKS, _SHUT_LINKS, _NEIGHBOURS = 3, 8, 48, 16, 24
# Fixed, so that the results do not depend on the number of workers.
_TRIALS_PER_TASK = 24


class GrossError(NamedTuple):
    suspect: Suspect
    alternatives: list[Suspect]
    """Others that would explain the readings about as well."""


def find_gross_errors(problem: Problem, executor: Executor) -> list[GrossError]:
    with Bench(problem) as bench:
        search = _Search(bench, executor)
        found = search.extended([])
        if len(found) < 2:
            return found
        for place in [error.suspect.place for error in found]:
            others = search.refitted([e for e in found if e.suspect.place != place])
            best = search.next_error(others)
            found = search.refitted([*others, best]) if best else others
        return search.extended(found)


class _Search:
    def __init__(self, bench: Bench, executor: Executor) -> None:
        self._bench, self._problem, self._executor = bench, bench.problem, executor
        self._network = bench.problem.network
        self._parameters = parameters_of(bench.problem)

    def extended(self, found: list[GrossError]) -> list[GrossError]:
        while len(found) < _MOST_ERRORS and (error := self.next_error(found)):
            found = self.refitted([*found, error])
        return found

    def refitted(self, found: list[GrossError]) -> list[GrossError]:
        suspects = [error.suspect for error in found]
        fixed, free = _by_freedom(suspects)
        if free:
            weights = Weights(self._linearised(suspects).covariance)
            free = fit_amounts(self._bench, weights, fixed, free)[1]
        fitted = {suspect.place: suspect for suspect in (*fixed, *free)}
        return [error._replace(suspect=fitted[error.suspect.place]) for error in found]

    def next_error(self, found: list[GrossError]) -> GrossError | None:
        known = [error.suspect for error in found]
        linear = self._linearised(known)
        # The amounts found so far may give way to the next error.
        loose = slopes_by_amount(self._bench, *_by_freedom(known)) * _AMOUNT_SPREAD
        weights = Weights(linear.covariance + loose @ loose.T)
        trials = self._heights(linear, weights)
        trials += self._tried(weights, known, self._shortlist(linear, weights, known))
        trials += self._tried(weights, known, self._neighbours(trials, known))
        taken = {suspect.place for suspect in known}
        trials = [t for t in trials if t.suspect.place not in taken and _is_notable(t.suspect)]
        return _best(trials, weights.misfit(linear.residuals), len(linear.residuals))

    def _linearised(self, suspects: list[Suspect]) -> Linearised:
        """With the parameters of the fine fit, too, counted among the ordinary errors."""
        linear = linearise(self._bench, adjustment_of(self._network, suspects))
        slopes = slopes_of(self._problem, linear, self._parameters)
        fine = slopes @ prior_of(self._parameters) @ slopes.T
        return linear._replace(covariance=linear.covariance + fine)

    def _tried(self, weights: Weights, known: list[Suspect], new: list[Suspect]) -> list[Trial]:
        taken = {suspect.place for suspect in known}
        new = [suspect for suspect in new if suspect.place not in taken]
        batches = [new[n : n + _TRIALS_PER_TASK] for n in range(0, len(new), _TRIALS_PER_TASK)]
        shared = map(repeat, (self._problem, weights, known))
        return [t for batch in self._executor.map(try_suspects, *shared, batches) for t in batch]

    def _heights(self, linear: Linearised, weights: Weights) -> list[Trial]:
        nodes = self._problem.movable_loggers
        gains, amounts = weights.gains(linear.residuals, self._problem.per_rise(nodes))
        misfits = weights.misfit(linear.residuals) - gains
        return [
            Trial(float(misfit), Suspect("height", int(node), float(amount)))
            for node, misfit, amount in zip(nodes, misfits, amounts, strict=True)
        ]

    def _shortlist(
        self, linear: Linearised, weights: Weights, known: list[Suspect]
    ) -> list[Suspect]:
        network, problem = self._network, self._problem

        def ranked(slopes: Floats, chosen: np.ndarray, one_way: bool = False) -> Indices:
            places = np.flatnonzero(chosen)
            gains, amounts = weights.gains(linear.residuals, slopes[:, places])
            return places[np.argsort(-gains * (np.sign(amounts) if one_way else 1), kind="stable")]

        # A reservoir whose head is measured takes nothing from the file.
        sources = ~network.is_junction & (network.is_tank | ~problem.has_measured_level)
        free = ~problem.is_operated
        valves = free & network.is_open & np.isfinite(network.settings)
        regulating = np.abs(linear.per_setting).max(axis=0) > 0
        settings = [
            *ranked(linear.per_setting, valves & regulating)[:_VALVES],
            *ranked(linear.switching, valves & ~regulating)[:_VALVES],
        ]
        shut = ranked(linear.switching, free & ~network.is_open, one_way=True)[:_SHUT_LINKS]
        still_open = ranked(linear.switching, free & network.is_open, one_way=True)
        return [
            *(Suspect("level", int(node)) for node in ranked(linear.per_head, sources)[:_SOURCES]),
            *(Suspect("setting", int(valve)) for valve in settings),
            *(Suspect("status", int(link)) for link in shut),
            *self._can_be_shut(still_open, known, _OPEN_LINKS),
        ]

    def _neighbours(self, trials: list[Trial], known: list[Suspect]) -> list[Suspect]:
        """Shutting a main is far from a small change, so the links round the best are tried too."""
        switched = [trial for trial in trials if trial.suspect.kind == "status"]
        if not switched:
            return []
        untried = self._network.is_open & ~self._problem.is_operated
        untried[[trial.suspect.element for trial in switched]] = False
        distances = graph.link_distances_m(self._network, [min(switched).suspect.element])[0]
        nearest = np.argsort(distances, kind="stable")
        return self._can_be_shut(nearest[untried[nearest]], known, _NEIGHBOURS)

    def _can_be_shut(self, links: Indices, known: list[Suspect], count: int) -> list[Suspect]:
        """The first so many that leave nobody without water, which would have been noticed."""
        network = self._network
        is_open = network.is_open | self._problem.is_operated
        for link, state in adjustment_of(network, known).statuses.items():
            is_open[link] = state
        dry = graph.cut_off(network, is_open).sum()
        chosen: list[Suspect] = []
        for link in links[: 10 * count].tolist():
            others = is_open & (np.arange(len(is_open)) != link)
            if len(chosen) < count and graph.cut_off(network, others).sum() == dry:
                chosen.append(Suspect("status", link))
        return chosen


def _by_freedom(suspects: list[Suspect]) -> tuple[list[Suspect], list[Suspect]]:
    """Those without an amount, and those with one."""
    return [s for s in suspects if s.kind == "status"], [s for s in suspects if s.kind != "status"]


def _is_notable(suspect: Suspect) -> bool:
    return suspect.kind == "status" or abs(suspect.amount) >= _LEAST_AMOUNT


def _best(trials: list[Trial], misfit: float, targets: int) -> GrossError | None:
    if not trials:
        return None
    # Where much is left that no one error explains, the evidence counts for less.
    scale = max(1.0, min(trials).misfit / targets)
    best = min(trials, key=lambda trial: trial.misfit / scale + _EVIDENCE[trial.suspect.kind])
    if not (misfit - best.misfit) / scale >= _EVIDENCE[best.suspect.kind]:
        return None
    close = [t for t in sorted(trials) if t.misfit <= best.misfit + _AS_GOOD * scale and t != best]
    return GrossError(best.suspect, [trial.suspect for trial in close[:_MOST_ALTERNATIVES]])
