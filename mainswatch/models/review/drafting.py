"""Sensors and zones that a model suggests, for a first site file."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mainswatch.models.engine import Changes, Engine, ModelSource, Network, Snapshot, graph
from mainswatch.models.engine.toolkit import Indices

# How modellers mark an instrument in a tag or in the comment on an element's line.
_MARK = re.compile(r"sensor|logger|meter|scada|telemetr|čidlo|snímač|vodoměr|měřidlo", re.I)
_SECTIONS = {"node": ("[JUNCTIONS", "[TANKS"), "link": ("[PIPES", "[PUMPS", "[VALVES")}


class DraftSensor(NamedTuple):
    kind: str
    element: str
    reason: str | None = None
    """Why it is proposed, if the model does not mark it."""


@dataclass
class DraftZone:
    inflows: list[DraftSensor] = field(default_factory=list)
    outflows: list[DraftSensor] = field(default_factory=list)
    tanks: list[tuple[DraftSensor, float]] = field(default_factory=list)
    loggers: list[DraftSensor] = field(default_factory=list)
    mains_km: float = 0.0
    average_pressure_m: float | None = None
    name: str = ""


def draft_site(source: ModelSource) -> tuple[list[DraftSensor], list[DraftZone]]:
    """The sensors that the model marks, a level on each tank, and the zones between the meters.

    Where it marks no meter, one is proposed on each pump and each link of a tank or reservoir.
    """
    with Engine(source) as engine:
        network = engine.network
        running = dict.fromkeys(np.flatnonzero(network.is_pump).tolist(), True)
        usual = engine.solve(0, network.mean_demands_lps, Changes(statuses=running))
    meters = _meters(network, _marked(source, "link", network.link_ids, network.link_tags))
    marked = _marked(source, "node", network.node_ids, network.node_tags)
    gauges = {
        node: DraftSensor("pressure", network.node_ids[node])
        for node in marked
        if network.is_junction[node]
    }
    for tank in np.flatnonzero(network.is_tank).tolist():
        reason = None if tank in marked else "it is a tank"
        gauges[tank] = DraftSensor("level", network.node_ids[tank], reason)
    labels = graph.districts(network, meters)
    zones = (_zone(network, usual, labels, label, meters, gauges) for label in np.unique(labels))
    found = sorted(filter(None, zones), key=lambda zone: -zone.mains_km)
    return [*meters.values(), *gauges.values()], found


def _marked(
    source: ModelSource, what: str, ids: tuple[str, ...], tags: tuple[str, ...]
) -> list[int]:
    commented, is_inside = set(), False
    for line in source.decode(source.content).split("\n"):
        data, _, comment = line.strip().partition(";")
        if data.startswith("["):
            is_inside = data.upper().startswith(_SECTIONS[what])
        elif is_inside and data and _is_mark(comment):
            commented.add(data.split()[0])
    return [n for n, name in enumerate(ids) if name in commented or _is_mark(tags[n])]


def _is_mark(text: str) -> bool:
    return bool(_MARK.search(re.sub(r"(?i)(dia|para|peri|milli|centi|kilo)meter|meters", "", text)))


def _meters(network: Network, marked: list[int]) -> dict[int, DraftSensor]:
    meters = {link: DraftSensor("flow", network.link_ids[link]) for link in marked}
    at_source = ~network.is_junction[network.ends].all(axis=1)
    for link in () if marked else np.flatnonzero(at_source | network.is_pump).tolist():
        if network.is_open[link] or network.is_controlled[link] or network.is_pump[link]:
            reason = "it is a pump" if network.is_pump[link] else "it leads to a tank or reservoir"
            meters[link] = DraftSensor("flow", network.link_ids[link], reason)
    return meters


def _zone(
    network: Network,
    usual: Snapshot,
    labels: Indices,
    label: int,
    meters: dict[int, DraftSensor],
    gauges: dict[int, DraftSensor],
) -> DraftZone | None:
    inside = labels == label
    served = inside & (network.mean_demands_lps > 0)
    is_void = not (served if network.mean_demands_lps.any() else inside & network.is_junction).any()
    if is_void or (network.node_kinds[inside] == "reservoir").any():
        return None
    zone = DraftZone(mains_km=float(graph.mains_at_nodes_m(network)[inside].sum() / 1000))
    for link, meter in meters.items():
        first, second = inside[network.ends[link]]
        if first != second:
            is_inflow = (np.nan_to_num(usual.flows_lps[link]) >= 0) == second
            (zone.inflows if is_inflow else zone.outflows).append(meter)
    for node, gauge in gauges.items():
        if inside[node] and network.is_tank[node]:
            zone.tanks.append((gauge, float(network.tank_areas_m2[node])))
        elif inside[node]:
            zone.loggers.append(gauge)
    known = served & ~np.isnan(usual.pressures_m)
    if known.any():
        weights = network.mean_demands_lps[known]
        zone.average_pressure_m = float(np.average(usual.pressures_m[known], weights=weights))
    tags = [tag for tag, is_in in zip(network.node_tags, inside, strict=True) if is_in and tag]
    common = max(sorted(set(tags)), key=tags.count, default="")
    zone.name = common if tags.count(common) > inside.sum() / 2 else ""
    return zone if zone.inflows else None
