"""Simulating one block of like connections: the task that a worker gets."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from mainswatch.models.demand.end_uses import Fixtures, draw_uses, install, take_turns
from mainswatch.models.demand.households import draw_households
from mainswatch.models.demand.poisson import draw_pulses, hourly_timing
from mainswatch.models.demand.profile import CONSTANT, HOUSEHOLD, Profile
from mainswatch.models.demand.pulses import DAY_S, Flags, Indices, Numbers, Pulses
from mainswatch.models.demand.routines import WEEK, Opening, draw_days

Method = Literal["end-uses", "pulses"]


class Block(NamedTuple):
    """Connections of one type: each one's index, its size, and its mean use or NaN.

    The size is a number of households, or a multiple of the typical building.
    """

    type: str
    connections: Indices
    sizes: Numbers
    litres_day: Numbers


class Drawn(NamedTuple):
    """A block's residents, and its pulses by fitting or building type, owned by connection."""

    type: str
    people: int
    pulses: dict[str, Pulses]


class _Source(NamedTuple):
    name: str
    fixtures: Fixtures
    owners: Indices  # for each place, its position in the block
    week_use: float  # the mean factor on use over a week


def simulate_block(
    block: Block, profile: Profile, method: Method, rest_days: Flags, seed: tuple[int, ...]
) -> Drawn:
    rng = np.random.default_rng(seed)
    people, count = 0, len(block.connections)
    if block.type == CONSTANT:
        whole = np.full(count, float(len(rest_days) * DAY_S))
        flows = block.litres_day / DAY_S
        pulses = {CONSTANT: Pulses(np.arange(count), np.zeros(count), whole, flows)}
    elif block.type == HOUSEHOLD:
        people, pulses = _homes(rng, block, profile, method, rest_days)
    else:
        pulses = _end_uses(rng, block, _rooms(rng, block, profile, rest_days), rest_days)
    owned = {name: p._replace(owner=block.connections[p.owner]) for name, p in pulses.items()}
    return Drawn(block.type, people, owned)


def building_litres_day(profile: Profile, building: str) -> float:
    """What the typical building of a type uses, as a mean over the week."""
    total = 0.0
    for name, count in profile.buildings[building].items():
        room = profile.rooms[name]
        week_use = Opening(room.working_hours, room.rest_hours, WEEK).day_use.mean()
        for fitting in room.fittings.values():
            uses = fitting.owned * fitting.uses * (1 if fitting.shared else room.users)
            total += count * week_use * uses * fitting.litres_per_use
    return total


def _homes(
    rng: Generator, block: Block, profile: Profile, method: Method, rest_days: Flags
) -> tuple[int, dict[str, Pulses]]:
    owners = np.repeat(np.arange(len(block.sizes)), block.sizes.astype(np.intp))
    litres_day = (block.litres_day / block.sizes)[owners]
    sizes, roles = draw_households(rng, profile, litres_day)
    if method == "pulses":
        return len(roles), {"pulses": _poisson(rng, block, profile, owners, sizes, rest_days)}
    days = draw_days(rng, profile, roles, rest_days)
    week_use = np.where(WEEK, profile.rest_day.use, profile.working_day.use).mean()
    sources = [
        _Source(name, install(rng, fitting, sizes, days), owners, week_use)
        for name, fitting in profile.scaled_fittings().items()
    ]
    return len(roles), _end_uses(rng, block, sources, rest_days)


def _rooms(rng: Generator, block: Block, profile: Profile, rest_days: Flags) -> list[_Source]:
    sources = []
    for name, typical in profile.buildings[block.type].items():
        if not typical:
            continue
        room = profile.rooms[name]
        counts = np.maximum(np.round(block.sizes * typical), 1).astype(np.intp)
        owners = np.repeat(np.arange(len(counts)), counts)
        hours = (room.working_hours, room.rest_hours)
        timing, week_use = Opening(*hours, rest_days), Opening(*hours, WEEK).day_use.mean()
        users = np.full(len(owners), room.users)
        sources += [
            _Source(block.type, install(rng, fitting, users, timing), owners, week_use)
            for fitting in room.fittings.values()
        ]
    return sources


def _end_uses(
    rng: Generator, block: Block, sources: list[_Source], rest_days: Flags
) -> dict[str, Pulses]:
    """Billed connections use their fittings more or less often; durations settle the rest."""
    count, length_s = len(block.sizes), len(rest_days) * DAY_S
    daily = np.array([np.bincount(s.owners, s.fixtures.litres_day, count) for s in sources])
    factors = _ratio(block.litres_day, np.array([s.week_use for s in sources]) @ daily)
    wanted = np.array([s.fixtures.timing.day_use.sum() for s in sources]) @ daily * factors
    uses = [draw_uses(rng, s.fixtures, factors[s.owners]) for s in sources]
    drawn = np.sum(
        [
            np.bincount(s.owners[u.owner], u.litres, count)
            for s, u in zip(sources, uses, strict=True)
        ],
        axis=0,
    )
    stretch = _ratio(np.where(np.isnan(block.litres_day), np.nan, wanted), drawn)
    by_name: dict[str, list[Pulses]] = {}
    for source, use in zip(sources, uses, strict=True):
        stretched = _stretched(use, stretch[source.owners[use.owner]])
        pulses = take_turns(stretched, source.fixtures.fitting, length_s)
        by_name.setdefault(source.name, []).append(
            pulses._replace(owner=source.owners[pulses.owner])
        )
    return {name: Pulses.joined(parts) for name, parts in by_name.items()}


def _poisson(
    rng: Generator, block: Block, profile: Profile, owners: Indices, sizes: Indices, rest: Flags
) -> Pulses:
    law = profile.pulses
    timing = hourly_timing(law, rest)
    billed = block.litres_day / hourly_timing(law, WEEK).day_use.mean()
    usual = law.litres_per_house_day
    litres_day = (billed / block.sizes)[owners]
    unbilled = sizes * profile.person_litres if usual is None else usual
    pulses = draw_pulses(rng, law, timing, np.where(np.isnan(litres_day), unbilled, litres_day))
    pulses = pulses._replace(owner=owners[pulses.owner])
    drawn = np.bincount(pulses.owner, pulses.litres, len(block.sizes)).astype(float)
    return _stretched(pulses, _ratio(billed * timing.day_use.sum(), drawn)[pulses.owner])


def _ratio(wanted: Numbers, found: Numbers) -> Numbers:
    """1 where nothing is wanted in particular, or there is nothing to scale."""
    return np.divide(wanted, found, out=np.ones(len(found)), where=~np.isnan(wanted) & (found > 0))


def _stretched(pulses: Pulses, factors: Numbers) -> Pulses:
    return pulses._replace(duration_s=np.minimum(pulses.duration_s * factors, DAY_S))
