"""Averages that pass over unknown values (NaN) and are not carried off by odd ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Standard deviations beyond which a value counts as if it lay just there.
CLIP = 3.0
_MIN_COVERAGE = 0.4


def ratio(above: Any, below: Any) -> Array:
    """NaN where `below` is not positive."""
    return above / np.where(below > 0, below, np.nan)


def mean(values: Array, weights: Any = 1.0, axis: int = -1) -> Array:
    known = values == values
    return ratio((np.where(known, values, 0) * weights).sum(axis), (known * weights).sum(axis))


def median(values: Array, axis: int = -1) -> Array:
    """As `numpy.nanmedian`, which is many times slower on small arrays and warns on empty ones."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    rows = ordered.reshape(-1, ordered.shape[-1])
    count, row = (rows == rows).sum(1), np.arange(len(rows))
    return ((rows[row, (count - 1) // 2] + rows[row, count // 2]) / 2).reshape(ordered.shape[:-1])


def pulled_in(values: Array, centre: Any, noise: Any) -> Array:
    return np.minimum(np.maximum(values, centre - CLIP * noise), centre + CLIP * noise)


def level(values: Array, noise: Array) -> Array:
    """The height common to the hours on the last axis, each weighted by its steadiness.

    NaN where too few of the steady hours are known.
    """
    weights = noise**-2
    height = mean(pulled_in(values, median(values)[..., None], noise), weights)
    covered = ((values == values) * weights).sum(-1) >= _MIN_COVERAGE * weights.sum(-1)
    return np.where(covered, height, np.nan)


def halving(count: int, half_life: float) -> Array:
    """Weights for `count` days, oldest first, that halve with age."""
    return 0.5 ** (np.arange(count - 1, -1, -1) / half_life)
