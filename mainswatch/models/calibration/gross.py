"""The search for gross errors: levels, valve settings, links wrongly open or shut, heights.

The error that explains most is taken, then the next. A later search takes each out again and
keeps whatever does best in its place, which drops an error that only stood in for another.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mainswatch.models.calibration.background import Linearised, Weights, linearise
from mainswatch.models.calibration.cases import Bench, Problem
from mainswatch.models.calibration.parameters import parameters_of, prior_of, slopes_of
from mainswatch.models.calibration.shortlist import Shortlist
from mainswatch.models.calibration.suspects import (
    EVIDENCE,
    Suspect,
    Trial,
    adjustment_of,
    fit_amounts,
    slopes_by_amount,
    try_suspects,
    try_with_settings,
)
from mainswatch.models.engine.toolkit import Floats

_LEAST_AMOUNT, _AMOUNT_SPREAD = 0.15, 10.0
_AS_GOOD, _MOST_ALTERNATIVES = 5.0, 8
_BETTER_THAN_A_LEAK = 10.0
_MOST_ERRORS, _FINALISTS = 10, 12
# Factors on the variance of ordinary errors, of which the data choose one.
_DOUBTS = (1.0, 0.1, 0.01)
_LEAST_DOUBT_OF_NEW = 0.1
# Fixed, so that the results do not depend on the number of workers.
_TRIALS_PER_TASK = 32


class GrossError(NamedTuple):
    suspect: Suspect
    alternatives: list[Suspect]
    """Others that would explain the readings about as well."""


def find_gross_errors(
    problem: Problem, earlier: list[GrossError], executor: Executor
) -> list[GrossError]:
    """Review the errors of an earlier search, and look for more."""
    with Bench(problem) as bench:
        search = _Search(bench, executor)
        found = search.refitted(earlier)
        for error in earlier:
            found = search.reviewed(found, error.suspect.place)
        while len(found) < _MOST_ERRORS and (best := search.next_error(found)):
            found = search.refitted([*found, best])
        return [search.sharpened(found, error) for error in found]


class _Search:
    def __init__(self, bench: Bench, executor: Executor) -> None:
        self._bench, self._problem, self._executor = bench, bench.problem, executor
        self._network = bench.problem.network
        self._parameters = parameters_of(bench.problem)
        self._shortlist = Shortlist(bench.problem)

    def refitted(self, found: list[GrossError]) -> list[GrossError]:
        fixed, free = _by_freedom(_suspects(found))
        if free:
            weights = Weights(self._covariance(self._linearised(found), 1.0))
            free = fit_amounts(self._bench, weights, fixed, free)[1]
        fitted = {suspect.place: suspect for suspect in (*fixed, *free)}
        return [error._replace(suspect=fitted[error.suspect.place]) for error in found]

    def reviewed(self, found: list[GrossError], place: tuple[str, int]) -> list[GrossError]:
        """The best of: as it is, without the error at this place, and with another for it."""
        linear = self._linearised(found)
        weights = Weights(self._covariance(linear, self._doubt(linear, _LEAST_DOUBT_OF_NEW)))
        others = self.refitted([error for error in found if error.suspect.place != place])
        choices = [others, found]
        if (best := self.next_error(others)) and best.suspect.place != place:
            choices.append(self.refitted([*others, best]))

        def cost(errors: list[GrossError]) -> float:
            misfit = fit_amounts(self._bench, weights, *_by_freedom(_suspects(errors)))[0]
            return misfit + sum(EVIDENCE[error.suspect.kind] for error in errors)

        return min(choices, key=cost)

    def sharpened(self, found: list[GrossError], error: GrossError) -> GrossError:
        """Pick again among links that fit alike, trusting the model as far as the data allow."""
        rivals = [suspect for suspect in error.alternatives if suspect.kind == "status"]
        if error.suspect.kind != "status" or not rivals:
            return error
        linear, others = self._linearised(found), _suspects([e for e in found if e is not error])
        weights = Weights(self._covariance(linear, self._doubt(linear, 0.0)))
        best = min(self._tried(weights, others, [error.suspect, *rivals], try_with_settings))
        rest = [s for s in (error.suspect, *error.alternatives) if s != best.suspect]
        return GrossError(best.suspect, rest)

    def next_error(self, found: list[GrossError]) -> GrossError | None:
        known, linear = _suspects(found), self._linearised(found)
        covariance = self._covariance(linear, self._doubt(linear, _LEAST_DOUBT_OF_NEW))
        # The amounts found so far may give way to the next error.
        fixed, free = _by_freedom(known)
        loose = slopes_by_amount(self._bench, fixed, free) * _AMOUNT_SPREAD
        weights = Weights(covariance + loose @ loose.T)
        trials = self._trials(linear, weights, known)
        misfit = weights.misfit(linear.residuals)
        gains, amounts = weights.gains(linear.residuals, linear.per_emitter)
        with_a_leak = misfit - gains[amounts > 0].max(initial=0.0)
        is_setting = np.array([suspect.kind == "setting" for suspect in free], bool)
        if is_setting.any() and misfit > EVIDENCE["setting"] + min(trials, default=(np.inf,))[0]:
            # Valves share the flow in another way once a main is shut, so they are fitted anew.
            weights = Weights(covariance + loose[:, ~is_setting] @ loose[:, ~is_setting].T)
            finalists = [trial.suspect for trial in sorted(trials)[:_FINALISTS]]
            trials = self._tried(weights, known, finalists, try_with_settings)
        return _best(trials, misfit, with_a_leak, len(linear.residuals))

    def _trials(self, linear: Linearised, weights: Weights, known: list[Suspect]) -> list[Trial]:
        weighings = [weights, Weights(self._covariance(linear, 1.0))]
        trials = self._tried(weights, known, self._shortlist.of(linear, weighings, known))
        switched = sorted(trial for trial in trials if trial.suspect.kind == "status")
        near = (s for t in switched[:2] for s in self._shortlist.around(t.suspect.element, known))
        tried = {trial.suspect for trial in switched}
        trials += self._tried(weights, known, [s for s in dict.fromkeys(near) if s not in tried])
        nodes = np.setdiff1d(
            self._problem.movable_loggers, [s.element for s in known if s.kind == "height"]
        ).astype(np.intp)
        gains, amounts = weights.gains(linear.residuals, self._problem.per_rise(nodes))
        misfits = weights.misfit(linear.residuals) - gains
        return trials + [
            Trial(float(misfit), Suspect("height", int(node), float(amount)))
            for node, misfit, amount in zip(nodes, misfits, amounts, strict=True)
        ]

    def _linearised(self, found: list[GrossError]) -> Linearised:
        return linearise(self._bench, adjustment_of(self._network, _suspects(found)))

    def _covariance(self, linear: Linearised, doubt: float) -> Floats:
        """With the parameters of the fine fit, too, counted among the ordinary errors."""
        slopes = slopes_of(self._problem, linear, self._parameters)
        noise = np.diag(self._problem.noise**2)
        fine = slopes @ prior_of(self._parameters) @ slopes.T
        return noise + doubt * (linear.covariance - noise) + fine

    def _doubt(self, linear: Linearised, least: float) -> float:
        """A model that fits closely has small ordinary errors, and can show smaller gross ones."""
        return min(
            (doubt for doubt in _DOUBTS if doubt >= least),
            key=lambda doubt: Weights(self._covariance(linear, doubt)).surprise(linear.residuals),
        )

    def _tried(
        self,
        weights: Weights,
        known: list[Suspect],
        new: list[Suspect],
        task: Callable[..., list[Trial]] = try_suspects,
    ) -> list[Trial]:
        taken = {suspect.place for suspect in known}
        new = [suspect for suspect in new if suspect.place not in taken]
        batches = [new[n : n + _TRIALS_PER_TASK] for n in range(0, len(new), _TRIALS_PER_TASK)]
        shared = map(repeat, (self._problem, weights, known))
        return [trial for batch in self._executor.map(task, *shared, batches) for trial in batch]


def _suspects(errors: list[GrossError]) -> list[Suspect]:
    return [error.suspect for error in errors]


def _by_freedom(suspects: list[Suspect]) -> tuple[list[Suspect], list[Suspect]]:
    """Those without an amount, and those with one."""
    return [s for s in suspects if s.kind == "status"], [s for s in suspects if s.kind != "status"]


def _best(
    trials: list[Trial], misfit: float, with_a_leak: float, targets: int
) -> GrossError | None:
    """`with_a_leak` is the misfit that one leak would leave; a link's state has to beat it."""
    # Where much is left that no one error explains, the evidence counts for less.
    scale = max(1.0, min((trial.misfit for trial in trials), default=0.0) / targets)
    credible = [
        trial
        for trial in sorted(trials)
        if trial.misfit + scale * EVIDENCE[trial.suspect.kind] <= misfit
        if (
            trial.misfit + scale * _BETTER_THAN_A_LEAK <= with_a_leak
            if trial.suspect.kind == "status"
            else abs(trial.suspect.amount) >= _LEAST_AMOUNT
        )
    ]
    if not credible:
        return None
    best = min(credible, key=lambda trial: trial.misfit / scale + EVIDENCE[trial.suspect.kind])
    close = [t for t in sorted(trials) if t.misfit <= best.misfit + _AS_GOOD * scale and t != best]
    return GrossError(best.suspect, [trial.suspect for trial in close[:_MOST_ALTERNATIVES]])
