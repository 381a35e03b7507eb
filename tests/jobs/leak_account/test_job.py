"""Simulated weeks of the hamlet, whose pipes are rougher or smoother than its model's."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pytest

from mainswatch.jobs import backfill
from mainswatch.jobs.leak_account import job
from mainswatch.jobs.leak_account.job import keep_leak_accounts
from mainswatch.models.engine import Changes, ModelSource, graph, load_network
from mainswatch.models.leak_account.task import advance_book
from mainswatch.queries.report.standing import LOSS_KINDS
from mainswatch.site.calendar import HOUR_NS, to_ns
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from tests.support.hamlet import SOURCE, day, days, hamlet_site, model_text, record, simulate

NETWORK = load_network(SOURCE)
ROUGHER = NETWORK.roughness * np.random.default_rng(3).uniform(0.9, 1.1, len(NETWORK.link_ids))
TRUE = Changes(roughness=ROUGHER)
JOBS = ["leaks", "leak_account", "locate"]


def leaking(**lps_by_pipe):
    emitters = NETWORK.emitters.copy()
    for pipe, lps in lps_by_pipe.items():
        emitters[[NETWORK.node(node) for node in pipe.split("_")]] += lps / 2 / np.sqrt(50)
    return replace(TRUE, emitters=emitters)


@cache
def overlapping():
    """One leak from day 10.4 to day 23.5, and another that grows from day 14.5 beside it."""
    growth = [(1, leaking(A3_A4=1.0 * (n < 10), B1_C1=0.08 * n)) for n in range(1, 11)]
    stages = [(10.4, TRUE), (4.1, leaking(A3_A4=1.0)), *growth, (5.5, leaking(B1_C1=0.8))]
    return simulate(*stages, noise_m=0.03)


def backfilled(folder, readings, until, jobs=JOBS):
    site = hamlet_site(folder)
    with open_store(site) as store:
        record(site, store, readings)
        backfill(site, store, days(0, until), jobs)
        return Alarms(store.state).during(kinds=LOSS_KINDS)


def metres(alarm, pipe):
    first = NETWORK.link(alarm.details["pipes"][0])
    return graph.link_distances_m(NETWORK, [first])[0, NETWORK.link(pipe)]


def test_overlapping_leaks_are_an_alarm_each_and_a_repair_ends_the_right_one(tmp_path, cli):
    sudden, growing = backfilled(tmp_path, overlapping(), 30)
    assert metres(sudden, "A3-A4") <= 200
    assert metres(growing, "B1-C1") <= 200
    assert not sudden.event.startswith("account/"), "inflow saw it first"
    assert day(22) <= datetime.fromisoformat(sudden.details["ended"]) <= day(25)
    assert growing.cleared is None
    assert [sudden.size_lps, growing.size_lps] == pytest.approx([1.0, 0.8], rel=0.2)
    assert day(11) < datetime.fromisoformat(sudden.details["located"]) < day(15)

    rows = cli("leaks", "--format", "json").json
    listed = {row["alarm"]: row["state"] for row in rows if row["alarm"]}
    assert listed == {growing.id: "running", sudden.id: "ended"}
    report = " ".join(cli("report", "--date", day(30).date()).out.split())
    assert f"l/s near pipe {growing.details['pipes'][0]}" in report

    again = backfilled(tmp_path, {}, 30)
    assert [(a.id, a.cleared) for a in again] == [(sudden.id, sudden.cleared), (growing.id, None)]


def test_an_alarm_that_it_took_over_stays_in_the_account_when_results_are_redone(tmp_path, cli):
    (leak,) = backfilled(tmp_path, overlapping(), 15)
    assert not leak.event.startswith("account/")
    assert cli("rename", "zone", leak.zone, "renamed").code == 0
    (row,) = [row for row in cli("leaks", "--format", "json").json if row["state"] == "running"]
    assert (row["zone"], row["alarm"]) == ("renamed", leak.id)
    assert row["size_lps"] == pytest.approx(leak.size_lps, rel=0.05)


def test_a_large_leak_alone_is_one_alarm_of_the_size_that_the_meter_gives(
    tmp_path, cli, monkeypatch
):
    # As where the pipes are wide for their flows, so that pressure says little of a leak's size.
    def timid(*task):
        book, areas = advance_book(*task)
        for leak in book.causes:
            leak.sizes = {number: size / 3 for number, size in leak.sizes.items()}
        return book, areas

    monkeypatch.setattr(job, "advance_book", timid)
    (leak,) = backfilled(tmp_path, overlapping(), 14)
    (row,) = [row for row in cli("leaks", "--format", "json").json if row["state"] == "running"]
    assert leak.details["account"]
    assert row["size_lps"] == pytest.approx(leak.size_lps) == pytest.approx(1.0, rel=0.15)


def test_a_live_run_sees_only_the_past_and_finds_what_a_backfill_does(tmp_path):
    (found,) = backfilled(tmp_path / "history", overlapping(), 15, ["leak_account"])
    site = hamlet_site(tmp_path / "live")
    with open_store(site) as store:
        for n in range(15):
            record(site, store, overlapping(), days(n, n + 1))
            keep_leak_accounts(site, store, days(n + 0.99, n + 1))
        (live,) = Alarms(store.state).open(LOSS_KINDS)
    assert (live.raised, live.details["located"]) == (found.raised, found.details["located"])
    assert live.details["pipes"] == found.details["pipes"]
    assert live.news is not None


def test_an_old_leak_is_told_by_its_size_and_placed_by_its_repair(tmp_path, cli):
    readings = simulate((9.5, leaking(C2_C3=1.0)), (5.5, TRUE), noise_m=0.03)
    assert backfilled(tmp_path, readings, 15) == []
    before = cli("leaks", "--to", day(8).date(), "--format", "json").json
    assert [row["size_lps"] for row in before if row["state"] == "older"] == [pytest.approx(1, 0.2)]
    (mended,) = [r for r in cli("leaks", "--format", "json").json if r["state"] == "ended"]
    assert (mended["pipe"], mended["size_lps"]) == ("C2-C3", pytest.approx(1, 0.2))


@cache
def quiet():
    return simulate((22, TRUE), noise_m=0.03)


def shifted(metres_by_day):
    times_ns, values = quiet()["C4"]
    since = np.maximum((times_ns - to_ns(day(9.3))) / (24 * HOUR_NS), 0)
    return quiet() | {"C4": quiet()["C4"]._replace(values=values - metres_by_day(since))}


def with_user():
    """It draws 1.5 l/s from 07:00 to 17:00."""
    extra = (
        "[PATTERNS]\nshift"
        + " 0" * 7
        + " 1" * 10
        + " 0" * 7
        + "\n[DEMANDS]\nC2 0.4 day\nC2 1.5 shift"
    )
    later = simulate((22, TRUE), noise_m=0.03, source=ModelSource.of(model_text(extra)))
    is_later = quiet()["out"].times_ns >= to_ns(day(10))
    return {
        n: r._replace(values=np.where(is_later, later[n].values, r.values))
        for n, r in quiet().items()
    }


def with_valve(**changes):
    return simulate((10.4, TRUE), (11.6, replace(TRUE, **changes)), noise_m=0.03)


NOT_LEAKS = {
    "a logger that drifts": lambda: shifted(lambda since: 0.05 * since),
    "a logger that is moved": lambda: shifted(lambda since: 0.8 * (since > 0)),
    "a new large user": with_user,
    "a valve that is shut": lambda: with_valve(statuses={NETWORK.link("B2-B3"): False}),
    "a valve that is throttled": lambda: with_valve(
        minor_losses=150.0 * (np.arange(len(ROUGHER)) == NETWORK.link("A1-A2"))
    ),
}


@pytest.mark.parametrize("case", NOT_LEAKS)
def test_not_a_leak(tmp_path, case):
    assert backfilled(tmp_path, NOT_LEAKS[case](), 22, ["leak_account"]) == []


def test_a_leak_is_found_after_a_valve_was_moved(tmp_path):
    shut = {NETWORK.link("B2-B3"): False}
    stages = [(8.4, TRUE), (9, replace(TRUE, statuses=shut))]
    readings = simulate(*stages, (5.6, replace(leaking(C3_C4=0.8), statuses=shut)), noise_m=0.03)
    (leak,) = backfilled(tmp_path, readings, 23, ["leak_account"])
    assert metres(leak, "C3-C4") <= 200
