"""Whatever is written to real InfluxDB comes back the same."""

from contextlib import closing
from datetime import UTC, datetime
from itertools import count

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mainswatch.site.calendar import ALL_TIME, Period, from_ns, to_ns
from mainswatch.store import Readings, open_store
from mainswatch.store.influx import InfluxStore
from mainswatch.store.records import Table
from mainswatch.store.tables.core import REMOVED
from tests.support.sites import write_site

NOTE = Table("note", tags=("subject",), fields={"text": str})
START_NS = to_ns(datetime(2025, 3, 1, tzinfo=UTC))
_AWKWARD = st.text(st.sampled_from([*" ,=\"'\\%05C\n\t#;$ař水"]) | st.characters(codec="utf-8"))
# The mark of a removed reading is beyond what any sensor may send.
_NUMBERS = st.floats(allow_nan=False, allow_infinity=False).filter(lambda value: value != REMOVED)
_turns = count()


@pytest.fixture
def series(tmp_path, influx_settings):
    with open_store(write_site(tmp_path, influx_settings)) as store:
        yield store.series


def own_second():
    start_ns = START_NS + next(_turns) * 10**9
    return Period(from_ns(start_ns), from_ns(start_ns + 10**9))


@given(_AWKWARD, st.lists(_NUMBERS, min_size=1))
@example("ends with \\", [5e-324, 1e16, 1.7976931348623157e308, 0.1 + 0.2, 3.0])
def test_any_sensor_name_and_any_number(series, sensor, values):
    period = own_second()
    sent = Readings.of([period.start_ns + n for n in range(len(values))], values)
    assert series.write_readings({sensor: sent}) == []
    found = series.read_readings([sensor], period)[sensor]
    assert found.times_ns.tolist() == sent.times_ns.tolist()
    assert found.values.tolist() == values


@given(_AWKWARD, _AWKWARD)
@example("a,b=c d", 'x" 1\nnote,subject=forged text="y')
def test_any_tag_and_any_text(series, subject, text):
    period = own_second()
    row = {"time": period.start, "subject": subject, "text": text}
    series.write(NOTE, [row])
    assert series.read(NOTE, period) == [row]


@pytest.mark.parametrize("size", [200, 10_000, 50_001])
def test_writes_of_several_requests_or_statements(tmp_path, store_settings, size):
    sent = Readings.of(range(START_NS, START_NS + size), range(size))
    with open_store(write_site(tmp_path, store_settings)) as store:
        assert store.series.write_readings({"q": sent}) == []
        assert store.series.read_readings(["q"], ALL_TIME)["q"].values.tolist() == list(range(size))


def test_reading_all_sensors_without_naming_them_gives_the_same(tmp_path, influx_settings):
    names = ["ends with \\", "a,b=c", "%5C", "水", *map(str, range(200))]
    period, site = own_second(), write_site(tmp_path, influx_settings)
    sent = {
        name: Readings.of(period.start_ns + np.arange(n % 4), np.arange(n % 4) + n)
        for n, name in enumerate(names, 1)
    }
    with closing(InfluxStore(site.influxdb, len(names))) as series:
        series.restore_readings(sent | {"not asked": sent["0"]})
        series.restore_readings({"a,b=c": Readings.of([period.start_ns], [REMOVED])})
        found = series.read_readings(names, period)
    sent["a,b=c"] = Readings.of([period.start_ns + 1], [3])
    assert list(found) == names
    assert all(np.array_equal(found[name], sent[name]) for name in names)
