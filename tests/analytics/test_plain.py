import numpy as np
import pytest

from mainswatch.analytics.quality.checks import screen
from mainswatch.analytics.quality.plain import are_plain, plain_bounds
from mainswatch.analytics.quality.trace import Subject
from mainswatch.analytics.sample_hold import held
from mainswatch.site.calendar import MINUTE_NS
from mainswatch.site.quality import Quality
from mainswatch.site.sensors import Sensor

SENSORS = [
    *({"kind": kind} for kind in ("flow", "pressure", "level", "power", "status", "volume")),
    {"kind": "flow", "stamp": "end"},
    {"kind": "flow", "max_gap": "12h"},
    {"kind": "flow", "error_curve": [[1, -30], [50, 0]]},
    {"kind": "flow", "valid_range": [1, 31]},
    {"kind": "pressure", "height_m": 29.0},
    {"kind": "pressure", "range_4_20ma": [0, 31]},
]


def record(random):
    """A day's course, often with one thing wrong."""
    count = random.choice([2, 7, 60, 250])
    steps = random.choice([15, 15, 60, 1]) + random.choice([0, 0, 0, 200], count) * random.integers(
        2
    )
    values = 30 + np.sin(np.arange(count) / 9) + random.normal(0, 0.1, count)
    first = random.integers(count)
    part = slice(first, first + random.choice([1, 1, 5, 6, 30]))
    odd = (0, 0.03, 29, 29.01, values[first], 31, 200, 301, 900, -40, -999, 65535)
    if random.random() < 0.8:
        values[part] = random.choice(odd)
    return steps.cumsum() * MINUTE_NS, values


@pytest.mark.parametrize(
    "quality", [{}, {"spike_ratio": 2, "flat_line": "1h", "error_codes": [31]}]
)
def test_the_checks_find_nothing_in_what_is_called_plain(quality):
    random, quality = np.random.default_rng(3), Quality.model_validate(quality)
    roles = ("steady", "resting", "unknown")
    kinds = [Subject("s", Sensor.model_validate(s), quality, r) for s in SENSORS for r in roles]
    subjects = [kinds[n] for n in random.integers(len(kinds), size=4000)]
    records = [record(random) for _ in subjects]
    flags = are_plain(records, [plain_bounds(subject) for subject in subjects])
    assert 0.1 < flags.mean() < 0.7
    for n in np.flatnonzero(flags):
        found, whole = screen(*records[n], subjects[n]), held(*records[n], subjects[n].sensor)
        assert (found.signal.faults, *found[1:]) == ((), [], [], 0)
        assert np.array_equal(found.signal.edges_ns, whole.edges_ns)
        assert np.array_equal(found.signal.values, whole.values, equal_nan=True)
