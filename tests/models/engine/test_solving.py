import numpy as np
import pytest

from mainswatch.errors import InputError
from mainswatch.models.engine import (
    Changes,
    Editor,
    Engine,
    EngineError,
    ModelSource,
    graph,
    load_network,
    save_model,
)
from tests.support.hamlet import SOURCE, model_text

NETWORK = load_network(SOURCE)
node, link = NETWORK.node, NETWORK.link


@pytest.fixture
def engine():
    with Engine(SOURCE) as opened:
        yield opened


def solve(text, **options):
    with Engine(ModelSource.of(text)) as engine:
        return engine.network, engine.solve(**options)


def test_a_day_with_controls_and_water_age_matches_wntr(engine, tmp_path):
    wntr = pytest.importorskip("wntr")
    (tmp_path / "x.inp").write_bytes(SOURCE.content)
    theirs = wntr.network.WaterNetworkModel(str(tmp_path / "x.inp"))
    theirs.options.quality.parameter = "AGE"
    theirs.options.time.quality_timestep = 90
    results = wntr.sim.EpanetSimulator(theirs).run_sim(str(tmp_path / "run"))
    run, names = engine.run(86400, water_age=True), list(NETWORK.node_ids)
    assert set(run.is_open[:, link("pump")]) == {True, False}
    assert run.heads_m == pytest.approx(results.node["head"][names].to_numpy(), abs=0.01)
    ages_h = results.node["quality"][names].to_numpy() / 3600
    assert np.abs(run.ages_h - ages_h).mean() < 0.05


def test_a_solve_leaves_nothing_behind(engine):
    before = engine.solve()
    engine.run(7200, water_age=True)
    changes = Changes(
        NETWORK.roughness / 2,
        NETWORK.diameters_mm * 0.9,
        NETWORK.minor_losses + 5,
        NETWORK.emitters + 0.01,
        {node("T"): 1.0, node("R"): 190.0},
        {link("up"): False},
        {link("pump"): 1.2},
    )
    changed = engine.solve(3600, changes=changes)
    assert changed.heads_m[[node("T"), node("R")]] == pytest.approx([251, 190])
    assert engine.solve().heads_m == pytest.approx(before.heads_m, abs=1e-4)


def test_cut_off_nodes_have_no_pressure_and_draw_no_water(engine):
    solved = engine.solve(changes=Changes(statuses={link("up"): False}))
    assert [NETWORK.node_ids[n] for n in np.flatnonzero(solved.cut_off)] == ["U1", "U2"]
    assert np.isnan(solved.pressures_m[solved.cut_off]).all()
    assert solved.flows_lps[link("out")] == pytest.approx(12 * 0.4 * 0.3, abs=1e-4)


@pytest.mark.parametrize("scale", [0, 1])
def test_a_whole_looped_district_can_be_cut_off_and_come_back(scale):
    controls = "[CONTROLS]\nLINK out CLOSED AT TIME 1\nLINK out OPEN AT TIME 3"
    with Engine(ModelSource.of(model_text(controls))) as engine:
        run = engine.run(4 * 3600, demands_at=lambda time_s: scale * NETWORK.demands_at(time_s))
    assert run.converged.all()
    assert run.cut_off.sum(axis=1).tolist() == [0, 14, 14, 0, 0]
    assert run.pressures_m[-1, node("C4")] == pytest.approx(53.5, abs=1)


def test_nodes_with_no_link_to_a_source_are_cut_off():
    extra = "[JUNCTIONS]\nX 200 1\nY 200 1\nZ 200 1\n[PIPES]\nXY X Y 10 80 100"
    network, solved = solve(model_text(extra))
    assert solved.converged
    assert [network.node_ids[n] for n in np.flatnonzero(solved.cut_off)] == ["X", "Y", "Z"]


def test_a_check_valve_can_be_shut_and_opened_again():
    text = model_text().replace("up C4 U1 200 70 120", "up C4 U1 200 70 120 0 CV")
    with Engine(ModelSource.of(text)) as engine:
        assert engine.solve(changes=Changes(statuses={link("up"): False})).cut_off.sum() == 2
        assert not engine.solve().cut_off.any()


def test_no_convergence_gives_no_numbers():
    _, solved = solve(model_text("[OPTIONS]\nTrials 1\nUnbalanced Stop\nAccuracy 0.00001"))
    assert not solved.converged
    assert np.isnan(solved.pressures_m).all()


@pytest.mark.parametrize(
    "control",
    [
        "[CONTROLS]\nLINK up CLOSED IF NODE A1 ABOVE 1",
        "[CONTROLS]\nLINK up CLOSED AT TIME 0",
        "[RULES]\nRULE 1\nIF SYSTEM TIME >= 0\nTHEN LINK up STATUS IS CLOSED",
    ],
)
def test_an_imposed_state_overrules_controls(control):
    with Engine(ModelSource.of(model_text(control))) as engine:
        assert (
            engine.run(7200, changes=Changes(statuses={link("up"): True}))
            .is_open[:, link("up")]
            .all()
        )
        assert not engine.run(7200).is_open[-1, link("up")]


@pytest.mark.parametrize(("hour", "is_open"), [(1, True), (3, False), (7, True), (27, False)])
def test_time_controls_have_acted_before_a_later_step(hour, is_open):
    controls = "[CONTROLS]\nLINK up CLOSED AT CLOCKTIME 2 AM\nLINK up OPEN AT CLOCKTIME 6 AM"
    _, solved = solve(model_text(controls), time_s=hour * 3600)
    assert solved.is_open[link("up")] == is_open


def test_steps_that_hand_on_their_state_match_one_run(engine):
    run, state, levels = engine.run(86400), None, []
    for time_s in run.times_s.tolist():
        levels.append(engine.solve(time_s, state=state).pressures_m[node("T")])
        state = engine.advance(3600, NETWORK.demands_at)
    assert levels == pytest.approx(run.pressures_m[:, node("T")], abs=0.005)


def test_edits_survive_saving(engine, tmp_path):
    changes = Changes(roughness=NETWORK.roughness * 0.8, statuses={link("B2-B3"): False})
    with Editor(SOURCE) as editor:
        editor.apply(changes)
        assert solve(editor.result().content)[1].heads_m == pytest.approx(
            engine.solve(changes=changes).heads_m, abs=1e-3
        )
        editor.add_junction("hill", 240, (1, 2))
        editor.add_junction("farm", 240)
        editor.add_pump("booster", ("U2", "hill"), [(1.0, 20.0)])
        editor.add_valve("turbine", ("hill", "farm"), "gpv", 80, [(0, 0), (1, 3), (2, 9)])
        editor.add_demand("farm", 1.0)
        editor.remove_link("U1-U2")
        editor.add_pipe("relaid", ("U1", "U2"), 210, 90, 140)
        save_model(editor.result(), tmp_path / "new.inp")
    network, solved = solve((tmp_path / "new.inp").read_bytes())
    heads = solved.heads_m[[network.node(name) for name in ("U2", "hill", "farm")]]
    assert network.lengths_m.sum() == pytest.approx(NETWORK.lengths_m.sum() + 10)
    assert np.diff(heads) == pytest.approx([20, -3], abs=0.01)
    assert pytest.importorskip("wntr").network.WaterNetworkModel(str(tmp_path / "new.inp"))


def test_a_model_is_not_saved_over_its_input_or_unsolved(tmp_path):
    path = tmp_path / "x.inp"
    path.write_bytes(SOURCE.content)
    with pytest.raises(InputError, match="another name"):
        save_model(ModelSource.of(SOURCE.content, str(path)), path)
    stuck = ModelSource.of(model_text("[OPTIONS]\nTrials 1\nUnbalanced Stop\nAccuracy 0.00001"))
    with pytest.raises(EngineError, match="does not converge"):
        save_model(stuck, tmp_path / "y.inp")
    assert not (tmp_path / "y.inp").exists()


def test_distances_follow_the_pipes():
    assert graph.node_distances_m(NETWORK, [node("A1")])[0, node("U2")] == pytest.approx(1400)
    distances = graph.link_distances_m(NETWORK, [link("A1-A2")])[0]
    assert distances[[link("A1-A2"), link("A2-A3"), link("up")]] == pytest.approx([0, 200, 1000])
    assert graph.mains_at_nodes_m(NETWORK).sum() == pytest.approx(NETWORK.lengths_m.sum())
