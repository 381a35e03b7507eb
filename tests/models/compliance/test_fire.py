import pytest
from pytest import approx

from mainswatch.models.engine import Engine, ModelSource
from tests.support.hillside import HILLSIDE, hillside

BOOSTER = """
[JUNCTIONS]
farm 330 0.5 day
[PUMPS]
booster fork farm HEAD lift
[CURVES]
lift 10 30
"""
BY_DAY = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME >= 6 AM\nTHEN "


def fire(folder, cli, extra, node):
    text = HILLSIDE.replace("[END]", BOOSTER + extra)
    hillside(folder, model=text)
    return text, cli("pressure", "fire", node, "--format", "json").json[0]


@pytest.mark.parametrize(
    ("node", "operation"),
    [
        ("mill", f"{BY_DAY}VALVE prv SETTING IS 45"),
        ("mill", f"{BY_DAY}VALVE prv STATUS IS OPEN"),
        ("mill", f"[STATUS]\nprv CLOSED\n{BY_DAY}VALVE prv SETTING IS 20"),
        ("mill", "[CONTROLS]\nLINK prv 45 IF NODE tank BELOW 2.999"),
        ("farm", f"{BY_DAY}PUMP booster SETTING IS 1.2"),
        ("farm", f"[STATUS]\nbooster CLOSED\n{BY_DAY}PUMP booster STATUS IS OPEN"),
        ("farm", "[CONTROLS]\nLINK booster 0.8 AT CLOCKTIME 6 AM"),
    ],
)
def test_valves_and_pumps_stand_as_they_do_at_the_peak(tmp_path, cli, node, operation):
    text, row = fire(tmp_path, cli, operation, node)
    with Engine(ModelSource.of(text)) as engine:
        at_peak_m = engine.run(18 * 3600).pressures_m[-1, engine.network.node(node)]
    assert row["peak_m"] == approx(at_peak_m, abs=0.01)


def test_a_control_on_pressure_still_answers_the_fire(tmp_path, cli):
    low = f"{BY_DAY}VALVE prv SETTING IS 5\n"
    opens = "[CONTROLS]\nLINK prv 40 IF NODE mill BELOW 8"
    flows_lps = [fire(tmp_path, cli, extra, "mill")[1]["flow_lps"] for extra in (low, low + opens)]
    assert flows_lps[1] > 1.2 * flows_lps[0]
