"""Brings the model nearer to the time before the leak, so that its leak signatures are truer.

A wrongly shut or choked pipe changes which way a leak draws its water, and misleads more than
any noise. The corrections serve this one search and are not kept.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mainswatch.models.engine import graph
from mainswatch.models.engine.toolkit import Floats
from mainswatch.models.locate import priors
from mainswatch.models.locate.evidence import LeakEvidence
from mainswatch.models.locate.noise import Noise, whitener
from mainswatch.models.locate.response import Correction, Response
from mainswatch.models.replay.stepping import SolvedStep

# A meter's constant error, in units of its noise floor.
_METER_ERROR_FLOORS = 2.0
# A choked pipe's log resistance is all but free.
_CHOKE_ERROR, _MOST_CHOKE, _CHOKES_TRIED = 5.0, 9.0, 3
_MOST_SHUT = 3
_SHUT_TRIED, _SHUT_FITTED = 40, 5
# In units of χ²: to be tried as shut, and to be taken as shut.
_SUSPECT, _PROOF = 4.0, 10.0
_REFINEMENTS = 2


class Tuned(NamedTuple):
    steps: list[SolvedStep]
    shut: frozenset[int]


class _Fit(NamedTuple):
    """The best correction by the model's slopes at `start`."""

    start: Correction
    cost: float
    values: Floats
    whiten: Floats
    suspicion: Floats
    """For each link, the χ² gained by letting its resistance rise freely."""
    wanted: Floats
    """For each link, the share by which its loss would then rise."""


def tune(response: Response, evidence: LeakEvidence, noise: Noise) -> Tuned:
    problem = _Problem(response, evidence, noise)
    fit = problem.fit(response.no_correction())
    if fit is None:
        return Tuned(response.steps, frozenset())
    for _ in range(_MOST_SHUT):
        better = min(problem.with_one_more(fit), key=lambda fit: fit.cost, default=None)
        if better is None or better.cost > fit.cost - _PROOF:
            break
        fit = better
    for _ in range(_REFINEMENTS):
        fit = problem.fit(replace(fit.start, values=fit.values)) or fit
    # Halfway, since full steps overshoot where flows change direction.
    steps = response.corrected(replace(fit.start, values=(fit.start.values + fit.values) / 2))
    return Tuned(steps, fit.start.shut) if steps else Tuned(response.steps, frozenset())


class _Problem:
    def __init__(self, response: Response, evidence: LeakEvidence, noise: Noise) -> None:
        self._response = response
        leftover, counts = evidence.means(evidence.surprises, ~evidence.is_after)
        expected = evidence.means(evidence.expected, evidence.is_after)[0]
        self._observed = response.readings(response.steps) + (expected + leftover).ravel()
        is_logger = np.array([point.is_logger for point in evidence.sensors])
        offsets = np.where(is_logger, priors.HEIGHT_ERROR_M, _METER_ERROR_FLOORS * noise.floors)
        floors = np.tile(0.4 * noise.floors, len(counts))
        self._noise = 2 * noise.of_means(counts) + noise.of_offsets(offsets) + np.diag(floors**2)
        mains = graph.mains_at_nodes_m(response.network)[response.nodes] + 1e-6
        self._variances = np.concatenate(
            [
                np.full(len(response.links), priors.RESISTANCE_ERROR**2),
                mains / mains.sum() * (priors.OLD_LEAKS_SHARE * evidence.inflows_lps.mean()) ** 2,
                np.full(len(response.nodes), priors.DEMAND_ERROR**2),
            ]
        )

    def fit(self, start: Correction) -> _Fit | None:
        if (steps := self._response.corrected(start)) is None:
            return None
        slopes = self._response.slopes(steps)
        matrix = np.hstack([slopes.per_resistance, slopes.per_leak, slopes.per_demand])
        misfit = self._observed - self._response.readings(steps) + matrix @ start.values
        variances, choked = self._variances.copy(), list(start.choked)
        variances[choked] = _CHOKE_ERROR**2
        whiten = whitener(self._noise + (matrix * variances) @ matrix.T)
        white, links = whiten @ misfit, len(self._response.links)
        pull = matrix.T @ (whiten.T @ white)
        values = variances * pull
        chokes = values[choked].clip(start.values[choked] - 1, start.values[choked] + 1)
        values[:links] = values[:links].clip(*priors.RESISTANCE_RANGE)
        values[choked] = chokes.clip(0, _MOST_CHOKE)
        weight = ((whiten @ slopes.per_resistance) ** 2).sum(axis=0)
        wanted = np.maximum(pull[:links], 0.0) / np.maximum(weight, 1e-12)
        return _Fit(start, float(white @ white), values, whiten, wanted * pull[:links], wanted)

    def with_one_more(self, fit: _Fit) -> Iterator[_Fit]:
        """With one of the most suspect pipes shut, or choked."""
        response, tried = self._response, []
        for column in np.argsort(-fit.suspicion)[:_SHUT_TRIED]:
            if fit.suspicion[column] < _SUSPECT:
                break
            shut = replace(fit.start, shut=fit.start.shut | {int(response.links[column])})
            if steps := response.corrected(shut):
                white = fit.whiten @ (self._observed - response.readings(steps))
                tried.append((float(white @ white), shut))
        tried.sort(key=lambda trial: trial[0])
        yield from filter(None, (self.fit(shut) for _, shut in tried[:_SHUT_FITTED]))
        for column in np.argsort(-fit.suspicion)[:_CHOKES_TRIED].tolist():
            if fit.suspicion[column] < _PROOF:
                break
            values = fit.start.values.copy()
            values[column] = min(values[column] + np.log1p(fit.wanted[column]), _MOST_CHOKE)
            choked = self.fit(Correction(values, fit.start.shut, fit.start.choked | {column}))
            if choked and (again := self.fit(replace(choked.start, values=choked.values))):
                yield again
