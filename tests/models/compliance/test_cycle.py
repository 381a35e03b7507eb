import numpy as np
import pytest
from pytest import approx

from mainswatch.models.compliance.cycle import run_cycle
from mainswatch.models.engine import Engine, ModelSource, load_network, schedule
from tests.support.hillside import HILLSIDE, hillside

JSON = ("--format", "json")
PEAK_S = 18 * 3600 + 7 * 60


def with_short_peak(step_s=60, extra=""):
    """Demand wavers from step to step, and is four times its mean for one step at 18:07."""
    factors = np.random.default_rng(0).uniform(0.5, 1.5, 86400 // step_s)
    factors[PEAK_S // step_s] = 4
    lines = "\n".join(f"day {factor:.3f}" for factor in factors)
    before, after = HILLSIDE.partition("day 0.3")[0], HILLSIDE.partition("[TIMES]")[2]
    return f"{before}{lines}\n{extra}\n[TIMES]\nPattern Timestep {step_s} SEC{after}"


@pytest.fixture
def thin(monkeypatch):
    """Call it to make a small model too large to solve in full."""
    return lambda: monkeypatch.setattr(schedule, "_MOST_WORK", 1)


@pytest.mark.parametrize("is_thinned", [False, True])
def test_the_commands_see_a_peak_of_one_minute(tmp_path, cli, thin, is_thinned):
    hillside(tmp_path, model=with_short_peak())
    with Engine(ModelSource.of(with_short_peak())) as engine:
        lowest_m = engine.run(PEAK_S, 60).pressures_m[-1, engine.network.node("church")]
    if is_thinned:
        thin()
    survey = cli("pressure", "survey", *JSON)
    assert survey.json[0]["critical_m"] == approx(lowest_m, abs=0.002)
    assert survey.json[0]["low_nodes"] == 1
    assert cli("pressure", "fire", "church", *JSON).json[0]["peak_m"] == approx(lowest_m, abs=0.002)
    what_if = cli("pressure", "what-if", "--booster", "main=10", *JSON)
    assert what_if.json[0]["lowest_before_m"] == approx(lowest_m, abs=0.002)
    assert ["Of every 900 s" in each.err for each in (survey, what_if)] == [is_thinned] * 2


def test_thinning_keeps_the_tanks_the_means_and_the_pattern_of_a_head(thin):
    heads = "\n".join(f"tide {1 + minute // 60 % 5 / 100}" for minute in range(-30, 270))
    extra = f"{heads}\n[RESERVOIRS]\nsea 100 tide\n[JUNCTIONS]\nquay 50 1\n"
    extra += "[PIPES]\nq sea quay 10 100 130\n[TIMES]\nPattern Start 0:30"
    source = ModelSource.of(with_short_peak(extra=extra))
    full = run_cycle(source)
    thin()
    thinned, network = run_cycle(source), load_network(source)
    assert len(thinned.schedule.times_s) <= 5 * 96 < len(full.schedule.times_s)
    kept = [network.node(name) for name in ("tank", "sea")]
    assert thinned.samples.heads_m[:, kept] == approx(full.samples.heads_m[:, kept], abs=1e-4)
    assert thinned.mean_pressures_m == approx(full.mean_pressures_m, abs=0.1)
    assert thinned.envelope.highest_m == approx(full.envelope.highest_m, abs=0.001)
    assert thinned.peak_flows_lps == approx(full.peak_flows_lps, abs=0.001)


def test_patterns_by_the_second_are_not_solved_by_the_second(thin, monkeypatch):
    rule = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME >= 6 AM\nTHEN VALVE prv SETTING IS 35"
    solves, step = [], Engine._step
    monkeypatch.setattr(Engine, "_step", lambda *given: solves.append(1) or step(*given))
    thin()
    cycle = run_cycle(ModelSource.of(with_short_peak(1, rule)))
    assert cycle.busiest.solved.time_s == PEAK_S
    assert len(solves) < 500
    assert len(cycle.samples.times_s) == 96
