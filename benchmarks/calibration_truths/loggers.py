"""A true network that differs from its model, and a site that holds its loggers' readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from mainswatch.models.engine import Changes, Engine, ModelSource, Run
from mainswatch.site import Site, load_site
from mainswatch.site.calendar import SECOND_NS, to_ns
from mainswatch.store import Readings, open_store

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)


@dataclass(frozen=True)
class Instruments:
    """Ids of nodes and links. Each sensor is named after its element."""

    loggers: Sequence[str]
    inflows: Sequence[str] = ()
    outflows: Sequence[str] = ()
    levels: Sequence[str] = ()


@dataclass(frozen=True)
class Truth:
    """How the real network differs from the model."""

    shut: Sequence[str] = ()
    opened: Sequence[str] = ()
    settings: Mapping[str, float] = field(default_factory=dict)
    heads_m: Mapping[str, float] = field(default_factory=dict)
    leaks_lps: Mapping[str, float] = field(default_factory=dict)
    """At 40 m of pressure."""
    gauge_errors_m: Mapping[str, float] = field(default_factory=dict)
    roughness_factor: float = 1.0
    scatter: float = 0.0
    """Each pipe's roughness and each node's demand is off by up to this share, a bore by half."""
    demand_noise: float = 0.0
    noise_m: float = 0.0
    seed: int = 0


def simulate(source: ModelSource, truth: Truth, days: int, step_s: int) -> Run:
    random = np.random.default_rng(truth.seed)
    with Engine(source) as engine:
        network = engine.network
        nodes, links = len(network.node_ids), len(network.link_ids)
        walls, bores = 1 + random.uniform(-1, 1, (2, links)) * truth.scatter * [[1], [0.5]]
        shares = 1 + random.uniform(-1, 1, nodes) * truth.scatter
        emitters = network.emitters.copy()
        for node, flow_lps in truth.leaks_lps.items():
            emitters[network.node(node)] += flow_lps / 40**network.emitter_exponent
        statuses = dict.fromkeys(truth.shut, False) | dict.fromkeys(truth.opened, True)
        changes = Changes(
            roughness=network.roughness * walls * truth.roughness_factor,
            diameters_mm=network.diameters_mm * bores,
            emitters=emitters,
            levels_m={network.node(name): head for name, head in truth.heads_m.items()},
            statuses={network.link(name): state for name, state in statuses.items()},
            settings={network.link(name): value for name, value in truth.settings.items()},
        )

        def demands_at(time_s: int) -> np.ndarray:
            noise = random.normal(1, truth.demand_noise, nodes).clip(0)
            return network.demands_at(time_s) * shares * noise

        return engine.run(days * 86400 - step_s, step_s, demands_at=demands_at, changes=changes)


def build_site(
    folder: Path,
    source: ModelSource,
    instruments: Instruments,
    truth: Truth,
    days: int = 6,
    step_s: int = 900,
    extra_settings: str = "",
) -> tuple[Site, Run]:
    """Write the model and a site file, and store the readings from `MONDAY` on."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "network.inp").write_bytes(source.content)
    (folder / "site.toml").write_text(_site_file(instruments) + extra_settings, encoding="utf-8")
    site, run = load_site(folder / "site.toml"), simulate(source, truth, days, step_s)
    random = np.random.default_rng(truth.seed + 1)
    with Engine(source) as engine:
        node, link = engine.network.node, engine.network.link
    series = {name: run.pressures_m[:, node(name)] for name in instruments.levels}
    for name in (*instruments.inflows, *instruments.outflows):
        series[name] = run.flows_lps[:, link(name)]
    for name in instruments.loggers:
        errors_m = random.normal(truth.gauge_errors_m.get(name, 0), truth.noise_m, len(run.times_s))
        series[name] = run.pressures_m[:, node(name)] + errors_m
    times_ns = to_ns(MONDAY) + run.times_s * SECOND_NS
    with open_store(site) as store:
        store.series.write_readings({n: Readings.of(times_ns, v) for n, v in series.items()})
    return site, run


def _site_file(instruments: Instruments) -> str:
    kinds = (
        dict.fromkeys(instruments.loggers, "pressure")
        | dict.fromkeys((*instruments.inflows, *instruments.outflows), "flow")
        | dict.fromkeys(instruments.levels, "level")
    )
    lines = ['timezone = "UTC"', "simulated = true", "[model]", 'file = "network.inp"']
    for name, kind in kinds.items():
        lines += [f'[sensors."{name}"]', f'kind = "{kind}"', f'element = "{name}"']
    if instruments.inflows:
        lines += ["[zones.town]", f"inflows = {list(instruments.inflows)}"]
        lines += [f"outflows = {list(instruments.outflows)}"]
    return "\n".join(lines) + "\n"
