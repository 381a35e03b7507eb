import time
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from mainswatch.site import Period
from mainswatch.site.calendar import ALL_TIME, MINUTE_NS, to_ns
from mainswatch.store import Readings, kept_readings
from mainswatch.store.kept_readings import KeptReadings
from mainswatch.store.sqlite import SqliteStore
from tests.support.sites import local, regular

START = local("2026-06-01")


def hours(first, last):
    return Period(START + timedelta(hours=first), START + timedelta(hours=last))


@pytest.fixture
def series(tmp_path):
    series = SqliteStore(tmp_path / "series.sqlite")
    series.restore_readings({s: regular(START, 900 * n, np.arange(400.0 / n)) for s, n in STEPS})
    yield series
    series.close()


STEPS = (("a", 1), ("b", 4))


def listed(found):
    return [(sensor, *map(list, readings)) for sensor, readings in found.items()]


def view_of(series, stretch):
    view = KeptReadings(series)
    view.move_to(stretch, 0)
    return view


@pytest.fixture
def asked(series, monkeypatch):
    periods, read = [], series.read_readings
    monkeypatch.setattr(series, "read_readings", lambda s, p: periods.append(p) or read(s, p))
    return periods


@pytest.mark.parametrize("room", [50, 10_000])
@pytest.mark.parametrize("seed", range(4))
def test_it_answers_as_the_store_does_while_readings_come_and_go(series, monkeypatch, room, seed):
    monkeypatch.setattr(kept_readings, "_MOST_KEPT", room)
    random, view, now, edition = np.random.default_rng(seed), KeptReadings(series), 48.0, 0
    for _ in range(60):
        start, now = now, now + random.choice([0.01, 0.02, 0.25, 3, -0.5])
        sensor, age = random.choice(["a", "b", "new"]), random.choice([0, 0.1, 2, 13])
        one = Readings.of([to_ns(hours(start - age, 0).start)], [random.random()])
        match random.integers(4):
            case 0:
                series.write_readings({sensor: one})
            case 1 if age <= 0.1:  # too fresh to leave an arrival
                series.restore_readings({sensor: one})
            case 2:
                gone = series.read_readings([sensor], hours(now - 5, now - 4))[sensor]
                series.remove_readings({sensor: gone.times_ns})
                edition += 1
        view.move_to(hours(min(start, now), now), edition)
        for _ in range(4):
            back, ahead = random.choice([0.2, 13, 15, 40]), random.choice([0, 0, -0.1, -9, 2])
            period = hours(now - back, now + ahead)
            sensors = random.choice(["a", "b", "new"], 2).tolist()
            found = view.read_readings(sensors, period)
            assert listed(found) == listed(series.read_readings(sensors, period))
            assert view.extents(sensors, period) == series.extents(sensors, period)


def test_no_reading_is_fetched_twice(series, asked):
    view = view_of(series, hours(48, 72))
    for period in (hours(36, 71), hours(34, 72), hours(12, 72), hours(40, 41)):
        view.read_readings(["a", "b"], period)
    assert [period.start for period in asked] == [hours(33.5, 34).start, hours(12, 13).start]
    assert asked[1].end == asked[0].start


def test_the_next_pass_fetches_the_last_minutes_and_one_sensor_in_turn(series, asked):
    view = view_of(series, hours(48, 49))
    view.read_readings(["a", "b"], hours(37, 49))
    for start, anew, kept in ((49, "a", "b"), (49.25, "b", "a")):
        view.move_to(hours(start, start + 0.25), 0)
        for sensor in (kept, anew):
            view.read_readings([sensor], hours(37, start + 0.25))
        assert [p.length // timedelta(minutes=1) for p in asked[-2:]] == [25, 14 * 60 + 45]


def test_nothing_is_kept_past_a_pass_in_which_a_correction_is_under_way(series):
    view = KeptReadings(series)
    view.move_to(hours(48, 49), None)
    before = view.read_readings(["a", "b"], hours(40, 49))
    series.remove_readings({"b": before["b"].times_ns[:2]})
    view.move_to(hours(49, 49.001), None)
    assert view.read_readings(["b"], hours(40, 49))["b"].size == before["b"].size - 2


def test_whoever_hears_of_an_arrival_finds_its_readings(series):
    view = view_of(series, hours(48, 49))
    view.read_readings(["new"], hours(40, 49))
    series.write_readings({"new": regular(hours(41, 42).start, 900, [1.0, 2.0])})
    assert len(view.arrivals(ALL_TIME)) == 1
    assert view.read_readings(["new"], hours(40, 49))["new"].size == 2


@pytest.mark.parametrize("off_minutes", [-30, 30])
def test_a_wrong_clock_of_its_own_hides_no_late_reading(series, monkeypatch, off_minutes):
    wrong = SimpleNamespace(time_ns=lambda: time.time_ns() + off_minutes * MINUTE_NS)
    monkeypatch.setattr(kept_readings, "time", wrong)
    view = KeptReadings(series)
    view.move_to(hours(48, 49), 0, time.time_ns())
    view.read_readings(["a", "new"], hours(40, 49))
    series.write_readings({"new": regular(hours(41, 42).start, 900, [1.0, 2.0])})
    view.move_to(hours(49, 49.1), 0, time.time_ns())
    assert view.read_readings(["new"], hours(40, 49))["new"].size == 2


def test_without_room_what_is_kept_is_not_fetched_again(series, asked, monkeypatch):
    monkeypatch.setattr(kept_readings, "_MOST_KEPT", 5)
    view = view_of(series, hours(48, 49))
    view.read_readings(["a", "b"], hours(40, 49))
    view.move_to(hours(49, 49.001), 0)
    view.read_readings(["a", "b"], hours(48.9, 49))
    assert len(asked) == 2
    assert asked[1].length < timedelta(minutes=15)
