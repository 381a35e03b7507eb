import numpy as np
import pytest

from mainswatch.analytics.counters import counter_rate
from mainswatch.site.calendar import HOUR_NS
from mainswatch.site.sensors import Sensor

NAN = np.nan
STEADY = 500 + 3.6 * np.arange(10)


def rate(counts, **settings):
    times_ns = np.arange(len(counts)) * HOUR_NS
    return counter_rate(times_ns, np.array(counts, float), Sensor(**{"kind": "volume"} | settings))


def with_readings(**changed):
    return [changed.get(f"at{n}", count) for n, count in enumerate(STEADY)]


@pytest.mark.parametrize(
    ("counts", "settings"),
    [
        (STEADY, {}),
        ((STEADY + 99_485) % 100_000, {}),
        ((STEADY + 6040) % 6553.6, {"unit": "l", "per_pulse": 100}),
        (STEADY % 510, {"rollover": 510}),
        (with_readings(at4=0), {}),
        (with_readings(at4=0, at5=0), {}),
        (with_readings(at4=17), {}),
        (with_readings(at4=1e9), {}),
    ],
    ids=["plain", "digits", "16 bits", "stated", "zero", "two zeros", "low", "high"],
)
def test_the_flow_is_known_throughout(counts, settings):
    found = rate(counts, **settings)
    assert found.signal.values == pytest.approx([1] * 9)
    assert found.jumps_ns == found.dropouts_ns == []


@pytest.mark.parametrize("new_count", [0, 12])
def test_a_replaced_meter_loses_one_step(new_count):
    found = rate([*STEADY[:5], *(new_count + 3.6 * np.arange(5))])
    np.testing.assert_allclose(found.signal.values, [1, 1, 1, 1, NAN, 1, 1, 1, 1])
    assert found.jumps_ns == [(4 * HOUR_NS, 5 * HOUR_NS)]


def test_a_long_dropout_is_unknown_and_reported():
    found = rate(with_readings(at3=0, at4=0, at5=0))
    np.testing.assert_allclose(found.signal.values, [1, 1, NAN, NAN, NAN, NAN, 1, 1, 1])
    assert found.dropouts_ns == [(2 * HOUR_NS, 6 * HOUR_NS)]


def test_a_zero_at_either_end_makes_no_flow():
    np.testing.assert_allclose(
        rate(with_readings(at0=0, at9=0)).signal.values, [NAN, *[1] * 7, NAN]
    )


def test_a_counter_may_run_backwards():
    found = rate([500, 503.6, 507.2, 503.6, 500, 503.6])
    assert found.signal.values == pytest.approx([1, 1, -1, -1, 1])


def test_increments_and_energy():
    assert rate([3.6, 7.2], counter="increments").signal.values == pytest.approx([1, 2])
    assert rate([10, 12, 15], kind="energy").signal.values == pytest.approx([2, 3])
