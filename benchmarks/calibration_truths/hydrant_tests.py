"""Hydrant tests on made-up streets: a plan, a true network unlike the record, and its readings."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.calibration_truths.streets import SOURCE, Streets
from mainswatch.models.engine import Changes, Engine, ModelSource

_SPEED_M_S = 1.3
_LEAST_PRESSURE_M = 8.0


@dataclass(frozen=True)
class Trial:
    name: str
    node: str
    pipes: list[str]
    closed: list[str]
    top_flow_lps: float = 0.0


def plan(network: Streets, count: int) -> list[Trial]:
    """Tests along the tree from the source, each with every way round its route shut."""
    tree = network.tree()
    children = {node: [n for n, (_, up) in tree.items() if up == node] for node in tree}
    runs = {node: [pipe] for node, (pipe, _) in tree.items()}
    for node, (pipe, _) in tree.items():
        child = children[node][0] if children[node] else None
        like = (
            child and network.pipes[tree[child][0]].diameter_mm == network.pipes[pipe].diameter_mm
        )
        if like and len(runs) > count and len(runs[node]) < 3:
            runs[child] = runs.pop(node) + runs[child]
    return [
        Trial(f"T{n + 1}", node, pipes, _bypasses(network, tree, node))
        for n, (node, pipes) in enumerate(list(runs.items())[:count])
    ]


def _bypasses(network: Streets, tree: dict[str, tuple[str, str]], hydrant: str) -> list[str]:
    joins = {SOURCE: SOURCE}
    while hydrant != SOURCE:
        joins[hydrant], hydrant = hydrant, tree[hydrant][1]
    for node, (_, upstream) in tree.items():
        joins.setdefault(node, joins[upstream])
    mains = {pipe for pipe, _ in tree.values()}
    pipes = network.pipes.items()
    return [name for name, p in pipes if name not in mains and joins[p.start] != joins[p.end]]


def aged(network: Streets, trials: list[Trial], seed: int) -> Streets:
    """Each section with a roughness of its own within the ordinary range."""
    random = np.random.default_rng(seed)
    for trial in trials:
        wall = random.uniform(0.1, 1.8) if network.formula == "D-W" else random.uniform(95, 145)
        network = network.with_pipes(trial.pipes, roughness=wall)
    return network


def pressures_m(engine: Engine, trial: Trial, flows_lps: list[float]) -> np.ndarray:
    network = engine.network
    node, shut = network.node(trial.node), {network.link(name): False for name in trial.closed}
    drawn = np.arange(len(network.node_ids)) == node
    demands = (network.mean_demands_lps + flow * drawn for flow in flows_lps)
    return np.array([engine.solve(0, d, Changes(statuses=shut)).pressures_m[node] for d in demands])


def with_flows(truth: Streets, trials: list[Trial]) -> list[Trial]:
    """Each test draws a brisk flow, or as much of it as leaves some pressure."""
    sized = []
    with Engine(ModelSource.of(truth.inp())) as engine:
        for trial in trials:
            bore_m = truth.pipes[trial.pipes[0]].diameter_mm / 1000
            flow = _SPEED_M_S * 1000 * np.pi / 4 * bore_m**2
            while pressures_m(engine, trial, [flow])[0] < _LEAST_PRESSURE_M:
                flow *= 0.85
            sized.append(replace(trial, top_flow_lps=round(flow, 1)))
    return sized


def write_readings(
    path: Path,
    truth: Streets,
    trials: list[Trial],
    shares: tuple[float, ...] = (0, 0.5, 1),
    noise_m: float = 0.0,
    hydrant_loss: float = 0.0,
    seed: int = 0,
) -> None:
    """The table of a campaign that reads the gauge at these shares of each test's top flow."""
    random = np.random.default_rng(seed)
    with Engine(ModelSource.of(truth.inp())) as engine, path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["test", "node", "flow_lps", "pressure_m", "pipes", "closed"])
        for trial in trials:
            flows = [round(share * trial.top_flow_lps, 2) for share in shares]
            for flow, pressure in zip(flows, pressures_m(engine, trial, flows), strict=True):
                gauge = pressure - hydrant_loss * flow**2 + random.normal(0, noise_m)
                links = " ".join(trial.pipes), " ".join(trial.closed)
                table.writerow([trial.name, trial.node, flow, f"{gauge:.3f}", *links])


def errors_m(
    model: ModelSource, truth: Streets, trials: list[Trial], shares: tuple[float, ...]
) -> np.ndarray:
    """[test, share]: how far the model's pressure at the hydrant is from the truth's."""
    flows = [[share * trial.top_flow_lps for share in shares] for trial in trials]
    solved = []
    for source in (model, ModelSource.of(truth.inp())):
        with Engine(source) as engine:
            solved.append([pressures_m(engine, *pair) for pair in zip(trials, flows, strict=True)])
    return np.abs(np.subtract(*solved))
