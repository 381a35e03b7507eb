from datetime import timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mainswatch.analytics.episodes import Excursion, find_excursions
from mainswatch.analytics.signal import UNKNOWN, Signal
from mainswatch.site.calendar import MINUTE_NS

NAN = float("nan")


def excursions(values, now=None, above=True, delay=0, clear_delay=0, **options):
    signal = Signal(np.arange(len(values) + 1) * MINUTE_NS, np.array(values, dtype=float))
    return find_excursions(
        signal,
        10,
        above=above,
        now_ns=(len(values) if now is None else now) * MINUTE_NS,
        delay=timedelta(minutes=delay),
        clear_delay=timedelta(minutes=clear_delay),
        **options,
    )


def minutes(found):
    return [
        tuple(t and t // MINUTE_NS for t in (e.began_ns, e.raised_ns, e.cleared_ns)) for e in found
    ]


def test_a_lasting_dip_is_one_excursion_with_its_worst_value():
    assert excursions([12, 9, 4, 8, 12], above=False, delay=2) == [
        Excursion(MINUTE_NS, 3 * MINUTE_NS, 4 * MINUTE_NS, 4.0)
    ]


def test_spikes_shorter_than_the_delay_raise_nothing():
    assert excursions([0, 20, 0, 20, 0], delay=2) == []


def test_one_spike_followed_by_the_deadband_raises_nothing():
    assert excursions([0, 11, 9.5, 9.5, 9.5], delay=2, deadband=1) == []


def test_hovering_round_the_limit_does_not_chatter():
    hovering = [0, 11, 9.5, 11, 9.5, 11, 0]
    assert len(excursions(hovering)) == 3
    assert minutes(excursions(hovering, deadband=1)) == [(1, 1, 6)]


def test_a_short_recovery_does_not_clear():
    assert minutes(excursions([0, 11, 0, 11, 0, 0, 0], clear_delay=2)) == [(1, 1, 6)]


def test_a_gap_neither_raises_nor_clears():
    assert excursions([0, 11, NAN, NAN, NAN], delay=2) == []
    assert minutes(excursions([0, 11, 11, NAN, NAN], delay=2)) == [(1, 3, None)]


def test_an_excursion_can_be_taken_up_where_an_earlier_look_ended():
    assert minutes(excursions([9.5, 0, 0], deadband=1, already_raised=True)) == [(0, 0, 1)]


def test_no_signal_no_excursion():
    assert find_excursions(UNKNOWN, 1, above=True, now_ns=0, already_raised=True) == []


@given(st.lists(st.sampled_from([0, 9.5, 11, NAN]), min_size=1, max_size=30), st.integers(0, 30))
def test_later_readings_change_nothing_that_was_raised(values, now):
    options = {"delay": 2, "clear_delay": 2, "deadband": 1}
    known = [
        (began, raised, cleared if cleared is not None and cleared <= now else None)
        for began, raised, cleared in minutes(excursions(values, **options))
        if raised <= now
    ]
    assert minutes(excursions(values, now, **options)) == known
