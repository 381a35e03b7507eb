"""The published way to fit a hydrant test, as a baseline: try every bore and roughness."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mainswatch.models.calibration.campaign import HydrantTest, from_the_source
from mainswatch.models.engine import Changes, Editor, Engine, ModelSource

_MOST_BORES, _NARROWEST_MM = 141, 10
_ROUGHNESSES_MM = np.linspace(0.1, 2.0, 39)


def grid_search(source: ModelSource, tests: Sequence[HydrantTest]) -> tuple[ModelSource, int]:
    """The fitted model, and the number of solves. Each test is judged at its two highest flows."""
    solves = 0
    with Engine(source) as engine:
        network = engine.network
        bores, walls = network.diameters_mm.copy(), network.roughness.copy()
        for test in from_the_source(network, tests):
            pipes, changes = list(test.pipes), Changes(walls, bores, statuses=test.statuses)
            at_hydrant = np.arange(len(network.node_ids)) == test.node
            readings = sorted(zip(test.flows_lps, test.pressures_m, strict=True))[-2:]
            loads = [(network.mean_demands_lps + q * at_hydrant, p) for q, p in readings]
            narrower = np.arange(bores[pipes[0]], _NARROWEST_MM - 0.5, -1.0)[:_MOST_BORES]
            misfits = {}
            for bore, wall in product(narrower, _ROUGHNESSES_MM):
                bores[pipes], walls[pipes] = bore, wall
                errors = [engine.solve(0, d, changes).pressures_m[test.node] - p for d, p in loads]
                misfits[bore, wall] = np.nan_to_num(np.square(errors).sum(), nan=np.inf)
                solves += len(loads)
            bores[pipes], walls[pipes] = min(misfits, key=misfits.__getitem__)
    with Editor(source) as editor:
        editor.apply(Changes(walls, bores))
        return editor.result(), solves
