import json

import pytest

from mainswatch.site import load_site
from tests.support.hamlet import model_text


@pytest.fixture
def check(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "x.inp").write_text(text, encoding="utf-8")
        return cli("model", "check", "x.inp", "--format", "json", *options)

    return run


def test_a_sound_model_has_no_findings(check):
    result = check(model_text()).json
    assert (result["junctions"], result["pipes"], result["findings"]) == (15, 21, [])
    assert result["median_pressure_m"] == pytest.approx(52.8, abs=0.2)


@pytest.mark.parametrize(
    ("old", "new", "code", "elements"),
    [
        ("U1 U2 200 70 120", "U1 U2 200 70 120 0 Closed", "cut_off", ["U2"]),
        ("U2 210", "U2 260", "negative_pressure", ["U2"]),
        ("U2 210", "U2 0", "elevation", ["U2"]),
        ("B2 B3 200 70 120", "B2 B3 200 0.07 120", "diameter", ["B2-B3"]),
        ("B2 B3 200 70 120", "B2 B3 200 70 0.1", "roughness", ["B2-B3"]),
        ("B2 B3 200 70 120", "B2 B3 2000 70 120", "length", ["B2-B3"]),
        ("A1 200 150 120", "A1 200 55 120", "high_velocity", ["out"]),
        ("lift 14 55", "lift 0.5 55", "tank_empties", ["T"]),
    ],
)
def test_a_planted_fault_is_found(check, old, new, code, elements):
    result = check(model_text().replace(old, new)).json
    assert [f["elements"] for f in result["findings"] if f["code"] == code] == [elements]
    assert result["min_pressure_m"] > -100


@pytest.mark.parametrize("times", ["Duration 0", "Duration 2", "Pattern Timestep 0:01"])
def test_the_whole_first_day_is_solved_at_each_step_of_the_patterns(check, times):
    text = model_text(f"[TIMES]\n{times}").replace("U2 210", "U2 251")
    outcome = check(text, "--strict")
    assert outcome.code == 1
    (finding,) = json.loads(outcome.out)["findings"]
    assert (finding["code"], finding["elements"]) == ("negative_pressure", ["U2"])


def test_strict_and_no_convergence_fail(check):
    assert check(model_text().replace("U2 210", "U2 260"), "--strict").code == 1
    outcome = check(model_text("[OPTIONS]\nTrials 1\nUnbalanced Stop\nAccuracy 0.00001"))
    result = json.loads(outcome.out)
    assert (outcome.code, result["median_pressure_m"]) == (1, None)
    assert result["findings"][0]["code"] == "not_converged"


def test_a_broken_or_missing_file_is_bad_input(check, cli):
    outcome = check(model_text().replace("U2 210", "U2 high"))
    assert outcome.code == 2
    assert "x.inp, line 15" in outcome.err
    assert cli("model", "check", "none.inp").code == 2


def test_init_drafts_the_sensors_that_the_model_marks(cli, tmp_path):
    text = model_text("[TAGS]\nNODE C4 logger")
    for pipe in ("A1 200 150 120", "C4 U1 200 70 120"):
        text = text.replace(pipe, f"{pipe} ; flow meter")
    (tmp_path / "x.inp").write_text(text.replace("U2 200 70 120", "U2 200 70 120 ; new diameter"))
    assert cli("init", "--from-model", "x.inp", "--timezone", "UTC").code == 0
    site = load_site(tmp_path / "site.toml")
    assert set(site.sensors) == {"out", "up", "C4", "T"}
    zones = [(z.inflows, z.outflows, z.mains_km, z.loggers) for z in site.zones.values()]
    assert zones == [(["out"], ["up"], 3.7, ["C4"]), (["up"], [], 0.3, [])]


def test_init_proposes_meters_where_the_model_marks_none(cli, tmp_path):
    (tmp_path / "x.inp").write_text(model_text())
    assert "is proposed" in cli("init", "--from-model", "x.inp", "--timezone", "UTC").err
    assert [zone.inflows for zone in load_site(tmp_path / "site.toml").zones.values()] == [["out"]]
