"""A turbine design from start to end: find the site's points, design, and try it in the model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mainswatch.errors import InputError
from mainswatch.language.stored_texts import for_storage
from mainswatch.models.engine import ModelSource, Run
from mainswatch.models.turbine.design import Brief, Design, design
from mainswatch.models.turbine.placement import place, points_at
from mainswatch.models.turbine.points import Points
from mainswatch.queries.pressure.nodes import ModelRules
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.site.turbines import Turbine
from mainswatch.store import open_store
from mainswatch.studies.turbines.design_inputs import read_points, recorded_points
from mainswatch.studies.turbines.design_rows import Prices, design_notes, design_result
from mainswatch.studies.turbines.sites import placement_result

_A_YEAR_DAYS = 330


@dataclass(frozen=True, kw_only=True)
class Offer:
    """Where flow and head come from. With none of the first three, from the link in the model."""

    file: Path | None
    turbine: str | None
    flow: str | None
    upstream: str | None
    downstream: str | None
    head_m: float | None
    keep_m: float | None
    period: Period
    link: str | None


class DesignOutcome(NamedTuple):
    design: Design
    result: dict[str, Any]
    notes: list[str]
    edited_model: ModelSource | None = None


def design_turbine(
    site: Site, model: ModelRules | None, offer: Offer, brief: Brief, prices: Prices
) -> DesignOutcome:
    """`model` is given when, and only when, the offer names a link."""
    points, notes = _measured_points(site, offer)
    if model is None or offer.link is None:
        if points is None:
            raise InputError(
                "Say where the water is: --points FILE, --turbine ID, --flow SENSOR or --link ID."
            )
        found = design(points, brief)
        result = design_result(found, prices)
        return DesignOutcome(found, result, [*notes, *design_notes(found, prices, result)])

    link = model.network.link(offer.link, "--link")
    before = model.cycle
    if points is None:
        points = _modelled_points(model, link, before.samples, offer.head_m)
    placed = place(model.source, link, points, brief, model.limits, before)
    notes += before.schedule.notes
    result = design_result(placed.design, prices)
    result |= placement_result(model, before.envelope, placed, points.most_head_m)
    if result["backed_off"]:
        notes.append(
            for_storage(
                "Backed off from {most_head_m:.1f} m to {head_m:.1f} m of head, so that no "
                "node newly fails; {node} has the least to spare.",
                most_head_m=points.most_head_m,
                head_m=placed.head_m,
                node=result["critical_node"],
            )
        )
    return DesignOutcome(
        placed.design, result, [*notes, *design_notes(placed.design, prices, result)], placed.source
    )


def _modelled_points(model: ModelRules, link: int, run: Run, head_m: float | None) -> Points:
    network = model.network
    if network.is_pump[link] or (network.is_pipe[link] and head_m is None):
        raise InputError(
            f"--link: '{network.link_ids[link]}' wastes no head. Name a valve, or a pipe together "
            "with --head, the most that the unit may take."
        )
    return points_at(network, run, link, head_m)


def _measured_points(site: Site, offer: Offer) -> tuple[Points | None, list[str]]:
    if sum(each is not None for each in (offer.file, offer.turbine, offer.flow)) > 1:
        raise InputError("Give only one of --points, --turbine and --flow.")
    if not offer.flow and (offer.upstream or offer.downstream or offer.keep_m is not None):
        raise InputError("--upstream, --downstream and --keep go with --flow.")
    if offer.file:
        return read_points(offer.file, offer.head_m), []
    if offer.turbine:
        sensors, keep_m = site.turbine(offer.turbine), 0.0
        if offer.head_m:
            fixed = {"upstream": None, "downstream": None, "head_m": offer.head_m}
            sensors = sensors.model_copy(update=fixed)
    elif offer.flow:
        sensors, keep_m = _named_sensors(site, offer)
    else:
        return None, []
    with open_store(site) as store:
        points, days = recorded_points(site, store, sensors, offer.period, keep_m)
    notes = (
        [for_storage("The unit leaves {keep_m:.1f} m of pressure for customers.", keep_m=keep_m)]
        if keep_m
        else []
    )
    if days < _A_YEAR_DAYS:
        notes.append(
            for_storage(
                "The readings cover {days:.1f} days, which are taken as typical of the year.",
                days=days,
            )
        )
    return points, notes


def _named_sensors(site: Site, offer: Offer) -> tuple[Turbine, float]:
    """The sensors as if they were on a turbine, and the head that must be left after it."""
    if (offer.upstream is None) == (offer.head_m is None):
        raise InputError("--flow needs either --upstream or --head.")
    if offer.keep_m is not None and (offer.downstream or offer.head_m):
        raise InputError("--keep goes with --upstream alone.")
    for option, sensor, kinds in (
        ("--flow", offer.flow, ("flow", "volume")),
        ("--upstream", offer.upstream, ("pressure", "level")),
        ("--downstream", offer.downstream, ("pressure", "level")),
    ):
        if sensor and (kind := site.sensor(sensor).kind) not in kinds:
            raise InputError(f"{option}: '{sensor}' measures {kind}, not {kinds[0]}.")
    sensors = Turbine(
        flow=offer.flow, upstream=offer.upstream, downstream=offer.downstream, head_m=offer.head_m
    )
    if offer.downstream or offer.head_m:
        return sensors, 0.0
    return sensors, site.pressure.minimum_m if offer.keep_m is None else offer.keep_m
