"""However the live passes are run, they store, raise and mail the same."""

import logging
import signal
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest

from mainswatch.analytics.detection import detector
from mainswatch.errors import UnavailableError
from mainswatch.jobs.catalogue import Job
from mainswatch.jobs.cycle import run_cycle
from mainswatch.jobs.health import site_concerns
from mainswatch.queries import cluster as our_cluster
from mainswatch.queries import crew, outpost, signals
from mainswatch.queries.leaks import surroundings
from mainswatch.queries.pressure import compliance, loggers
from mainswatch.site import Period
from mainswatch.store import influx as influx_store
from mainswatch.store import open_store
from mainswatch.store.ledger import Ledger
from mainswatch.store.tables.night import NIGHT
from mainswatch.store.tables.status import ZONE_FLOW
from mainswatch.upkeep import checkup
from tests.support.live_town import run_town
from tests.support.ports import free_port
from tests.support.sites import HRADEK, hradek_days, local, write_site

NOON = local("2026-03-03T12:00")


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine is no trouble of the cluster's."""
    monkeypatch.setattr(crew, "_WAIT_SECONDS", 60)


@pytest.fixture(scope="module")
def the_slow_way(influx, tmp_path_factory):
    """Nothing is kept, no sensor is spared a check, and each zone and logger goes by itself."""
    with pytest.MonkeyPatch.context() as patch:
        # As in a large site, where only neighbours are compared.
        patch.setattr(surroundings, "_MOST_STRANGERS", 0)
        patch.setattr(Job, "reads_the_latest", False)
        patch.setattr(signals, "_SHORT_RECORD", 0)
        patch.setattr(compliance, "_keeps_within", lambda *_: False)
        patch.setattr(loggers, "_LOGGER_HOURS_PER_QUERY", 1)
        patch.setattr(detector, "_ZONES_AT_ONCE", 1)
        settings = f'[influxdb]\nurl = "{influx.url}"\ndatabase = "test_{uuid.uuid4().hex}"\n'
        return run_town(tmp_path_factory.mktemp("slow"), settings)


def test_on_one_machine_and_on_a_cluster_whose_worker_dies_in_a_pass(
    the_slow_way, cluster, influx_settings, tmp_path, monkeypatch
):
    alarms = {(alarm.kind, alarm.subject): alarm for alarm in the_slow_way["alarms"]}
    assert alarms.keys() == {
        *(("burst", "fast"), ("burst", "burst"), ("boundary_change", "gaining")),
        *(("pressure_low", "p-low"), ("pressure_high", "p-spiky"), ("pressure_high", "p-late")),
        *(("sensor_fault", "q-dead"), ("sensor_silent", "p-silent")),
    }
    # The first zone and the last, which different workers have.
    assert alarms["boundary_change", "gaining"].details["neighbour"] == "losing"
    assert len(the_slow_way["mails"]) == 5
    assert all(the_slow_way.values())

    monkeypatch.setattr(surroundings, "_MOST_STRANGERS", 0)
    monkeypatch.setattr(influx_store, "_FEWEST_UNNAMED", 3)
    other_database = influx_settings.replace("test_", "alone_")
    assert run_town(tmp_path / "alone", other_database) == the_slow_way

    doomed, before, killed = cluster.living()[0], cluster.finished(), []
    with ThreadPoolExecutor(1) as beside:

        def before_pass(minute, store):
            assert trouble(store) is None
            if minute == 315:
                doomed.hold_next_task()
                killed.append(beside.submit(doomed.kill_when_holding))

        outcome = run_town(tmp_path / "many", influx_settings + cluster.settings, before_pass)
    killed[0].result()
    assert outcome == the_slow_way
    surveys = ("sensors", "nights", "meters", "zones", "news", "loggers", "flows", "rules")
    assert (cluster.finished() - before).keys() == {f"survey_{what}" for what in surveys}


def trouble(store):
    entry = Ledger(store.state).entries().get("cluster")
    return entry and entry.error


def a_pass(site, store, minutes):
    now = NOON + timedelta(minutes=minutes)
    run_cycle(site, store, "watch", now)
    entries = Ledger(store.state).entries().values()
    assert [entry.job for entry in entries if entry.error and entry.job != "cluster"] == []
    return [str(c) for c in site_concerns(site, store, now) if c.part == "cluster" and not c.blinds]


@pytest.fixture
def village(tmp_path, influx_settings):
    def write(settings):
        return write_site(tmp_path, influx_settings + settings + HRADEK)

    with open_store(write("")) as store:
        store.series.restore_readings({"tank-out": hradek_days(local("2026-03-02"), 2)})
        yield write, store


def test_without_a_cluster_it_carries_on_and_says_so_once(village, cluster, caplog, monkeypatch):
    monkeypatch.setattr(crew, "_WAIT_SECONDS", 0.2)
    write, store = village
    site = write(f'[cluster]\nscheduler = "tcp://127.0.0.1:{free_port()}"\n')
    with caplog.at_level(logging.INFO, "mainswatch"):
        a_pass(site, store, 0)
        (said,) = a_pass(site, store, 5)
        assert "carry on without the cluster" in said
        assert "cannot be reached" in said
        assert store.series.read(NIGHT)
        monkeypatch.setattr(crew, "_WAIT_SECONDS", 60)
        assert a_pass(write(cluster.settings), store, 10) == []
    assert caplog.text.count("carry on without the cluster") == 1
    assert caplog.text.count("on the cluster again") == 1


def test_a_worker_that_finds_another_database_is_not_believed(village, cluster, monkeypatch):
    write, store = village
    monkeypatch.setattr(crew, "database_mark", lambda series: [NOON])
    (said,) = a_pass(write(cluster.settings), store, 0)
    assert "finds another database" in said
    assert store.series.read(NIGHT)[-1]["status"] == "ok"


def test_check_tries_the_database_from_each_worker(village, cluster, cli, monkeypatch):
    def finding():
        return next(r for r in cli("check", "--format", "json").json if r["part"] == "cluster")

    village[0]('[mqtt]\nlisten = "127.0.0.1:0"' + cluster.settings)
    assert finding()["detail"].endswith("workers: 2; each reaches InfluxDB")
    monkeypatch.setattr(checkup, "database_mark", lambda series: [NOON])
    assert "Live passes cannot run on tcp://" in finding()["detail"]


@contextmanager
def frozen(nodes):
    for node in nodes:
        node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for node in nodes:
            node.process.send_signal(signal.SIGCONT)


def test_frozen_workers_are_not_waited_for(village, cluster, monkeypatch):
    write, store = village
    a_pass(write(""), store, 0)
    monkeypatch.setattr(crew, "_PATIENCE", timedelta(seconds=-2.5))  # and 3 s for five minutes
    with frozen(cluster.living()):
        (said,) = a_pass(write(cluster.settings), store, 5)
    assert "does not answer" in said


def test_nor_is_a_scheduler_that_freezes(cluster, monkeypatch):
    with our_cluster.cluster_executor(cluster.address, 30) as executor:
        monkeypatch.setattr(our_cluster, "_ANSWER_SECONDS", -29.7)
        with frozen([cluster.scheduler]), pytest.raises(UnavailableError, match="no longer"):
            executor.workers()


def test_a_worker_that_wakes_after_its_pass_writes_nothing(village):
    write, store = village
    a_pass(write(""), store, 0)
    series, row = outpost._InTime(store.series), {"time": NOON, "zone": "z", "flow_lps": 1.0}
    series.move_to(Period.before(NOON, timedelta(minutes=1)), 0)
    with pytest.raises(UnavailableError):
        series.write(ZONE_FLOW, [row])
    series.move_to(Period(NOON, NOON + timedelta(minutes=1)), 0)
    assert series.read(ZONE_FLOW, where={"zone": "z"}) == []
    series.write(ZONE_FLOW, [row])
    assert series.read(ZONE_FLOW, where={"zone": "z"}) == [row]


def test_workers_are_told_no_secret_but_that_of_influxdb(tmp_path):
    site = write_site(
        tmp_path,
        f"""
        [influxdb]
        url = "http://127.0.0.1:1"
        token = "store-token"
        [mqtt]
        url = "mqtt://127.0.0.1:1"
        username = "plant"
        password = "broker-password"
        [alerts]
        apprise = ["json://127.0.0.1:1/chat-key"]
        {HRADEK}
        """,
    )
    sent = crew._sent(site).content
    assert b"store-token" in sent
    assert b"broker-password" not in sent
    assert b"chat-key" not in sent
