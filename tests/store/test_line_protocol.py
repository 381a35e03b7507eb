"""Whatever is written to real InfluxDB comes back the same."""

from datetime import UTC, datetime
from itertools import count

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mainswatch.site.calendar import ALL_TIME, Period, from_ns, to_ns
from mainswatch.store import Readings, open_store
from mainswatch.store.records import Table
from tests.support.sites import write_site

NOTE = Table("note", tags=("subject",), fields={"text": str})
START_NS = to_ns(datetime(2025, 3, 1, tzinfo=UTC))
_AWKWARD = st.text(st.sampled_from([*" ,=\"'\\%05C\n\t#;$ař水"]) | st.characters(codec="utf-8"))
_turns = count()


@pytest.fixture
def series(tmp_path, influx_settings):
    with open_store(write_site(tmp_path, influx_settings)) as store:
        yield store.series


def own_second():
    start_ns = START_NS + next(_turns) * 10**9
    return Period(from_ns(start_ns), from_ns(start_ns + 10**9))


@given(_AWKWARD, st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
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
