import pytest
from pytest import approx

from mainswatch.models.compliance.cycle import run_cycle
from mainswatch.models.engine import load_network, read_model
from mainswatch.store import open_store
from tests.support.hillside import hillside
from tests.support.sites import write_site
from tests.support.turbines import POWERED, days_of_running, points_csv, record

JSON = ("--format", "json")
STUDY = ("--design-flow", 0.56, "--design-head", 23.05, "--speed-range", 2200, 3800)
HEADER = "name,flow_lps,head_m,efficiency,speed_rpm,price\n"
LARGE = "large,3,20,70 %,2900,600\n"


@pytest.fixture
def design(tmp_path, cli):
    points_csv(tmp_path / "points.csv")
    return lambda *more: cli("pat", "design", "--points", "points.csv", *more, *JSON)


def test_nove_branice_without_a_catalogue(design):
    outcome = design(*STUDY, "--efficiency", 0.59)
    found = outcome.json
    assert (found["units"], found["arrangement"], found["units_at_design"]) == (3, "series", 2)
    assert found["hydraulic_kwh"] == approx(2.023 * 365, rel=0.001)
    assert found["specific_speed"] == approx(11.35, abs=0.005)
    assert (found["pump_flow_lps"], found["pump_head_m"]) == approx((0.339, 4.89), rel=0.002)
    assert found["impeller_mm"] == approx(65, abs=1)
    assert [row["in_range"] for row in found["methods"]] == [False, False, True, True, True, False]
    assert found["shaft_kwh"] == approx(306, rel=0.2)
    assert found["yearly_kwh"] == approx(found["shaft_kwh"] * 0.85 * 0.95)
    assert found["yearly_low_kwh"] < found["yearly_kwh"] < found["yearly_high_kwh"]
    assert all(2200 <= row["speed_rpm"] <= 3800 for row in found["schedule"])
    assert found["payback_years"] is None
    assert "Look for a pump" in outcome.err


def test_catalogue_ranking_payback_and_report(tmp_path, design):
    (tmp_path / "pumps.csv").write_text(f"{HEADER}{LARGE}<b>small,0.33859,4.9818,59,3000,100\n")
    money = ("--price", 0.5, "--works-cost", 200, "--upkeep", 10)
    found = design(*STUDY, *money, "--catalogue", "pumps.csv", "--report", "design.html").json
    small, large = found["pumps"]
    assert (found["pump"], small["fits"], large["fits"]) == ("<b>small", True, False)
    assert small["c"] == approx(0.105, abs=0.002)
    assert found["payback_years"] == approx(500 / (0.5 * found["yearly_kwh"] - 10))
    assert found["payback_low_years"] < found["payback_years"] < found["payback_high_years"]
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "<b>" in page, "&lt;b&gt;small" in page) == (2, False, True)


def test_with_no_fit_it_names_the_pump_to_look_for(tmp_path, design):
    (tmp_path / "pumps.csv").write_text(HEADER + LARGE)
    outcome = design("--catalogue", "pumps.csv")
    assert outcome.json["pump"] is None
    assert "No pump in the catalogue fits. Look for" in outcome.err


def test_a_measured_curve_is_preferred(tmp_path, cli):
    (tmp_path / "points.csv").write_text("flow_lps;head_m;hours_per_day\n10,0;30,0;12\n")
    (tmp_path / "pumps.csv").write_text(HEADER + LARGE)
    curve = "large,7,20,0.5\nlarge,10,30,0.72\nlarge,12,41,0.68\n"
    (tmp_path / "curves.csv").write_text("name,flow_lps,head_m,efficiency\n" + curve)
    files = ("--points", "points.csv", "--catalogue", "pumps.csv", "--curves", "curves.csv")
    found = cli("pat", "design", *files, *JSON).json
    assert (found["pump"], found["units"], found["pumps"][0]["curve"]) == ("large", 1, "measured")
    assert found["shaft_kwh"] == approx(0.72 * 9.80665 * 0.3 * 12 * 365, rel=0.001)
    assert found["yearly_low_kwh"] > 0.9 * found["yearly_kwh"]


def test_stored_readings_give_the_design_of_their_table(tmp_path, cli, design):
    with open_store(write_site(tmp_path, POWERED)) as store:
        record(store, days_of_running(2))
    from_table = design(*STUDY).json["yearly_kwh"]
    for source in (
        ("--turbine", "shaft"),
        ("--flow", "q", "--upstream", "in", "--downstream", "out"),
        ("--flow", "q", "--upstream", "in", "--keep", 30),
    ):
        outcome = cli("pat", "design", *source, *STUDY, *JSON)
        assert outcome.json["yearly_kwh"] == approx(from_table, rel=0.005)
        assert "cover 2.0 days" in outcome.err
    assert (
        "never both known" in cli("pat", "design", "--turbine", "shaft", "--to", "2020-01-01").err
    )


def test_scan_and_a_unit_before_the_valve(tmp_path, cli):
    hillside(tmp_path)
    (valve,) = cli("pat", "scan", *JSON).json
    assert valve["flow_lps"] == approx(3 * 22.8 / 24)
    assert valve["hydraulic_kwh"] == approx(9.80665 * 8.76 * 2.85 * valve["head_m"], rel=0.05)
    found = cli("pat", "design", "--link", "prv", "--out", "new.inp", *JSON).json
    assert found["yearly_kwh"] == approx(valve["yearly_kwh"])
    assert (found["backed_off"], found["failing_after"], found["changed_nodes"]) == (False, 0, [])
    source = read_model(tmp_path / "new.inp")
    network, run = load_network(source), run_cycle(source).samples
    link = network.link(found["model_valve"])
    assert network.link_kinds[link] == "gpv"
    before_m, after_m = run.heads_m[12, network.ends[link]]
    noon = found["schedule"][12]
    assert before_m - after_m == approx(noon["head_m"] - noon["valve_head_m"], abs=1)


def test_the_design_backs_off_until_no_node_newly_fails(tmp_path, cli):
    hillside(tmp_path)
    outcome = cli("pat", "design", "--link", "p-mill", "--head", 30, "--out", "new.inp", *JSON)
    found = outcome.json
    assert (found["backed_off"], found["failing_after"]) == (True, 0)
    assert "Backed off from 30.0 m" in outcome.err
    nodes = cli("pressure", "survey", "--model", "new.inp", "--by", "node", *JSON).json
    assert nodes[0]["node"] == "mill"
    assert 0 <= nodes[0]["lowest_m"] - nodes[0]["minimum_m"] < 0.5


def test_no_pressure_to_spare(tmp_path, cli):
    hillside(tmp_path, '[pressure.points.mill]\nminimum = "45 m"')
    outcome = cli("pat", "design", "--link", "p-mill", "--head", 60, "--out", "new.inp")
    assert "no pressure to spare" in outcome.err
    assert not (tmp_path / "new.inp").exists()


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", (), "Say where the water is"),
        ("", ("--link", "main"), "wastes no head"),
        ("", ("--link", "prv", "--out", "network.inp"), "is an input"),
        ("", ("--link", "prv", "--speed-range", 3000, 2000), "lowest speed comes first"),
        ("", ("--link", "prv", "--speed-range", -1, 2000), "at least 1"),
        ("", ("--link", "prv", "--efficiency", "nan"), "at most 1"),
        ("", ("--link", "prv", "--method", "sharm"), "Did you mean 'sharma'"),
        ("", ("--flow", "in"), "either --upstream or --head"),
        ("flow_lps,head_m\n1,-2", ("--points", "f.csv"), "line 2, column 'head_m'"),
        ("flow_lps,head_m\n0,20", ("--points", "f.csv"), "no energy on offer"),
        ("flow_lps,head_m,hours_per_day\n1,2,25", ("--points", "f.csv"), "more than a year"),
        (HEADER + LARGE * 2, ("--catalogue", "f.csv"), "listed twice"),
        (HEADER + "a,1,2,70,2.900,", ("--catalogue", "f.csv"), "thousands mark"),
        (HEADER + "a,1,2,170,3000,", ("--catalogue", "f.csv"), "not an efficiency"),
    ],
)
def test_mistakes_are_named(tmp_path, cli, content, arguments, message):
    hillside(tmp_path)
    (tmp_path / "f.csv").write_text(content)
    outcome = cli("pat", "design", *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_the_report_is_in_the_sites_language_and_the_command_in_english(tmp_path, design):
    (tmp_path / "site.toml").write_text('timezone = "UTC"\nlanguage = "cs"\n')
    assert "Look for a pump" in design(*STUDY, "--report", "design.html").err
    page = (tmp_path / "design.html").read_text("utf-8")
    for czech in ('lang="cs"', "3 soustrojí v sérii", "Hledejte čerpadlo s optimem 0,34 l/s"):
        assert czech in page
    assert " the " not in page
