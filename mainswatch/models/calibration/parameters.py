"""The fine fit: roughness by group, demand and leakage by area, and loggers' heights.

Each is held near its prior, and is left as it was unless the data ask for the change.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mainswatch.models.calibration.background import (
    Linearised,
    Weights,
    emitter_variances,
    linearise,
)
from mainswatch.models.calibration.cases import Adjustment, Bench, Problem
from mainswatch.models.engine import Network, graph
from mainswatch.models.engine.toolkit import Floats, Indices

Kind = Literal["roughness", "demand", "leakage", "height"]

# Standard deviations of the priors: of logarithms for roughness and demand, metres for height,
# and for the leakage of all areas together a share of the demand.
_ROUGHNESS = {"D-W": 1.0, "H-W": 0.15, "C-M": 0.15}
_DEMAND, _LEAKAGE, _HEIGHT_M = 0.2, 0.15, 0.25
_METERED_LEAKAGE = 0.01
_GROUPS_ALIKE = 0.5
_ROUGHNESS_LIMITS = {"D-W": (0.0015, 30.0), "H-W": (40.0, 160.0), "C-M": (0.005, 0.04)}
# What single pipes and nodes get wrong stays in the model unless their groups take most of it up.
_LEFT_UNFITTED = 0.05
# The data determine a parameter if they narrow its prior to less than this.
_DETERMINED = 0.6
_LEAST_EVIDENCE, _LEAST_HEIGHT_M = 1.5, 0.05
_SIZE_CLASSES_MM = {"up to 110 mm": 111, "110 to 225 mm": 226, "over 225 mm": np.inf}
_MOST_TAGS = 12


class Parameter(NamedTuple):
    kind: Kind
    name: str
    members: Indices
    weights: Floats
    """By member: what one unit of the parameter adds to it, or to its logarithm."""
    spread: float


@dataclass(frozen=True, eq=False)
class FineFit:
    parameters: list[Parameter]
    values: Floats
    determined: list[bool]
    adjustment: Adjustment


def parameters_of(problem: Problem) -> list[Parameter]:
    network = problem.network
    found = [
        Parameter("roughness", name, pipes, np.ones(len(pipes)), _ROUGHNESS[network.formula])
        for name, pipes in _pipe_groups(network).items()
    ]
    variances = emitter_variances(problem, _LEAKAGE)
    for name, nodes in _areas(problem):
        if network.mean_demands_lps[nodes].max() > 0:
            found.append(Parameter("demand", name, nodes, np.ones(len(nodes)), _DEMAND))
        if variance := variances[nodes].sum():
            weights = variances[nodes] / variance
            found.append(Parameter("leakage", name, nodes, weights, np.sqrt(variance)))
    return found + [
        Parameter("height", network.node_ids[node], np.array([node]), np.ones(1), _HEIGHT_M)
        for node in problem.movable_loggers
    ]


def slopes_of(problem: Problem, linear: Linearised, parameters: list[Parameter]) -> Floats:
    """[target, parameter]."""
    by_member = {
        "roughness": linear.per_roughness,
        "demand": linear.per_demand,
        "leakage": linear.per_emitter,
    }
    columns = [
        (problem.per_rise(p.members) if p.kind == "height" else by_member[p.kind][:, p.members])
        @ p.weights
        for p in parameters
    ]
    return np.array(columns).reshape(len(parameters), len(linear.residuals)).T


def prior_of(parameters: list[Parameter]) -> Floats:
    """Their covariance. Pipes of one network age together, so their groups are correlated."""
    spreads = np.array([parameter.spread for parameter in parameters])
    is_wall = np.array([parameter.kind == "roughness" for parameter in parameters])
    correlation = np.maximum(np.eye(len(spreads)), _GROUPS_ALIKE * np.outer(is_wall, is_wall))
    return correlation * np.outer(spreads, spreads)


def fine_fit(problem: Problem) -> FineFit:
    parameters = parameters_of(problem)
    prior, values = prior_of(parameters), np.zeros(len(parameters))
    noise, precision = (
        np.diag(problem.noise**2),
        np.linalg.inv(prior) + _leak_totals(problem, parameters),
    )
    with Bench(problem) as bench:
        for _ in range(4):
            linear = linearise(bench, _adjustment(problem.network, parameters, values))
            plain = slopes_of(problem, linear, parameters)
            weights = Weights(noise + _LEFT_UNFITTED * linear.covariance)
            slopes = weights(plain)
            posterior = np.linalg.inv(slopes.T @ slopes + precision).astype(np.float64)
            wanted = posterior @ slopes.T @ (weights(linear.residuals) + slopes @ values)
            values = _worth_changing(problem.network, parameters, wanted, posterior)
    slopes = Weights(noise + linear.covariance)(plain)
    cautious = np.linalg.inv(slopes.T @ slopes + np.linalg.inv(prior))
    determined = np.diag(cautious) < _DETERMINED**2 * np.diag(prior)
    adjustment = _adjustment(problem.network, parameters, values)
    return FineFit(parameters, values, determined.tolist(), adjustment)


def _leak_totals(problem: Problem, parameters: list[Parameter]) -> Floats:
    """A further precision: a metered zone's night flow has shown how much leaks, but not where."""
    precision = np.zeros((len(parameters), len(parameters)))
    variances = emitter_variances(problem, _METERED_LEAKAGE)
    for zone in max((case.metered for case in problem.cases), key=len):
        inside = np.array(
            [p.weights[np.isin(p.members, zone)].sum() * (p.kind == "leakage") for p in parameters]
        )
        precision += np.outer(inside, inside) / (variances[zone].sum() or np.inf)
    return precision


def _worth_changing(
    network: Network, parameters: list[Parameter], values: Floats, posterior: Floats
) -> Floats:
    """Put the least supported back to its prior, let the rest make up for it, and so on."""
    least = np.array([_LEAST_HEIGHT_M * (p.kind == "height") for p in parameters])
    lowest = np.array([_lowest(network, parameter) for parameter in parameters])
    free, held = np.ones(len(values), bool), np.zeros(len(values))
    while free.any():
        spreads = np.sqrt(np.diag(posterior).clip(1e-30))
        evidence = np.where(values < lowest, values - lowest, np.abs(values)) / spreads
        evidence = np.where(np.abs(values) < least, np.minimum(evidence, 1.0), evidence)
        weakest = int(np.where(free, evidence, np.inf).argmin())
        if evidence[weakest] >= _LEAST_EVIDENCE:
            break
        free[weakest], held[weakest] = False, lowest[weakest] if evidence[weakest] < 0 else 0.0
        shift = posterior[:, weakest] / posterior[weakest, weakest]
        values = values - shift * (values[weakest] - held[weakest])
        posterior = posterior - np.outer(shift, posterior[weakest])
    return np.where(free, values, held)


def _lowest(network: Network, parameter: Parameter) -> float:
    """An area cannot lose more leakage than it has."""
    is_leakage = parameter.kind == "leakage"
    return 0.0 - float(network.emitters[parameter.members].sum()) if is_leakage else -np.inf


def _adjustment(network: Network, parameters: list[Parameter], values: Floats) -> Adjustment:
    added = {kind: np.zeros(len(network.node_ids)) for kind in ("demand", "leakage", "height")}
    added["roughness"] = np.zeros(len(network.link_ids))
    for parameter, value in zip(parameters, values, strict=True):
        added[parameter.kind][parameter.members] += value * parameter.weights
    low, high = _ROUGHNESS_LIMITS[network.formula]
    recorded = network.roughness
    roughness = recorded * np.exp(added["roughness"].clip(-6, 6))
    return Adjustment(
        rises_m={int(node): added["height"][node] for node in np.flatnonzero(added["height"])},
        roughness=roughness.clip(np.minimum(low, recorded), np.maximum(high, recorded)),
        emitters=(network.emitters + added["leakage"]).clip(0),
        demand_factors=np.exp(added["demand"].clip(-1.5, 1.5)),
    )


def _pipe_groups(network: Network) -> dict[str, Indices]:
    """By tag, which often holds the material, by size, and by the roughness on record."""
    pipes = np.flatnonzero(network.is_pipe)
    use_tags = len({network.link_tags[pipe] for pipe in pipes}) <= _MOST_TAGS
    groups: dict[str, list[int]] = {}
    for pipe in pipes[np.argsort(network.diameters_mm[pipes], kind="stable")]:
        size = next(n for n, top in _SIZE_CLASSES_MM.items() if network.diameters_mm[pipe] < top)
        words = (network.link_tags[pipe] * use_tags, size, _wall_class(network, pipe))
        groups.setdefault(", ".join(filter(None, words)), []).append(pipe)
    return {name: np.array(members) for name, members in groups.items()}


def _wall_class(network: Network, pipe: int) -> str:
    roughness = max(float(network.roughness[pipe]), 1e-3)
    if network.formula == "D-W":
        return f"k near {10 ** (round(2 * np.log10(roughness)) / 2):.1g} mm"
    if network.formula == "H-W":
        return f"C near {round(roughness / 20) * 20}"
    return f"n near {roughness:.2g}"


def _areas(problem: Problem) -> Iterator[tuple[str, Indices]]:
    """Each junction belongs to the logger that is nearest along the pipes."""
    network, loggers = problem.network, np.unique(problem.gauged[0])
    distances = graph.node_distances_m(network, loggers)
    nearest = np.where(np.isfinite(distances.min(axis=0)), distances.argmin(axis=0), -1)
    for n, logger in enumerate(loggers):
        if len(nodes := np.flatnonzero((nearest == n) & network.is_junction)):
            yield f"near {network.node_ids[logger]}", nodes
