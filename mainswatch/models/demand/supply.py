"""Simulated demand placed on a network model, and written into it as patterns."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mainswatch.errors import InputError
from mainswatch.models.demand.profile import HOUSEHOLD
from mainswatch.models.demand.pulses import DAY_S, Flags, Indices, Numbers
from mainswatch.models.demand.simulation import YEAR_DAYS, Connections, Simulation
from mainswatch.models.engine import Editor, ModelSource, Network, load_network
from mainswatch.models.engine.graph import mains_at_nodes_m


@dataclass(frozen=True)
class Supply:
    """A model whose consumption is simulated: row `i` of a simulation is drawn at `nodes[i]`."""

    source: ModelSource
    nodes: Indices
    losses_share: float

    @property
    def network(self) -> Network:
        return load_network(self.source)

    @cached_property
    def is_feed(self) -> Flags:
        """Junctions with a negative demand are wells or imports, and stay as the model has them."""
        return self.network.mean_demands_lps < 0

    def losses_lps(self, mean_demand_lps: float) -> Numbers:
        """Constant losses at each node, shared by the length of its mains."""
        mains = mains_at_nodes_m(self.network)
        return self.losses_share * mean_demand_lps * mains / max(mains.sum(), 1e-9)


def connections_of_model(network: Network) -> tuple[Indices, Connections]:
    """Each junction with a demand as one household connection that is billed for it."""
    nodes = np.flatnonzero(network.is_junction & (network.mean_demands_lps > 0))
    if not len(nodes):
        raise InputError(f"{network.name} has no demands. Give --connections or --households.")
    billed_m3 = network.mean_demands_lps[nodes] * DAY_S * YEAR_DAYS / 1000
    return nodes, Connections([HOUSEHOLD] * len(nodes), billed_m3, np.arange(len(nodes)))


def households_along_mains(network: Network, count: int) -> tuple[Indices, Connections]:
    """Households at even distances along the pipes."""
    running = np.cumsum(mains_at_nodes_m(network))
    if not running[-1]:
        raise InputError(f"{network.name} has no pipes to place households on.")
    places = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
    nodes, rows = np.unique(places, return_inverse=True)
    return nodes, Connections.households(rows)


def with_patterns_of(supply: Supply, simulation: Simulation) -> ModelSource:
    """The model with a pattern for each supplied junction, in place of its own consumption."""
    network = supply.network
    shift_s = network.start_clock_s - network.pattern_start_s
    step_s = math.gcd(simulation.step_s, network.pattern_step_s, shift_s)
    means = simulation.flows_lps.mean(axis=1)
    losses = supply.losses_lps(float(means.sum()))
    with Editor(supply.source) as editor:
        editor.set_times(simulation.flows_lps.shape[1] * simulation.step_s, step_s, step_s)
        for name, values in network.patterns.items():
            editor.set_pattern(name, np.repeat(values, network.pattern_step_s // step_s))
        for node in np.flatnonzero(network.is_junction & ~supply.is_feed):
            editor.set_demands(network.node_ids[node], [])
        for row in np.flatnonzero(means):
            factors = np.repeat(simulation.flows_lps[row] / means[row], simulation.step_s // step_s)
            editor.set_pattern(name := f"simulated-{row + 1}", np.roll(factors, -shift_s // step_s))
            editor.add_demand(network.node_ids[supply.nodes[row]], means[row], name, "simulated")
        for node in np.flatnonzero(losses):
            editor.add_demand(network.node_ids[node], losses[node], category="losses")
        return editor.result()
