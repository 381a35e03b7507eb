"""Weighs every pipe of the zone as the place of the leak."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from mainswatch.models.engine import Engine, ModelSource, graph
from mainswatch.models.engine.toolkit import Floats, Indices, Mask
from mainswatch.models.locate.evidence import LeakEvidence, gather
from mainswatch.models.locate.nearness import chances_of, expected_nearness
from mainswatch.models.locate.noise import Noise, whitener
from mainswatch.models.locate.outsized import fit_pattern
from mainswatch.models.locate.priors import RESISTANCE_ERROR
from mainswatch.models.locate.response import Response
from mainswatch.models.locate.tuning import tune
from mainswatch.models.replay.boundary import Boundary
from mainswatch.models.replay.layout import Layout
from mainswatch.site.calendar import DAY_NS, HOUR_NS

_PLACES_ALONG_PIPE = (1 / 6, 1 / 2, 5 / 6)
_PIPES_SOLVED, _SOLVING_ROUNDS = 30, 3
# The χ² by which a leak must beat no leak before the change counts as seen.
_SEEN = 20.0
_MOST_WEIGHED = 400
# A logger has plainly fallen if by this much, and by this many times its noise.
_PLAIN_FALL_M, _PLAIN_FALL = 0.5, 5.0
# No place fits if χ² for each reading is over the first. The second is a factor on a fall.
_NO_FIT, _OUTSIZED = 3.0, 2.0
# Ordinary errors of resistance lower the misfit by no more than this factor.
_ALLOWED_FOR = 4.0
# It has fallen alone if by this much, and by this many times as much as any other.
_LONE_FALL_M, _LONE_FALL, _FAR_M = 2.0, 3.0, 600.0


class Outsized(NamedTuple):
    """A fall that the model cannot explain by its size."""

    logger: str
    fall_m: float
    modelled_m: float
    """The most that a leak of this size gives there in the model."""
    bottleneck: int | None


@dataclass(frozen=True, eq=False)
class Location:
    """Arrays run over the zone's pipes, the best first."""

    pipes: Indices
    scores: Floats
    """1 if the leak is surely on this pipe; 0 if it is surely beyond reach."""
    probabilities: Floats
    leaks_lps: Floats
    in_area: Mask
    """False for all unless `is_seen`."""
    loggers: list[str]
    last_reading_ns: int
    is_seen: bool
    """False if the loggers show no change that a leak would explain."""
    seems_shut: list[int]
    outsized: Outsized | None


class _Weighed(NamedTuple):
    costs: Floats
    leaks_lps: Floats


def locate_leak(
    source: ModelSource,
    layout: Layout,
    boundary: Boundary,
    zone: str,
    since_ns: int,
    confidence: float,
) -> Location | None:
    """A task for an executor. None if no logger has readings both before and after `since_ns`."""
    with Engine(source) as engine:
        evidence = gather(engine, layout, boundary, zone, since_ns)
    if evidence is None:
        return None
    # A leak's signature is a small difference between two solutions.
    with Engine(source, accuracy=1e-5) as engine:
        return weigh_pipes(Response(engine, layout, zone, evidence), evidence, confidence)


def weigh_pipes(response: Response, evidence: LeakEvidence, confidence: float) -> Location | None:
    if not response.network.is_pipe[response.links].any():
        return None
    search = _Search(response, evidence)
    costs, leaks = search.refined()
    misfit = max(1.0, costs.min() / search.freedom)
    is_seen = bool(search.cost_of_no_leak() - costs.min() > _SEEN * misfit)
    fallen, outsized = search.fallen_logger(), None
    no_place_fits = max(misfit, search.first_misfit / _ALLOWED_FOR) > _NO_FIT
    if fallen is not None and no_place_fits and (by_pattern := search.by_pattern(fallen)):
        (costs, leaks), outsized = by_pattern
        misfit = max(1.0, costs.min() / search.freedom)
    is_seen |= fallen is not None
    probabilities = chances_of(response.network.lengths_m[search.pipes], costs, misfit)
    likeliest = np.argsort(-probabilities)
    in_area = np.zeros(len(costs), bool)
    in_area[likeliest[: np.searchsorted(np.cumsum(probabilities[likeliest]), confidence) + 1]] = (
        True
    )
    weighed = likeliest[:_MOST_WEIGHED]
    distances = graph.link_distances_m(response.network, search.pipes[weighed])[:, search.pipes]
    scores = expected_nearness(probabilities[weighed], distances)
    if fallen is not None and search.fell_alone(fallen):
        # All beyond that logger looks the same to it, and the search is best begun at it.
        from_logger_m = graph.node_distances_m(response.network, [evidence.sensors[fallen].index])[
            0
        ]
        scores /= 1 + (from_logger_m[response.network.ends[search.pipes]].min(axis=1) / _FAR_M) ** 2
    order = np.lexsort((costs, -scores))
    in_area[order[0]] = True
    is_logger = [point.is_logger for point in evidence.sensors]
    return Location(
        search.pipes[order],
        scores[order],
        probabilities[order],
        leaks[order],
        in_area[order] & is_seen,
        [point.sensor for point in evidence.sensors if point.is_logger],
        int(evidence.times_ns[~np.isnan(evidence.surprises[:, is_logger]).all(axis=1)][-1]),
        is_seen,
        sorted(search.shut),
        outsized,
    )


class _Search:
    """Generalised least squares of the change in residuals on each pipe's leak signature."""

    def __init__(self, response: Response, evidence: LeakEvidence) -> None:
        self._response = response
        self._sensors = [point.sensor for point in evidence.sensors]
        self._noise = noise = Noise(evidence, response.slopes(response.steps).per_demand)
        self._steps, self.shut = tune(response, evidence, noise)
        self._slopes = response.slopes(self._steps)
        self._signatures = self._slopes.per_leak.copy()
        change, counts = evidence.means(evidence.surprises, evidence.is_after)
        self._change, self.freedom = change.ravel(), int((counts > 0).sum())
        self._covariance = noise.of_change()
        self._shares = counts / np.maximum(counts.sum(axis=0), 1)
        self._falls_m = -(self._shares * change).sum(axis=0) * response.is_logger
        self._whiten = whitener(self._covariance)
        self._rise_lps, self._rise_error_lps = inflow_rise_lps(evidence)
        self.pipes = response.links[response.network.is_pipe[response.links]]
        ends = response.network.ends[self.pipes]
        # Of a pipe that leaves the zone, the end inside stands for both.
        ends = np.where(np.isin(ends, response.nodes), ends, ends[:, ::-1])
        self._ends = np.searchsorted(response.nodes, ends)
        self._first = self._weigh()
        self.first_misfit = float(self._first.costs.min() / self.freedom)

    def refined(self) -> _Weighed:
        """Slopes find the neighbourhood; there, leaks of the real size are solved in full."""
        self._allow_for_resistances(self._first)
        weighed = self._weigh()
        solved: set[int] = set()
        base = self._response.readings(self._steps)
        for _ in range(_SOLVING_ROUNDS):
            best = np.argsort(weighed.costs)[:_PIPES_SOLVED]
            leak_lps = max(float(weighed.leaks_lps[best[0]]), self._rise_error_lps / 2)
            for column in sorted(set(self._ends[best].ravel().tolist()) - solved):
                steps = self._response.with_leak(self._steps, np.array([column]), leak_lps)
                if all(step.solved.converged for step in steps):
                    self._signatures[:, column] = (self._response.readings(steps) - base) / leak_lps
                solved.add(column)
            weighed = self._weigh()
        return weighed

    def cost_of_no_leak(self) -> float:
        return float(((self._whiten @ self._change) ** 2).sum())

    def fallen_logger(self) -> int | None:
        """The one that has fallen most, if any plainly has."""
        means, falls_m = np.vstack([np.diag(shares) for shares in self._shares]).T, self._falls_m
        errors_m = np.sqrt(np.diag(means @ self._covariance @ means.T))
        is_plain = falls_m > np.maximum(_PLAIN_FALL_M, _PLAIN_FALL * errors_m)
        return int((falls_m * is_plain).argmax()) if is_plain.any() else None

    def fell_alone(self, logger: int) -> bool:
        others_m = np.delete(self._falls_m, logger).max(initial=0.0)
        return bool(self._falls_m[logger] > max(_LONE_FALL_M, _LONE_FALL * others_m))

    def by_pattern(self, logger: int) -> tuple[_Weighed, Outsized | None] | None:
        """None unless a grossly wrong model explains the change better than this one does."""
        leak_lps = max(self._rise_lps, self._rise_error_lps)
        change = self._change.reshape(self._shares.shape)
        fit = fit_pattern(
            self._response,
            self._steps,
            self._slopes,
            self._noise,
            self._covariance,
            change,
            leak_lps,
        )
        by_pipe = -2 * (logsumexp(-fit.costs[self._ends] / 2, axis=1) - np.log(2))
        if logsumexp(-(by_pipe + fit.extra_cost) / 2) <= logsumexp(-self._first.costs / 2):
            return None
        shares = self._shares[:, logger]
        own = self._slopes.per_leak.reshape(*change.shape, -1)[:, logger]
        fall_m, modelled_m = self._falls_m[logger], (-shares @ own).max() * leak_lps
        outsized = Outsized(self._sensors[logger], float(fall_m), float(modelled_m), fit.bottleneck)
        weighed = _Weighed(by_pipe, np.full(len(by_pipe), leak_lps))
        return weighed, outsized if fall_m > _OUTSIZED * modelled_m else None

    def _allow_for_resistances(self, weighed: _Weighed) -> None:
        """The pipes that feed the leak have resistances that are known only roughly."""
        response, best = self._response, weighed.costs.argmin()
        steps = response.with_leak(self._steps, self._ends[best], float(weighed.leaks_lps[best]))
        if all(step.solved.converged for step in steps):
            added_m = response.losses_m(steps) - response.losses_m(self._steps)
            effects = RESISTANCE_ERROR * self._slopes.per_loss * added_m
            self._whiten = whitener(self._covariance + effects @ effects.T)

    def _weigh(self) -> _Weighed:
        change, at_nodes = self._whiten @ self._change, self._whiten @ self._signatures
        trust = self._rise_error_lps**-2
        costs, leaks = [], []
        for along in _PLACES_ALONG_PIPE:
            signatures = at_nodes[:, self._ends] @ np.array([1 - along, along])
            weight = (signatures**2).sum(axis=0) + trust
            leak = np.maximum((change @ signatures + trust * self._rise_lps) / weight, 0.0)
            left = ((change[:, None] - signatures * leak) ** 2).sum(axis=0)
            costs.append(left + trust * (leak - self._rise_lps) ** 2 + np.log(weight / trust))
            leaks.append(leak)
        best = np.argmin(costs, axis=0), np.arange(len(self.pipes))
        return _Weighed(np.array(costs)[best], np.array(leaks)[best])


def inflow_rise_lps(evidence: LeakEvidence) -> tuple[float, float]:
    """How much inflow has risen over that at the same hours before, and the error of that."""
    inflows, before, days = evidence.inflows_lps, ~evidence.is_after, evidence.days
    hours = evidence.times_ns % DAY_NS // HOUR_NS
    counts = np.bincount(hours[before], minlength=24)
    usual = np.bincount(hours[before], inflows[before], 24) / np.maximum(counts, 1)
    excess = inflows - np.where(counts > 0, usual, inflows[before].mean())[hours]
    rise = float(excess[evidence.is_after].mean())
    same_hours = before & np.isin(hours, hours[evidence.is_after])
    by_day = [excess[same_hours & (days == day)].mean() for day in np.unique(days[same_hours])]
    wander = 1.3 * np.std(by_day) if len(by_day) >= 3 else 0.2 * inflows.mean()
    return max(rise, 0.0), float(max(wander, 0.1 * abs(rise), 0.02 * inflows.mean(), 1e-3))
