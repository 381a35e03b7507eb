"""Where a leak is, as evidence gathers; and when it is sure enough to send a crew."""

import numpy as np

from mainswatch.models.engine import graph
from mainswatch.models.engine.toolkit import Floats, Indices
from mainswatch.models.leak_account.book import Book, Cause
from mainswatch.models.leak_account.slopes import ZoneModel
from mainswatch.models.locate.nearness import chances_of, expected_nearness

_TODAYS_WEIGHT = 0.3
_PIPES_WEIGHED = 250
_LEAST_CHANCE = 1e-4
# A crew that is sent this near will find it.
NEAR_M = 300.0
# A crew is sent elsewhere only if the leak is this much likelier to be near there.
_MORE_CONFIDENCE = 0.5
# To be reported a leak needs this evidence, lead over other causes, share of the zone's inflow,
# and score at its best pipe; and keeps them for some days, or for one if they are overwhelming.
_EVIDENCE, _LEAD, _LEAST_SHARE, _LEAST_LPS, _SCORE = 35.0, 12.0, 0.01, 0.1, 0.6
_DAYS_SURE, _OVERWHELMING = 3, 5.0
# With few loggers the place stays vague; the leak is then reported once it has lasted.
_DAYS_VAGUE = 14


def pipes_near(model: ZoneModel, place: int) -> Indices:
    """Positions among the zone's pipes, this one first."""
    return np.argsort(distances_m(model, np.array([place]))[0], kind="stable")[:_PIPES_WEIGHED]


def distances_m(model: ZoneModel, places: Indices) -> Floats:
    pipes = model.plan.pipes
    return graph.link_distances_m(model.network, pipes[places])[:, pipes]


def note_chances(model: ZoneModel, leak: Cause, pipes: Indices, evidence: Floats) -> None:
    """Each day's noise is its own, so the chances are averaged over the last few."""
    lengths_m = model.network.lengths_m[model.plan.pipes[pipes]]
    todays = chances_of(lengths_m, -evidence)
    weight = _TODAYS_WEIGHT if leak.chances else 1.0
    chances = {pipe: (1 - weight) * chance for pipe, chance in leak.chances.items()}
    for pipe, chance in zip(pipes.tolist(), todays.tolist(), strict=True):
        chances[pipe] = chances.get(pipe, 0.0) + weight * chance
    leak.chances = {pipe: chance for pipe, chance in chances.items() if chance > _LEAST_CHANCE}


def scores(model: ZoneModel, leak: Cause) -> Floats:
    pipes, chances = np.array(list(leak.chances)), np.array(list(leak.chances.values()))
    return expected_nearness(chances, distances_m(model, pipes))


def confidence(model: ZoneModel, leak: Cause, place: int) -> float:
    """That the leak is within `NEAR_M` of this pipe."""
    is_near = distances_m(model, np.array([place]))[0] <= NEAR_M
    return sum(chance for pipe, chance in leak.chances.items() if is_near[pipe])


def name_pipe(model: ZoneModel, book: Book, leak: Cause, today: int) -> None:
    """Reports the leak if it is time to, and keeps the first pipe to search unless it is wrong."""
    by_pipe = scores(model, leak)
    best = int(by_pipe.argmax())
    if leak.named_pipe is not None:
        if (
            confidence(model, leak, best)
            > confidence(model, leak, leak.named_pipe) + _MORE_CONFIDENCE
        ):
            leak.named_pipe, leak.named = best, today
        return
    strength = min(leak.evidence / _EVIDENCE, leak.lead / _LEAD)
    if strength < 1 or leak.size(today) < max(_LEAST_SHARE * book.inflow_lps, _LEAST_LPS):
        leak.sure_since = None
        return
    # Another leak's beginning or end can throw this one's evidence for a day or two.
    if leak.sure_since is None or leak.sure_since < max(book.unsteady, default=0):
        leak.sure_since = today
    needed = (
        _DAYS_VAGUE if by_pipe[best] < _SCORE else 1 if strength > _OVERWHELMING else _DAYS_SURE
    )
    if today - leak.sure_since >= needed:
        leak.reported, leak.named_pipe, leak.named = today, best, today
