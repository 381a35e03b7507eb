"""Drawing households and the people in them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mainswatch.models.demand.profile import ROLES, Profile
from mainswatch.models.demand.pulses import Indices, Numbers
from mainswatch.models.demand.sampling import choose, spread_evenly

# How far, as a logarithm, use differs between households of one type.
_USE_SPREAD = 0.35


class Households(NamedTuple):
    """`roles` holds an index into ROLES for each person, household after household."""

    sizes: Indices
    roles: Indices


def draw_households(rng: Generator, profile: Profile, litres_day: Numbers) -> Households:
    """A household for each daily use. A known use favours the types that suit it; NaN none."""
    count = len(litres_day)
    types = list(profile.households.values())
    people = np.array([kind.people for kind in types])
    misfit = np.log(litres_day[:, None] / (people * profile.person_litres)) / _USE_SPREAD
    likelihood = np.exp(-0.5 * np.minimum(np.nan_to_num(misfit) ** 2, 400))
    kind = choose(likelihood * [kind.share for kind in types], spread_evenly(rng, count))

    def of_kind(key: str) -> Numbers:
        return np.array([getattr(one, key) for one in types])[kind]

    young_share = of_kind("children") + of_kind("teenagers")
    young = (people[kind] * young_share + rng.random(count)).astype(np.intp)
    adults = np.maximum(people[kind] * (1 - young_share) + rng.random(count), 1).astype(np.intp)
    children = rng.binomial(young, of_kind("children") / np.maximum(young_share, 1e-12))
    seniors = adults * (spread_evenly(rng, count) < of_kind("seniors"))
    earners = np.minimum(choose(of_kind("earners"), spread_evenly(rng, count)), adults - seniors)
    by_role = np.column_stack(
        [children, young - children, earners, adults - seniors - earners, seniors]
    )
    roles = np.repeat(np.tile(np.arange(len(ROLES)), count), by_role.ravel())
    return Households(young + adults, roles)
