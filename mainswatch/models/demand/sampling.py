"""The few random draws that the generators share."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from mainswatch.models.demand.pulses import Indices, Numbers


def spread_evenly(rng: Generator, count: int) -> Numbers:
    """Uniform draws, one from each of `count` equal parts, so that a village has its shares."""
    return (rng.permutation(count) + rng.random(count)) / count


def choose(shares: Sequence[float] | Numbers, uniform: Numbers) -> Indices:
    """An index for each draw, by one list of shares or by a row of shares for each."""
    running = np.cumsum(shares, axis=-1)
    return (uniform[:, None] >= running[..., :-1] / running[..., -1:]).sum(axis=1)


def lognormal(rng: Generator, mean: float, deviation: float, count: int) -> Numbers:
    """σ² = ln(1 + variance / mean²) and μ = ln(mean) − σ² / 2."""
    sigma_squared = np.log1p((deviation / mean) ** 2)
    return rng.lognormal(np.log(mean) - sigma_squared / 2, np.sqrt(sigma_squared), count)
