import numpy as np
from pytest import approx

from mainswatch.analytics.surges import coinciding_switch, find_surges, switches
from mainswatch.site.calendar import SECOND_NS

STEP_M = 40 / 9.80665


def surges_in(seconds, pressure_m):
    times_ns = np.round(np.asarray(seconds) * SECOND_NS).astype(np.int64)
    return find_surges(times_ns, np.asarray(pressure_m, float), STEP_M, SECOND_NS, 30 * SECOND_NS)


def test_a_week_at_one_second():
    seconds = np.arange(7 * 86400)
    pressure_m = 45 + 10 * np.sin(seconds / 13751) + np.random.default_rng(0).normal(0, 0.2, 604800)
    planted = np.arange(3000, len(seconds), 20000)
    pressure_m[planted] -= 8
    found = surges_in(seconds, pressure_m)
    assert [surge.start_ns // SECOND_NS for surge in found] == planted.tolist()
    assert {surge.direction for surge in found} == {"drop"}


def test_the_threshold_itself_counts():
    assert len(surges_in([0, 1, 2], [40, 40, 40 + STEP_M])) == 1
    assert surges_in([0, 1, 2], [40, 40, 44]) == []


def test_a_faster_logger_sees_the_same_surge():
    seconds = np.arange(50) / 10
    (surge,) = surges_in(seconds, np.interp(seconds, [2, 2.8], [40, 48]))
    assert (surge.size_m, surge.lowest_m, surge.highest_m) == approx((8, 40, 48))


def test_a_change_across_a_gap_is_none():
    assert surges_in([0, 1, 60, 61], [40, 40, 50, 50]) == []


def test_a_polled_pump_started_somewhere_between_two_readings():
    by_pump = {"p": switches(np.arange(4) * 300 * SECOND_NS, np.array([0.1, 0.1, 9, 9]))}
    assert coinciding_switch(400 * SECOND_NS, ["p"], by_pump, SECOND_NS) == ("p", "start")
    assert coinciding_switch(700 * SECOND_NS, ["p"], by_pump, SECOND_NS) is None
