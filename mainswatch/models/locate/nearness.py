"""From how well a leak fits on each pipe to where a crew should begin."""

import numpy as np

from mainswatch.models.engine.toolkit import Floats

# A pipe's score falls to nothing this far from the leak, along the network.
REACH_M = 400.0
# For errors that the fit does not know of. With this, a search area holds simulated leaks at least
# as often as its confidence says.
_CAUTION = 2.0


def chances_of(lengths_m: Floats, costs: Floats, misfit: float = 1.0) -> Floats:
    """That the leak is on each pipe, from the χ² of each. `misfit` is the best one's per degree."""
    weights = lengths_m * np.exp((costs.min() - costs) / (2 * _CAUTION * misfit))
    return weights / weights.sum()


def expected_nearness(chances: Floats, distances_m: Floats) -> Floats:
    """For each column's pipe: 1 if the leak is surely on it, and 0 if surely beyond reach."""
    return chances @ np.maximum(1 - distances_m / REACH_M, 0.0)
