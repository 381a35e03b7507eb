"""Which gross errors are worth solving in full, judged on the linearised network."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mainswatch.models.calibration.background import Linearised, Weights
from mainswatch.models.calibration.cases import Problem
from mainswatch.models.calibration.suspects import EVIDENCE, Suspect, adjustment_of
from mainswatch.models.engine import Network, graph
from mainswatch.models.engine.toolkit import Floats, Indices, Mask

_SOURCES, _VALVES, _SHUT_LINKS, _STREETS, _NEIGHBOURS = 3, 8, 16, 28, 14
_ANOTHER_STREET_M = 300.0


class Shortlist:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._network = problem, problem.network
        self._streets = _streets(problem.network)
        self._feeds_alone: dict[tuple[bytes, int], bool] = {}

    def of(
        self, linear: Linearised, weighings: Sequence[Weights], known: list[Suspect]
    ) -> list[Suspect]:
        """The best of each sort under each way of weighing the misfit."""
        found = (s for weights in weighings for s in self._best(linear, weights, known))
        return list(dict.fromkeys(found))

    def around(self, link: int, known: list[Suspect]) -> list[Suspect]:
        """The links of the same street, and the nearest others."""
        distances = graph.link_distances_m(self._network, [link])[0]
        distances[self._streets != self._streets[link]] += _ANOTHER_STREET_M
        nearest = np.argsort(distances, kind="stable")
        is_free = self._network.is_open & ~self._problem.is_operated
        return self._can_be_shut(nearest[is_free[nearest]], known, _NEIGHBOURS)

    def _best(self, linear: Linearised, weights: Weights, known: list[Suspect]) -> list[Suspect]:
        network, problem = self._network, self._problem

        def ranked(slopes: Floats, chosen: Mask, one_way: bool = False) -> Indices:
            places = np.flatnonzero(chosen)
            gains, amounts = weights.gains(linear.residuals, slopes[:, places])
            return places[np.argsort(-gains * (np.sign(amounts) if one_way else 1), kind="stable")]

        # A reservoir whose head is measured takes nothing from the file.
        sources = ~network.is_junction & (network.is_tank | ~problem.has_measured_level)
        # Moving a source is dear to solve and nearly linear, so it must show promise first.
        promise = weights.gains(linear.residuals, linear.per_head[:, sources])[0]
        rival = weights.gains(linear.residuals, linear.per_setting)[0].max()
        sources[sources] = promise > max(EVIDENCE["level"], rival) / 2
        free = ~problem.is_operated
        valves = free & network.is_open & np.isfinite(network.settings)
        regulating = np.abs(linear.per_setting).max(axis=0) > 0
        settings = [
            *ranked(linear.per_setting, valves & regulating)[:_VALVES],
            *ranked(linear.switching, valves & ~regulating)[:_VALVES],
        ]
        shut = ranked(linear.switching, free & ~network.is_open, one_way=True)[:_SHUT_LINKS]
        still_open = ranked(linear.switching, free & network.is_open, one_way=True)
        one_a_street = np.sort(np.unique(self._streets[still_open], return_index=True)[1])
        return [
            *(Suspect("level", int(node)) for node in ranked(linear.per_head, sources)[:_SOURCES]),
            *(Suspect("setting", int(valve)) for valve in settings),
            *(Suspect("status", int(link)) for link in shut),
            *self._can_be_shut(still_open[one_a_street], known, _STREETS),
        ]

    def _can_be_shut(self, links: Iterable[int], known: list[Suspect], count: int) -> list[Suspect]:
        """The first so many that leave nobody without water, which would have been noticed."""
        network = self._network
        is_open = network.is_open | self._problem.is_operated
        for link, state in adjustment_of(network, known).statuses.items():
            is_open[link] = state
        dry, states = graph.cut_off(network, is_open).sum(), is_open.tobytes()
        chosen: list[Suspect] = []
        for link in map(int, links):
            if (states, link) not in self._feeds_alone:
                others = is_open & (np.arange(len(is_open)) != link)
                self._feeds_alone[states, link] = graph.cut_off(network, others).sum() > dry
            if not self._feeds_alone[states, link]:
                chosen.append(Suspect("status", link))
            if len(chosen) == count:
                break
        return chosen


def _streets(network: Network) -> Indices:
    """A label for each link, the same along a run without a branch."""
    nodes, count = network.ends.ravel(), len(network.link_ids)
    passed = ((np.bincount(nodes, minlength=len(network.node_ids)) == 2) & network.is_junction)[
        nodes
    ]
    links = np.repeat(np.arange(count), 2)[passed]
    shape = (count, len(network.node_ids))
    touches = csr_array((np.ones(len(links)), (links, nodes[passed])), shape=shape)
    return connected_components(touches @ touches.T, directed=False)[1].astype(np.intp)
