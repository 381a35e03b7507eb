"""Each heavy command gives on a cluster, to the last digit, what it gives here."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.calibration_truths.loggers import Instruments, Truth, build_site
from mainswatch.models.engine import ModelSource, load_network
from mainswatch.store import open_store
from tests.support import hamlet
from tests.support.calibration import campaign, village, write_campaign
from tests.support.hillside import hillside
from tests.support.looped_village import connections_csv, village_inp

JSON = ("--format", "json")
THREE_DAYS = ("--from", "2026-01-05", "--to", "2026-01-07")


@pytest.fixture
def same(both_ways, tmp_path, monkeypatch):
    """Compares what is printed and the files named. Returns the tasks that the workers did."""
    monkeypatch.setattr("mainswatch.dashboards.documents.page.Page.figure", lambda *_: None)

    def run(*arguments, files=()):
        here, there, copy, tasks = both_ways(*arguments, *JSON)
        assert here.json
        assert there.json == here.json
        for name in files:
            assert (copy / name).read_bytes() == (tmp_path / name).read_bytes()
        return tasks

    return run


@pytest.fixture
def leaking_hamlet(tmp_path):
    leak = hamlet.leak_at(load_network(hamlet.SOURCE), 1.0, "A3", "A4")
    site = hamlet.hamlet_site(tmp_path)
    with open_store(site) as store:
        hamlet.record(site, store, hamlet.simulate((7, None), (1, leak), noise_m=0.03))


@pytest.fixture
def households(tmp_path):
    (tmp_path / "village.inp").write_text(village_inp())
    (tmp_path / "connections.csv").write_text(connections_csv(48))
    return "--model", "village.inp", "--connections", "connections.csv", "--days", 1


@pytest.mark.parametrize(("last", "weeks"), [("2026-01-11", 1), ("2026-01-12", 2)])
def test_replay(same, leaking_hamlet, last, weeks):
    assert same("replay", "--from", "2026-01-11", "--to", last) == {"replay_boundary": weeks}


def test_locate(same, leaking_hamlet):
    assert same("locate", "hamlet", "--since", "2026-01-12") == {"locate_leak": 1}


def test_pressure_at_the_nodes(same, leaking_hamlet):
    assert same("pressure", *THREE_DAYS)["replay_exposure"]


def test_fire_flows(same, tmp_path):
    hillside(tmp_path)
    assert same("pressure", "fire")["fire_flows"]


def test_calibration_to_hydrant_tests(same, tmp_path):
    write_campaign(tmp_path, *campaign())
    options = ("--model", "record.inp", "--out", "new.inp")
    assert same("calibrate", "hydrants", "tests.csv", *options, files=["new.inp"])


def test_flushing_plan(same, households):
    assert same("calibrate", "flushing-plan", "--model", "village.inp")


def test_calibration_to_loggers(same, tmp_path):
    instruments = Instruments(["J3", "J10", "J18", "J25", "J30"], inflows=["P1"])
    truth = Truth(noise_m=0.03, shut=["P8"])
    build_site(tmp_path, ModelSource.of(village().inp()), instruments, truth, 3, 3600)
    assert same("calibrate", "loggers", "--out", "new.inp", files=["new.inp"])


def test_demand_from_a_profile_that_only_the_caller_has(same, households, tmp_path):
    (tmp_path / "own.toml").write_text('based_on = "czech"\n')
    options = ("--profile", "own.toml", "--out", "flows.csv")
    assert same("demand", "simulate", *households, *options, files=["flows.csv"])


def test_monte_carlo_runs_while_a_worker_dies(same, households, cluster):
    doomed, survivor = cluster.living()
    doomed.hold_next_task()
    with ThreadPoolExecutor(1) as beside:
        killed = beside.submit(doomed.kill_when_holding)
        tasks = same("demand", "compare", *households, "--runs", 6, "--step", "15min")
        killed.result()
    assert cluster.living() == [survivor]
    assert tasks.total() >= 6
