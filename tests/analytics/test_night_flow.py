import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mainswatch.analytics.night_flow import minimum_night_flows, night_day_factors_h
from mainswatch.analytics.signal import UNKNOWN, Signal
from mainswatch.site.calendar import HOUR_NS, MINUTE_NS

SEARCH = np.array([1 * HOUR_NS]), np.array([5 * HOUR_NS])


def steps(minutes, values):
    return Signal(np.cumsum([0, *minutes]) * MINUTE_NS, np.array(values, float))


@given(
    st.lists(
        st.tuples(st.integers(1, 90), st.one_of(st.floats(-5, 50), st.just(np.nan))),
        min_size=1,
        max_size=30,
    )
)
def test_the_minimum_equals_a_search_minute_by_minute(pieces):
    minutes, values = zip(*pieces, strict=True)
    by_minute = np.concatenate([np.repeat(values, minutes), np.full(300, np.nan)])[60:300]
    means = [by_minute[start : start + 60].mean() for start in range(181)]
    expected = min((mean for mean in means if not np.isnan(mean)), default=np.nan)

    found = minimum_night_flows(steps(minutes, values), *SEARCH, HOUR_NS)

    assert found.flow[0] == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert found.coverage[0] == pytest.approx((~np.isnan(by_minute)).mean())


def test_a_short_dip_is_weighted_by_its_time():
    found = minimum_night_flows(steps([150, 6, 204], [2, 0, 2]), *SEARCH, HOUR_NS)
    assert found.flow[0] == pytest.approx(1.8)
    assert found.start_ns[0] == 96 * MINUTE_NS


def test_no_readings_give_no_minimum():
    found = minimum_night_flows(UNKNOWN, *SEARCH, HOUR_NS)
    assert np.isnan(found.flow[0])
    assert found.coverage[0] == 0


@pytest.mark.parametrize(("n1", "expected"), [(1.0, 20.4), (1.5, 6 + 18 * 0.8**1.5), (0.0, 24)])
def test_night_day_factor(n1, expected):
    day = np.array([0]), np.array([24 * HOUR_NS])
    factors = night_day_factors_h(steps([360, 1080], [50, 40]), np.array([50.0]), *day, n1)
    assert factors[0] == pytest.approx(expected)
