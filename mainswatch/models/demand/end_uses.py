"""The end-use generator: each use of each fitting, by one person at a time."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mainswatch.models.demand.profile import Fitting
from mainswatch.models.demand.pulses import Indices, Numbers, Pulses
from mainswatch.models.demand.routines import Timing
from mainswatch.models.demand.sampling import choose, lognormal, spread_evenly


class Fixtures(NamedTuple):
    """One fitting across many places, which are homes or rooms with `users` people each."""

    fitting: Fitting
    users: Indices
    uses: Numbers  # per person and day, or per place if it is shared; 0 where it is not owned
    timing: Timing

    @property
    def litres_day(self) -> Numbers:
        """What each place expects to draw on a day whose factor is 1."""
        return self.uses * self.fitting.litres_per_use * (1 if self.fitting.shared else self.users)


def install(rng: Generator, fitting: Fitting, users: Indices, timing: Timing) -> Fixtures:
    owned = spread_evenly(rng, len(users)) < fitting.owned
    return Fixtures(fitting, users, np.where(owned, fitting.uses, 0.0), timing)


def draw_uses(rng: Generator, fixtures: Fixtures, factors: Numbers) -> Pulses:
    """The uses that people want, owned by place, with each place's number times its factor."""
    fitting = fixtures.fitting
    place, user, day = _draw_occasions(rng, fixtures, fixtures.uses * factors)
    count = len(place)
    kinds = list(fitting.kinds.values())
    shares = [kind.share for kind in kinds]
    if fitting.kind_is_fixed:
        kind = choose(shares, spread_evenly(rng, len(factors)))[place]
    else:
        kind = choose(shares, rng.random(count))
    duration = np.array([one.duration_s for one in kinds])[kind]
    if fitting.duration == "lognormal":
        duration *= lognormal(rng, 1.0, fitting.variation, count)
    elif fitting.duration == "chi_squared":
        duration = rng.chisquare(duration / 60) * 60
    if any(one.halved for one in kinds):
        duration[rng.random(count) < np.array([one.halved for one in kinds])[kind]] /= 2
    flow = np.array([one.flow_lps for one in kinds])[kind]
    if fitting.flow == "uniform":
        flow *= rng.uniform(0, 2, count)
    return Pulses(place, fixtures.timing.starts_s(user, day, rng.random(count)), duration, flow)


def take_turns(uses: Pulses, fitting: Fitting, length_s: int) -> Pulses:
    """Make each use wait until its fitting is free, and split a machine's into its fills."""
    start = uses.start_s % length_s
    order = np.argsort(uses.owner * float(length_s) + start)
    place, start = uses.owner[order], start[order]
    duration, flow = uses.duration_s[order], uses.flow_lps[order]
    busy = np.maximum(duration, fitting.cycle_s)
    # A queue is a running maximum: start[i] = max over j ≤ i of start[j] + busy[j] + … + busy[i-1].
    # Each place begins afresh and a period later, so that no queue holds up the next place.
    before = np.cumsum(busy) - busy
    ready = start - before + place * float(length_s) + before[np.searchsorted(place, place)]
    start = start + (np.maximum.accumulate(ready) - ready)
    if (fills := fitting.fills) > 1:
        start = (start[:, None] + busy[:, None] * np.arange(fills) / fills).ravel()
        place, flow = place.repeat(fills), flow.repeat(fills)
        duration = (duration / fills).repeat(fills)
    return Pulses(place, start, duration, flow)


def _draw_occasions(
    rng: Generator, fixtures: Fixtures, uses: Numbers
) -> tuple[Indices, Indices, Indices]:
    """The place, the person and the day of each use."""
    fitting, users, day_use = fixtures.fitting, fixtures.users, fixtures.timing.day_use
    mean = (uses if fitting.shared else np.repeat(uses, users))[:, None] * day_use
    if fitting.count == "binomial":
        trials = np.maximum(np.ceil(mean), 1)
        last = spread_evenly(rng, mean.size).reshape(mean.shape) < mean / trials
        counts = rng.binomial(trials.astype(np.intp) - 1, mean / trials) + last
    elif fitting.count == "negative_binomial":
        counts = rng.negative_binomial(fitting.shape, fitting.shape / (fitting.shape + mean))
    else:
        counts = rng.poisson(mean)
    who, day = np.divmod(np.repeat(np.arange(mean.size), counts.ravel()), len(day_use))
    if fitting.shared:
        return who, (np.cumsum(users) - users)[who] + rng.integers(users[who]), day
    return np.repeat(np.arange(len(users)), users)[who], who, day
