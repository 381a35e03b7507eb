"""The network as a graph: what is connected, what meters enclose, and how far apart things are."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from mainswatch.models.engine.network import Network
from mainswatch.models.engine.toolkit import Floats, Indices, Mask


def components(network: Network, passable: Mask | None = None) -> Indices:
    """A label for each node, the same for nodes that passable links join."""
    first, second = (network.ends if passable is None else network.ends[passable]).T
    count = len(network.node_ids)
    graph = csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def cut_off(network: Network, is_open: Mask) -> Mask:
    """Nodes with no open way to a tank or reservoir."""
    labels = components(network, is_open)
    return ~np.isin(labels, labels[~network.is_junction])


def districts(network: Network, meters: Iterable[int]) -> Indices:
    """A label for each node, the same within what metered and always shut links enclose."""
    passable = network.is_open | network.is_controlled | network.is_pump
    passable[list(meters)] = False
    return components(network, passable)


def node_distances_m(network: Network, origins: Sequence[int] | Indices) -> Floats:
    """Along the links, open or not: a row for each origin, a column for each node."""
    return dijkstra(_length_graph(network), directed=False, indices=np.asarray(origins, np.intp))


def link_distances_m(network: Network, links: Sequence[int] | Indices) -> Floats:
    """From the middle of each of `links` to the middle of every link."""
    chosen = np.asarray(links, np.intp)
    from_ends = node_distances_m(network, network.ends[chosen].ravel())
    to_nodes = from_ends.reshape(len(chosen), 2, -1).min(axis=1)
    halves = network.lengths_m / 2
    distances = to_nodes[:, network.ends].min(axis=2) + halves + halves[chosen, None]
    distances[np.arange(len(chosen)), chosen] = 0.0
    return distances


def mains_at_nodes_m(network: Network) -> Floats:
    """Length of pipe at each junction: half of each, or all of one that ends at a source."""
    at_junction = network.is_junction[network.ends]
    shares = at_junction / np.maximum(at_junction.sum(axis=1, keepdims=True), 1)
    lengths = (shares * network.lengths_m[:, None]).ravel()
    return np.bincount(network.ends.ravel(), lengths, len(network.node_ids)).astype(float)


def _length_graph(network: Network) -> csr_array:
    # Of parallel links only the shortest is kept: a sparse matrix would add them up.
    order = np.argsort(network.lengths_m)
    pairs, first = np.unique(np.sort(network.ends[order], axis=1), axis=0, return_index=True)
    lengths = np.maximum(network.lengths_m[order][first], 1e-9)
    count = len(network.node_ids)
    return csr_array((lengths, tuple(pairs.T.astype(np.int32))), shape=(count, count))
