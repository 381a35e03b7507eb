"""A burst does not wait for the next pass."""

from datetime import timedelta
from multiprocessing import Pipe

import numpy as np
import pytest

from mainswatch.jobs.cycle import look_for_bursts, run_cycle
from mainswatch.service import worker
from mainswatch.store import Readings, open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.ledger import Ledger
from tests.support.sites import local, regular, write_site

START, DAYS = local("2026-03-02"), 10
TONIGHT = START + timedelta(days=DAYS)


def at(minutes, seconds=0):
    return TONIGHT + timedelta(minutes=minutes, seconds=seconds)


@pytest.fixture
def zone(tmp_path):
    """A meter whose flow is far up from midnight; its readings are stored as a test says."""

    def start(step_s, stamp):
        sensor = f'[sensors.q]\nkind = "flow"\nstamp = "{stamp}"\n'
        site = write_site(tmp_path, sensor + '[zones.hill]\ninflows = ["q"]')
        seconds = np.arange(0, (DAYS + 1) * 86400, step_s)
        is_up = seconds >= DAYS * 86400 + (stamp == "end")
        flows = np.random.default_rng(1).normal(5 + 20 * is_up, 0.05)
        times_ns, values = regular(START, step_s, flows)
        opened.append(store := open_store(site))

        def store_until(moment, since=START):
            due = (times_ns <= moment.timestamp() * 1e9) & (times_ns >= since.timestamp() * 1e9)
            store.series.write_readings({"q": Readings(times_ns[due], values[due])})

        return site, store, store_until

    opened = []
    yield start
    opened[0].close()


def bursts(store):
    return Alarms(store.state).open(["burst"])


def test_the_reading_that_completes_a_burst_raises_it_at_once(zone):
    site, store, store_until = zone(900, "end")
    store_until(at(15))
    run_cycle(site, store, "watch", at(30, 1))
    assert not look_for_bursts(site, store, at(30, 4))
    assert not bursts(store)
    store_until(at(30))
    assert look_for_bursts(site, store, at(30, 7))
    assert [alarm.raised for alarm in bursts(store)] == [at(30)]
    assert not look_for_bursts(site, store, at(30, 10))
    # The pass still covers its whole minute, and finds the same alarm.
    assert Ledger(store.state).entries()["leaks"].done_until == at(30, 1)
    run_cycle(site, store, "watch", at(31, 1))
    assert [alarm.raised for alarm in bursts(store)] == [at(30)]


def test_a_live_reading_after_a_gap_waits_for_its_backlog(zone):
    site, store, store_until = zone(900, "end")
    store_until(at(0))
    run_cycle(site, store, "watch", at(90, 1))
    store_until(at(90), since=at(90))
    assert not look_for_bursts(site, store, at(90, 4))
    store_until(at(90))
    assert look_for_bursts(site, store, at(90, 7))
    assert [alarm.raised for alarm in bursts(store)] == [at(30)]


def test_a_reading_that_is_stamped_at_its_start_counts_as_its_interval_ends(zone):
    site, store, store_until = zone(900, "start")
    store_until(at(15))
    run_cycle(site, store, "watch", at(29, 20))
    assert not look_for_bursts(site, store, at(29, 59))
    assert look_for_bursts(site, store, at(30, 2))
    assert bursts(store)


def test_frequent_readings_are_looked_at_once_a_minute(zone):
    site, store, store_until = zone(20, "end")
    store_until(at(7))
    run_cycle(site, store, "watch", at(7, 1))
    store_until(at(7, 40))
    assert not look_for_bursts(site, store, at(7, 41))
    store_until(at(8))
    assert not bursts(store)
    assert look_for_bursts(site, store, at(8, 1))
    assert bursts(store)


@pytest.mark.parametrize("minutes", [20, 600])
def test_a_jump_of_the_clock_is_left_to_the_pass(zone, minutes):
    site, store, store_until = zone(900, "end")
    store_until(at(15))
    run_cycle(site, store, "watch", at(30, 1))
    store_until(at(600))
    assert not look_for_bursts(site, store, at(minutes))


def test_the_lane_keeps_looking_until_its_next_pass(monkeypatch):
    (ours, theirs), looks = Pipe(), []

    def look(site, store, now):
        looks.append(now)
        if len(looks) == 3:
            ours.send(now - timedelta(milliseconds=2))
        return True

    monkeypatch.setattr(worker, "_LOOK_SECONDS", 0.01)
    monkeypatch.setattr(worker, "look_for_bursts", look)
    with ours, theirs:
        assert worker._look_for_bursts_until_asked(None, None, theirs) == looks[2] == looks[-1]
