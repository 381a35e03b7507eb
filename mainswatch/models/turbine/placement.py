"""A unit in the hydraulic model: what a link offers, and what the unit does to the pressures."""

from dataclasses import dataclass, replace

import numpy as np

from mainswatch.errors import InputError
from mainswatch.models.compliance.cycle import Cycle, run_cycle
from mainswatch.models.compliance.scenario import make_room
from mainswatch.models.compliance.verdicts import Envelope, NodeLimits
from mainswatch.models.engine import Editor, ModelSource, Network, Run
from mainswatch.models.engine.toolkit import Mask
from mainswatch.models.turbine.design import Brief, Design, Option, design
from mainswatch.models.turbine.dispatch import dispatch
from mainswatch.models.turbine.points import Points

_CURVE_POINTS = 30
_HALVINGS = 7
# A node that already fails may not lose more than this, which a shift in pump times can cause.
_NOTICEABLE_M = 0.25


@dataclass(frozen=True)
class Placement:
    """A design in the model. `head_m` is the most that it may take."""

    design: Design
    head_m: float
    source: ModelSource
    valve: str
    after: Envelope
    is_harmless: bool


def points_at(network: Network, run: Run, link: int, head_m: float | None = None) -> Points:
    """The flow through a link during a run, with the head lost across it or else `head_m`."""
    sign = 1 if _is_forward(run, link) else -1
    first, second = network.ends[link]
    lost_m = sign * (run.heads_m[:, first] - run.heads_m[:, second])
    offered_m = lost_m if head_m is None else np.full(len(lost_m), head_m)
    flows_lps = sign * run.flows_lps[:, link]
    offered_m = np.where(flows_lps == 0, 0.0, offered_m)
    return Points.of_record(flows_lps, offered_m, np.ones(len(flows_lps)))


def place(
    source: ModelSource, link: int, points: Points, brief: Brief, limits: NodeLimits, before: Cycle
) -> Placement:
    """Put the best design before a link, taking less and less head until no node is harmed."""
    old, is_forward = before.envelope, _is_forward(before.samples, link)

    def taking(head_m: float) -> Placement:
        within = replace(brief, head_m=brief.head_m and min(brief.head_m, head_m))
        found = design(points.capped(head_m), within)
        edited, valve = _installed(source, link, is_forward, found.chosen)
        cycle = run_cycle(edited, like=before)
        new = cycle.envelope.of_first(len(limits.supplies))
        is_sound = cycle.unsolved <= before.unsolved
        is_harmless = is_sound and not _harmed(old, new, limits).any()
        return Placement(found, head_m, edited, valve, new, bool(is_harmless))

    low_m, high_m = 0.0, points.most_head_m
    best = taking(high_m)
    if best.is_harmless:
        return best
    for _ in range(_HALVINGS):
        tried = taking((low_m + high_m) / 2)
        if tried.is_harmless:
            best, low_m = tried, tried.head_m
        else:
            high_m = tried.head_m
    if not best.is_harmless:
        raise InputError(
            f"There is no pressure to spare here: a unit that takes even {high_m:.1f} m leaves "
            "customers below the minimum. See 'mainswatch pressure survey'."
        )
    return best


def head_loss_curve(option: Option) -> list[tuple[float, float]]:
    """Metres taken by flow, bypass included. It never falls, as EPANET needs, and so errs on the
    side of taking too much."""
    points = option.points
    flows_lps = np.linspace(0, points.flow_lps.max(), _CURVE_POINTS + 1)[1:]
    offered_m = np.array([points.head_at_m(flow_lps) for flow_lps in flows_lps])
    taken_m = np.maximum.accumulate(dispatch(option.plant, flows_lps, offered_m).head_m)
    rising = np.flatnonzero(np.diff(taken_m, prepend=0.0) > 1e-3)
    curve = [(0.0, 0.0), *zip(flows_lps[rising].tolist(), taken_m[rising].tolist(), strict=True)]
    # Beyond these flows the bypass opens, and the head stays.
    return [*curve, (10 * float(flows_lps[-1]), curve[-1][1] + 0.01)]


def _installed(
    source: ModelSource, link: int, is_forward: bool, option: Option
) -> tuple[ModelSource, str]:
    with Editor(source) as editor:
        name, ends = make_room(editor, link, is_forward, "turbine")
        bore_mm = float(editor.network.diameters_mm[link])
        editor.add_valve(name, ends, "gpv", bore_mm, head_loss_curve(option))
        return editor.result(), name


def _harmed(old: Envelope, new: Envelope, limits: NodeLimits) -> Mask:
    is_lower = (new.lowest_m < old.lowest_m - _NOTICEABLE_M) | (new.cut_off & ~old.cut_off)
    low = new.is_low(limits) & (~old.is_low(limits) | is_lower)
    return low | (new.is_high(limits) & ~old.is_high(limits))


def _is_forward(run: Run, link: int) -> bool:
    return bool(np.nansum(run.flows_lps[:, link]) >= 0)
