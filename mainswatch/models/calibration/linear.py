"""How chosen heads and flows answer a small change anywhere in a solved network.

The network's equations are linearised round the solution and solved in transposed form, so one
factorisation gives the derivative with respect to every pipe and node at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from mainswatch.models.calibration.headloss import friction_gradient, minor_loss_m
from mainswatch.models.engine import Changes, Network, Snapshot
from mainswatch.models.engine.toolkit import Floats, Indices

_FLOW_STEP_LPS = 0.01
_TINY = 1e-7
# Head loss goes with the bore to about this power, in all three formulas.
_BORE_EXPONENT = -4.87


class Sensitivity(NamedTuple):
    """A row for each head asked for (m) and then each flow (l/s); a column per node or link."""

    per_outflow: Floats
    """Per l/s drawn at a junction."""
    per_head: Floats
    """Per metre that a tank or reservoir rises."""
    per_loss: Floats
    """Per metre more lost in an open link, from its first node to its second."""
    per_flow: Floats
    """Per l/s let through a shut link."""
    per_setting: Floats
    """Per unit more that a regulating valve holds."""


def bores_for(network: Network, links: Indices, log_resistances: Floats) -> Floats:
    """Every link's diameter in mm, with those of `links` changed to resist so much more."""
    bores = network.diameters_mm.copy()
    bores[links] *= np.exp(log_resistances / _BORE_EXPONENT)
    return bores


def pipe_losses_m(network: Network, changes: Changes, flows_lps: Floats) -> Floats:
    """Head loss in each pipe at these flows; zero for pumps and valves."""
    bore, wall, minor = (
        getattr(network, name) if getattr(changes, name) is None else getattr(changes, name)
        for name in ("diameters_mm", "roughness", "minor_losses")
    )
    friction = network.lengths_m * friction_gradient(network.formula, flows_lps, bore, wall)
    return np.where(network.is_pipe, friction + minor_loss_m(flows_lps, bore, minor), 0.0)


def sensitivity(
    network: Network, changes: Changes, solved: Snapshot, nodes: Indices, links: Indices
) -> Sensitivity:
    """For the heads at `nodes` and the flows in `links`, round a converged solution."""
    count = len(network.node_ids)
    is_free = network.is_junction & ~solved.cut_off
    is_open = solved.is_open & ~solved.cut_off[network.ends].any(axis=1)
    holds = {
        kind: is_open & solved.is_active & (network.link_kinds == kind)
        for kind in ("prv", "psv", "fcv")
    }
    fixed_flow = ~is_open | holds["fcv"]
    conducts = ~(fixed_flow | holds["prv"] | holds["psv"])
    # Each link's equation is: at_first × dH₁ + at_second × dH₂ + at_flow × dQ = its change.
    at_first = np.select([conducts | holds["psv"], fixed_flow], [1.0, -_TINY], 0.0)
    at_second = np.select([conducts, holds["prv"], fixed_flow], [-1.0, 1.0, _TINY], 0.0)
    at_flow = np.select([conducts, fixed_flow], [-_slopes(network, changes, solved), 1.0], _TINY)
    first, second = network.ends.T
    own_node, own_link = np.arange(count), count + np.arange(len(first))
    entries = (
        (own_node, own_node, np.where(is_free, -_emitter_slopes(network, changes, solved), 1.0)),
        (first, own_link, -1.0 * is_free[first]),
        (second, own_link, 1.0 * is_free[second]),
        (own_link, first, at_first),
        (own_link, second, at_second),
        (own_link, own_link, at_flow),
    )
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    size = count + len(first)
    wanted = np.zeros((size, len(nodes) + len(links)))
    wanted[np.concatenate([nodes, count + links]), np.arange(wanted.shape[1])] = 1.0
    transposed = csc_array((values, (columns, rows)), shape=(size, size))
    answers = splu(transposed).solve(wanted).T
    by_node, by_link = answers[:, :count], answers[:, count:]
    return Sensitivity(
        per_outflow=by_node * is_free,
        per_head=by_node * ~network.is_junction,
        per_loss=by_link * conducts,
        per_flow=by_link * ~is_open,
        per_setting=by_link * (is_open & ~conducts),
    )


def _slopes(network: Network, changes: Changes, solved: Snapshot) -> Floats:
    """Metres more lost per l/s more. For pumps and valves, that of a parabola through the point."""
    flows = solved.flows_lps
    higher, lower = (
        pipe_losses_m(network, changes, flows + step) for step in (_FLOW_STEP_LPS, -_FLOW_STEP_LPS)
    )
    across = np.nan_to_num(np.abs(np.diff(solved.heads_m[network.ends], axis=1)[:, 0]))
    shape = np.select([network.is_pump, network.link_kinds == "pbv"], [2 / 3, 0.0], 2.0)
    others = shape * across / np.maximum(np.abs(flows), _FLOW_STEP_LPS)
    return np.where(network.is_pipe, (higher - lower) / (2 * _FLOW_STEP_LPS), others) + _TINY


def _emitter_slopes(network: Network, changes: Changes, solved: Snapshot) -> Floats:
    emitters = network.emitters if changes.emitters is None else changes.emitters
    pressures = np.fmax(solved.pressures_m, 1.0)
    return network.emitter_exponent * emitters * pressures ** (network.emitter_exponent - 1)
