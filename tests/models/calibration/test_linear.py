import numpy as np
import pytest

from mainswatch.models.calibration.cases import Adjustment
from mainswatch.models.calibration.linear import pipe_losses_m, sensitivity
from mainswatch.models.engine import Changes, Engine, ModelSource, load_network
from tests.support.calibration import village, with_reducing_valve


@pytest.mark.parametrize(("formula", "wall"), [("D-W", 0.7), ("H-W", 110), ("C-M", 0.011)])
def test_head_losses_are_the_engines(formula, wall):
    streets = village(formula, "GPM")
    streets = streets.with_pipes(list(streets.pipes), roughness=wall, minor_loss=3)
    with Engine(ModelSource.of(streets.inp()), 1e-6) as engine:
        solved, network = engine.solve(15 * 3600), engine.network
    drops = -np.diff(solved.heads_m[network.ends], axis=1)[:, 0]
    assert pipe_losses_m(network, Changes(), solved.flows_lps) == pytest.approx(
        drops, rel=0.005, abs=0.002
    )


def test_derivatives_are_those_of_small_changes():
    with Engine(with_reducing_valve(village()), 1e-7) as engine:
        network = engine.network
        nodes, links = np.array([5, 20, 29]), np.array([network.link("P33")])
        base = Changes(emitters=np.where(network.is_junction, 0.05, 0.0))
        demands, valve, pipe = network.mean_demands_lps, network.link("V"), network.link("P3")

        def readings(extra_lps=0.0, **changed):
            changes = Changes(emitters=base.emitters, **changed)
            solved = engine.solve(0, demands + extra_lps, changes)
            return np.concatenate([solved.heads_m[nodes], solved.flows_lps[links]])

        solved = engine.solve(0, demands, base)
        slopes, before = sensitivity(network, base, solved, nodes, links), readings()
        drawn = readings(0.05 * (np.arange(len(demands)) == 17)) - before
        opened = readings(settings={valve: 35.1}) - before
        minor = 0.5 * (np.arange(len(network.link_ids)) == pipe)
        throttled = readings(minor_losses=minor) - before
    lost = [
        pipe_losses_m(network, c, solved.flows_lps)[pipe]
        for c in (base, Changes(minor_losses=minor))
    ]
    close = {"rel": 0.03, "abs": 5e-5}
    assert drawn == pytest.approx(0.05 * slopes.per_outflow[:, 17], **close)
    assert opened == pytest.approx(0.1 * slopes.per_setting[:, valve], **close)
    assert throttled == pytest.approx((lost[1] - lost[0]) * slopes.per_loss[:, pipe], **close)
    assert slopes.per_head == pytest.approx(0, abs=1e-4)


def test_a_tank_that_is_moved_keeps_its_switching_levels():
    added = (
        b"[TANKS]\nT 280 2 0 4 10 0\n[PIPES]\nT1 T J9 100 100 0.1\n"
        b"[CONTROLS]\nLINK P1 CLOSED IF NODE T ABOVE 3.5\n[END]"
    )
    source = ModelSource.of(village().inp().replace(b"[END]", added))
    tank = load_network(source).node("T")
    moved = Adjustment(rises_m={tank: 1.25}).applied_to(source)
    assert load_network(moved).elevations_m[tank] == pytest.approx(281.25)
    assert b"ABOVE 3.5" in moved.content
