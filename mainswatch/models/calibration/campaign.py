"""Hydrant tests: their order from the source, their sections, and solving the model for them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mainswatch.errors import InputError
from mainswatch.models.calibration.headloss import velocity_m_s
from mainswatch.models.calibration.linear import sensitivity
from mainswatch.models.calibration.sections import Sections
from mainswatch.models.calibration.tasks import in_batches
from mainswatch.models.engine import Changes, Engine, EngineError, ModelSource, Network, graph
from mainswatch.models.engine.toolkit import Floats, Indices, Mask

_TESTS_PER_TASK = 24
_LEAST_REFERENCE_M_S = 0.3
_NO_LINKS = np.zeros(0, np.intp)


@dataclass(frozen=True)
class HydrantTest:
    """One hydrant with one set of shut valves. Nodes and links are indices into the model."""

    name: str
    node: int
    pipes: tuple[int, ...]
    closed: tuple[int, ...]
    flows_lps: tuple[float, ...]
    pressures_m: tuple[float, ...]

    @property
    def statuses(self) -> dict[int, bool]:
        """A tested pipe was open during its test, even if it is shut on other days."""
        return dict.fromkeys(self.pipes, True) | dict.fromkeys(self.closed, False)

    def open_links(self, network: Network) -> Mask:
        is_open = network.is_open | network.is_controlled
        is_open[list(self.statuses)] = list(self.statuses.values())
        return is_open


class Solved(NamedTuple):
    """A row for each reading of each test, and in the matrices a column for each tested pipe."""

    pressure_m: Floats
    flows_lps: Floats
    per_loss: Floats
    per_level: Floats


def distances_from_sources_m(network: Network, is_open: Mask) -> Floats:
    """Along open links to the nearest tank or reservoir; infinite where there is no way."""
    passable = replace(network, ends=network.ends[is_open], lengths_m=network.lengths_m[is_open])
    return graph.node_distances_m(passable, np.flatnonzero(~network.is_junction)).min(axis=0)


def from_the_source(network: Network, tests: Sequence[HydrantTest]) -> list[HydrantTest]:
    """The tests by how far their water has come at their section, and then at their hydrant."""
    ways = {}
    for test in tests:
        distances_m = distances_from_sources_m(network, test.open_links(network))
        at_hydrant_m = distances_m[test.node]
        at_section_m = distances_m[network.ends[list(test.pipes)]].min(initial=at_hydrant_m)
        ways[test.name] = at_section_m, at_hydrant_m
        if np.isinf(at_hydrant_m):
            raise InputError(
                f"Test '{test.name}': no water reaches node '{network.node_ids[test.node]}' with "
                "its valves shut. Check the column 'closed' and the links shut in the model."
            )
    return sorted(tests, key=lambda test: (ways[test.name], test.name))


def sections_of(
    network: Network, tests: Sequence[HydrantTest]
) -> tuple[Sections, Indices, list[int | None]]:
    """The sections, their pipes' indices in the model, and the section that each test measures.

    A pipe that several tests list belongs to the one that lists fewest, so a test may name the
    whole way from the source. A test that only repeats others' pipes joins their section.
    """
    owner: dict[int, int] = {}
    for n in sorted(range(len(tests)), key=lambda n: len(tests[n].pipes)):
        owner = {pipe: n for pipe in tests[n].pipes if network.is_pipe[pipe]} | owner
    number = {n: section for section, n in enumerate(sorted(set(owner.values())))}
    pipes = np.array(sorted(owner, key=lambda pipe: (owner[pipe], pipe)), np.intp)
    measured = [
        number.get(n, max((number[owner[p]] for p in test.pipes if p in owner), default=None))
        for n, test in enumerate(tests)
    ]
    section = np.array([number[owner[pipe]] for pipe in pipes], np.intp)
    flows = np.array([max(tests[n].flows_lps) for n in number], float)
    np.maximum.at(
        flows, section, _LEAST_REFERENCE_M_S / velocity_m_s(1.0, network.diameters_mm[pipes])
    )
    recorded = (network.lengths_m, network.diameters_mm, network.roughness, network.minor_losses)
    lengths, diameters, roughness, minor_losses = (values[pipes] for values in recorded)
    sections = Sections(
        network.formula, section, lengths, diameters, roughness, minor_losses, flows
    )
    return sections, pipes, measured


def solve_tests(
    source: ModelSource,
    changes: Changes,
    tests: Sequence[HydrantTest],
    pipes: Indices,
    executor: Executor,
) -> Solved:
    """Each reading as the model has it at the main, with all other demands at their average."""
    task = partial(_solve_batch, source, changes, pipes)
    rows = in_batches(executor, task, tests, _TESTS_PER_TASK)
    return Solved(*map(np.array, zip(*rows, strict=True)))


def _solve_batch(
    source: ModelSource, changes: Changes, pipes: Indices, tests: Sequence[HydrantTest]
) -> list[tuple[float, Floats, Floats, float]]:
    rows = []
    with Engine(source, accuracy=1e-5) as engine:
        network = engine.network
        for test in tests:
            during = replace(changes, statuses=test.statuses)
            for flow_lps in test.flows_lps:
                demands = network.mean_demands_lps.copy()
                demands[test.node] += flow_lps
                solved = engine.solve(0, demands, during)
                if np.isnan(pressure_m := solved.pressures_m[test.node]):
                    raise EngineError(
                        f"Test '{test.name}': the model cannot bring {flow_lps:g} l/s to the "
                        "hydrant. Check the shut valves, and pumps and check valves on the way."
                    )
                slopes = sensitivity(network, during, solved, np.array([test.node]), _NO_LINKS)
                per_loss, per_level = slopes.per_loss[0, pipes], slopes.per_head.sum()
                rows.append((pressure_m, solved.flows_lps[pipes], per_loss, per_level))
    return rows
