import email
import email.policy
import io
from math import hypot

import numpy as np
import openpyxl
import pytest

from mainswatch.analytics.leakage_trend import filled, lowest_week
from mainswatch.jobs.report.monthly import queue_monthly_report
from mainswatch.jobs.status.leakage import write_leakage
from mainswatch.queries.periodic.report import period_report, report_period
from mainswatch.site.calendar import Period
from mainswatch.store import open_store
from mainswatch.store.outbox import Outbox
from mainswatch.store.tables.leakage import AREA_DAY
from mainswatch.upkeep.repairs import RepairEntry, add_repair
from tests.support.repairs import START, day, hours, inflow
from tests.support.sites import regular, write_site

JSON = ("--format", "json")
ODD = "=1&<b>"
DAYS = 60
# A repair on 14 February ends `mended`'s leak; the other leaks begin that day, and run on.
ZONES = {
    "mended": ("North", 20, [(0, 40.5, 1.0)]),
    "long": ("North", 20, [(40.5, 99, 1.0)]),
    ODD: ("South", 5, [(40.5, 99, 0.5)]),
}
SETTINGS = """
[mail]
url = "smtp://127.0.0.1:1"
sender = "watch@example.org"
to = ["dispatch@example.org"]
[leakage]
report_to = ["board@example.org"]
[economics]
water_cost_m3 = 2
survey_cost_km = 100
[sensors.bare]
kind = "flow"
[zones.bare]
inflows = ["bare"]
"""


@pytest.fixture(scope="module")
def utility(tmp_path_factory):
    described = "".join(
        f'[sensors."{name}"]\nkind = "flow"\n[zones."{name}"]\ninflows = ["{name}"]\n'
        f'area = "{area}"\nmains_km = {km}\nconnections = 1000\npopulation = 3000\n'
        "average_pressure_m = 50\ntarget_m3d = 120\n"
        for name, (area, km, _) in ZONES.items()
    )
    site = write_site(tmp_path_factory.mktemp("utility"), SETTINGS + described, "UTC")
    flows = {name: inflow(DAYS, leaks) for name, (*_, leaks) in ZONES.items()}
    flows["long"][(hours(DAYS) >= 45) & (hours(DAYS) < 47)] = np.nan
    with open_store(site) as store:
        flows["bare"] = inflow(DAYS)
        store.series.write_readings({k: regular(START, 3600, v) for k, v in flows.items()})
        add_repair(site, store, RepairEntry(day(50)), day(40.5), {"zone": "mended", "address": ODD})
    return site


@pytest.fixture
def run(utility, cli):
    return lambda *arguments: cli(*arguments, "--site", utility.data_dir.parent / "site.toml")


def test_gaps_are_filled_by_a_line_but_not_without_end():
    nightly = filled(np.array([np.nan, 1, np.nan, 3, *[np.nan] * 32]))
    assert nightly[:5].tolist() == [1, 1, 2, 3, 3] and np.isnan(nightly[-1]) and nightly[-2] == 3


def test_one_night_with_the_supply_off_is_not_the_lowest_reached():
    assert lowest_week(np.array([5, 5, 0, 5, 5, 5, 5, 4, 4, 4, 4.0])) == (4, 10)


def test_zones_are_ranked_against_the_lowest_that_each_has_reached(run):
    rows = run("rank", *JSON).json
    assert [row["zone"] for row in rows[:2]] == ["long", ODD]
    assert rows[0]["excess_m3d"] == pytest.approx(86.4, rel=0.05)
    # Three of its 20 km, for a year, at 2 a m³, less three km of survey.
    assert rows[0]["survey_day_earns"] == pytest.approx(rows[0]["excess_m3d"] * 0.15 * 730 - 300)
    for by in ("km", "survey"):
        rows = run("rank", "--by", by, *JSON).json
        assert [(r["zone"], r["place"]) for r in (rows[0], rows[-1])] == [(ODD, 1), ("bare", None)]
    earlier = run("rank", "--to", "2026-02-01", "--against", "allowances", "--area", "North", *JSON)
    assert [row["zone"] for row in earlier.json] == ["mended", "long"]


def test_areas_sum_their_zones_and_show_what_was_filled(run):
    rows = {row["name"]: row for row in run("report", "--month", "2026-02", *JSON).json}
    north = rows["North"]
    assert north["real_losses_m3"] == pytest.approx(
        sum(rows[z]["real_losses_m3"] for z in ("mended", "long"))
    )
    # Background of 3.8 m³/h in each, and one leak of 1 l/s between them.
    assert north["real_losses_m3d"] == pytest.approx(2 * 91.2 + 86.4, rel=0.05)
    assert (north["target_m3d"], north["filled_share"]) == (240, pytest.approx(2 / 56))
    assert (rows["Hrádek"]["zones"], rows["Hrádek"]["zones_left_out"]) == (3, 1)
    assert rows["bare"]["real_losses_m3d"] is None and rows["bare"]["mnf_m3h"] > 0
    assert run("targets", "--from", "2026-02-01", "--to", "2026-02-28", *JSON).json == list(
        rows.values()
    )
    assert "2026-02-01" in {row["first"] for row in run("targets", "--monthly", *JSON).json}


def test_a_year_is_cut_to_its_readings_and_a_month_without_any_is_unknown(run):
    whole = run("report", "--year", "2026", *JSON).json[0]
    assert (whole["first"], whole["last"], whole["zones"]) == ("2026-01-05", "2026-03-05", 3)
    assert run("report", "--month", "2025-12", *JSON).json[0]["real_losses_m3"] is None


def test_days_before_the_first_reading_get_no_figure(utility, run):
    with open_store(utility) as store:
        write_leakage(utility, store, Period(day(19), day(20)))
        assert min(row["time"] for row in store.series.read(AREA_DAY)) == START
    for command in (("report", "--month", "2026-01"), ("report", "--year", "2026")):
        whole = run(*command, *JSON).json[0]
        assert whole["first"] == f"{START:%Y-%m-%d}" > "2026-01-01"
    assert "covers only" in run("report", "--month", "2026-01").out


def test_the_page_says_what_billed_volumes_would_add_and_keeps_text_as_text(run, tmp_path):
    assert run("report", "--year", "2026", "--out", "year.html").code == 0
    page = (tmp_path / "year.html").read_text("utf-8")
    assert "Billed volumes would add" in page and "=1&amp;&lt;b&gt;" in page and ODD not in page


@pytest.mark.parametrize(
    "table",
    [
        "period,billed_m3,theft_m3\n2026-02,50000,1000\n",
        f"zone,period,billed_m3,theft_m3\nbare,2026-02,12500,1000\nlong,2026-02,12500,0\nmended,2026-02,12500,0\n{ODD},2026-02,12500,0\n",
    ],
)
def test_the_balance_carries_each_inputs_accuracy(utility, tmp_path, table):
    (tmp_path / "billed.csv").write_text(table)
    with open_store(utility) as store:
        month = report_period(utility, "2026-02", None)
        report = period_report(utility, store, month, day(DAYS), tmp_path / "billed.csv")
    (whole,) = [section.balance for section in report.sections if section.balance]
    assert whole["real_losses_m3"] == pytest.approx(whole["input_m3"] - 51000)
    assert whole["real_losses_margin_m3"] == pytest.approx(
        hypot(0.03 * whole["input_m3"], 1000, 500)
    )
    (saved,) = [figure for figure in report.figures if figure.label == "Saved by repairs"]
    assert saved.value == pytest.approx(14.5 * 86.4, rel=0.05)


def test_the_ilis_limits_add_those_of_the_unavoidable_losses(run):
    given = ("--period", "2026-02", "--billed-m3", 10000, "--input-m3", 14000)
    (row,) = run("balance", "long", *given, *JSON).json
    uarl_share = hypot(hypot(360 * 0.02, 800 * 0.02) / 1160, 0.1)
    assert row["ili"] == pytest.approx(4000 / 28 / 58)
    assert row["ili_margin"] == pytest.approx(
        row["ili"] * hypot(hypot(420, 200) / 4000, uarl_share)
    )


def test_last_month_is_mailed_once_with_its_page_and_workbook(utility):
    with open_store(utility) as store:
        outbox = Outbox(store.state)
        for now, count in ((day(59), 0), (day(59.5), 1), (day(60.5), 1)):  # from 5 March, 06:00
            queue_monthly_report(utility, store, Period(now, now))
            assert len(outbox.waiting()) == count
        (queued,) = outbox.waiting()
        mail = email.message_from_bytes(outbox.body(queued), policy=email.policy.default)
    assert (mail["To"], mail["Subject"]) == (
        "board@example.org",
        "Hrádek: monthly report, February 2026",
    )
    page, book = mail.iter_attachments()
    assert "Hrádek" in page.get_content()
    cells = [
        c
        for sheet in openpyxl.load_workbook(io.BytesIO(book.get_content()))
        for row in sheet
        for c in row
    ]
    assert {cell.data_type for cell in cells if cell.value == ODD} == {"s"}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--month", "2026"), "not a month"),
        (("--year", "2199"), "has passed yet"),
        (("--month", "2026-02", "--year", "2026"), "either"),
        (("--out", "morning.xlsx"), "must end in"),
    ],
)
def test_a_mistaken_period_is_named(run, arguments, said):
    outcome = run("report", *arguments)
    assert (outcome.code, said in outcome.err) == (2, True), outcome.err
