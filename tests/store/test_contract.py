"""What both time-series stores must do alike."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mainswatch.site.calendar import ALL_TIME, Period, to_ns
from mainswatch.store import Readings, open_store
from mainswatch.store.influx_http import InfluxHttp, UnsupportedError
from mainswatch.store.records import Table
from mainswatch.store.tables.core import READING
from tests.support.sites import regular, write_site

START = datetime(2026, 3, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)
RESULT = Table("result", ("zone", "kind"), {"size": float, "count": int, "note": str})


@pytest.fixture(params=["sqlite", "influxdb", "influxdb without DELETE"])
def series(tmp_path, request, monkeypatch):
    settings = "" if request.param == "sqlite" else request.getfixturevalue("influx_settings")
    if "without" in request.param:
        query = InfluxHttp.query

        def like_version_3(http, *statements):
            if any(statement.startswith("DELETE") for statement in statements):
                raise UnsupportedError("This feature is not implemented: DELETE")
            return query(http, *statements)

        monkeypatch.setattr(InfluxHttp, "query", like_version_3)
        monkeypatch.setattr(
            InfluxHttp, "version", property(lambda _: "3.6.0", lambda *_: None), raising=False
        )
    with open_store(write_site(tmp_path, settings)) as store:
        yield store.series


def row(hours=0, zone="a", kind="x", size=None, count=None, note=None):
    time = START + hours * HOUR
    return {"time": time, "zone": zone, "kind": kind, "size": size, "count": count, "note": note}


def test_readings_come_back_exact_and_in_order(series):
    times = [to_ns(START) + 7, to_ns(START) + 1, to_ns(START) + 3]
    assert series.write_readings({"q": Readings.of(times, [0.1 + 0.2, -4, 1e-9])}) == []
    found = series.read_readings(["q", "absent"], ALL_TIME)
    assert found["q"].times_ns.tolist() == sorted(times)
    assert found["q"].values.tolist() == [-4, 1e-9, 0.1 + 0.2]
    assert found["absent"].size == 0


def test_a_period_includes_its_start_but_not_its_end(series):
    series.write_readings({"q": regular(START, 3600, [1, 2, 3, 4])})
    found = series.read_readings(["q"], Period(START + HOUR, START + 3 * HOUR))
    assert found["q"].values.tolist() == [2, 3]


def test_the_same_time_is_stored_once(series):
    for values in ([1, 2], [1, 5]):
        series.write_readings({"q": regular(START, 60, values)})
    assert series.read_readings(["q"], ALL_TIME)["q"].values.tolist() == [1, 5]


def test_many_sensors_at_once(series):
    names = [f"s{n}" for n in range(1100)]
    series.write_readings({name: regular(START, 60, [n, n]) for n, name in enumerate(names)})
    found = series.read_readings(names[1:], ALL_TIME)
    assert [found[name].values.tolist() for name in found] == [[n, n] for n in range(1, 1100)]


def test_extents(series):
    series.write_readings({"q": regular(START, 86400 * 5, [1, 2, 3])})
    last = to_ns(START + timedelta(days=10))
    assert series.extents(["q", "absent"]) == {"q": (to_ns(START), last, 3)}
    assert series.extents(["q"], Period(START, START + timedelta(days=6)))["q"].last_value == 2


def test_only_late_readings_leave_an_arrival(series):
    now = datetime.now(UTC)
    series.write_readings({"old": regular(START, 60, [1, 2]), "new": regular(now, 1, [1])})
    (arrival,) = series.arrivals(Period(now - HOUR, now + HOUR))
    assert arrival.spans_ns == {"old": (to_ns(START), to_ns(START + timedelta(minutes=1)))}


def test_results_keep_types_and_nulls(series):
    rows = [row(0, size=2.0, count=3, note="ok"), row(1, count=0), row(0, "b", size=-1.5)]
    series.write(RESULT, [*reversed(rows), row(2, size=np.nan)])
    found = series.read(RESULT)
    assert found == rows
    assert type(found[0]["size"]) is float


def test_some_fields_alone(series):
    series.write(RESULT, [row(0, size=1.5, count=2), row(1, count=3), row(2, note="n")])
    found = series.read(RESULT.only("size", "note"))
    expected = [row(0, size=1.5), row(2, note="n")]
    assert found == [{key: r[key] for key in r if key != "count"} for r in expected]


def test_a_read_of_many_requests_gives_each_sensor_its_own(series):
    names = [f"q{n}" for n in range(1100)]
    series.write_readings({name: regular(START, 60, [n, -n]) for n, name in enumerate(names)})
    found = series.read_readings(names, ALL_TIME)
    assert [found[name].values.tolist() for name in names] == [[n, -n] for n in range(1100)]


def test_a_rewritten_result_loses_what_is_no_longer_known(series):
    series.write(RESULT, [row(size=1.0, note="ok"), row(1, size=2.0), row(zone="b", size=3.0)])
    series.write(RESULT, [row(note="suspect")])
    assert series.read(RESULT) == [row(note="suspect"), row(1, size=2.0), row(zone="b", size=3.0)]


def test_where_and_latest(series):
    series.write(RESULT, [row(h, zone, size=float(h)) for zone in "abc" for h in (0, 1, 400)])
    series.write(RESULT, [row(500, note="newest")])
    assert len(series.read(RESULT, where={"zone": ["a", "c"], "kind": "x"})) == 7
    assert series.read(RESULT, where={"zone": []}) == []
    assert series.latest(RESULT, where={"zone": ["a", "b"]}) == [
        row(500, note="newest"),
        row(400, "b", size=400.0),
    ]
    assert [r["size"] for r in series.latest(RESULT, Period(START, START + 2 * HOUR))] == [1.0] * 3


@pytest.mark.parametrize("series", ["sqlite", "influxdb"], indirect=True)
def test_results_can_be_forgotten_but_readings_cannot(series):
    series.write(RESULT, [row(0, size=1.0), row(1, size=2.0)])
    series.write_readings({"q": regular(START, 60, [1])})
    series.forget(RESULT, Period(START, START + HOUR))
    series.forget(READING, ALL_TIME)
    assert series.read(RESULT) == [row(1, size=2.0)]
    assert series.read_readings(["q"], ALL_TIME)["q"].size == 1


AWKWARD = st.text(st.sampled_from("ař 水,=\"'\\%5C0A\n\t#;$<"), max_size=8)


@given(zone=AWKWARD, note=AWKWARD)
def test_any_text_survives(series, zone, note):
    series.write(RESULT, [row(zone=zone, size=1.0, count=1, note=note)])
    assert series.read(RESULT, where={"zone": zone}) == [row(0, zone, "x", 1.0, 1, note)]


def test_removed_readings_are_gone_until_they_are_written_again(series):
    q, p = regular(START, 3600, range(90)), regular(START, 3600, [1])
    series.write_readings({"q": q, "p": p})
    series.remove_readings({"q": np.r_[q.times_ns[:-2:2], q.times_ns[-1]], "p": p.times_ns})
    kept = [*range(1, 88, 2), 88]
    assert series.read_readings(["q"], ALL_TIME)["q"].values.tolist() == kept
    assert series.extents(["q", "p"]) == {"q": (q.times_ns[1], q.times_ns[88], 88)}
    assert series.sensors() == ["q"]
    series.write_readings({"p": p})
    assert series.read_readings(["p"], ALL_TIME)["p"].values.tolist() == [1]


def test_discarded_results_are_gone_until_they_are_written_again(series):
    rows = [row(hours, zone, size=1.0, note="old") for zone in "ab" for hours in (0, 1)]
    series.write(RESULT, rows)
    series.discard(RESULT, Period(START + HOUR, START + 2 * HOUR), {"zone": "a"})
    assert series.read(RESULT) == [rows[0], *rows[2:]]
    assert series.latest(RESULT) == [rows[0], rows[3]]
    series.write(RESULT, [row(1, "a", count=2)])
    assert series.latest(RESULT, where={"zone": "a"}) == [row(1, "a", count=2)]


def test_the_last_of_several_rows_for_one_time_counts_whether_or_not_it_is_whole(series):
    whole, partial = {"size": 1.5, "count": 2, "note": "a"}, {"count": 3}
    rows = [row(0, **whole), row(0, **partial), row(1, **partial), row(1, **whole)]
    rows += [row(2, **whole), row(2, **whole | {"size": float("nan")})]
    series.write(RESULT, iter(rows))
    assert series.read(RESULT) == [rows[1], rows[3], row(2, count=2, note="a")]


def test_emptying_each_series_in_turn_hides_none_of_the_others(series):
    rows = [{"time": START + n * HOUR, "kind": "leak", "size": 1.0} for n in range(100)]
    readings = regular(START, 60, np.ones(100))
    series.write(RESULT, [row | {"zone": zone} for zone in "ab" for row in rows])
    series.restore_readings(dict.fromkeys("ab", readings))
    for name in "ab":
        series.discard(RESULT, ALL_TIME, {"zone": name})
        series.write(RESULT, [row | {"zone": name} for row in rows])
        series.remove_readings({name: readings.times_ns})
        series.restore_readings({name: readings})
        assert (len(series.read(RESULT)), series.sensors()) == (200, ["a", "b"])


def test_years_of_readings_come_whole_and_in_order(series):
    readings = regular(START, 70 * 86400, np.arange(7.0))
    series.restore_readings({"a": readings})
    found = series.read_readings(["a"], Period(START, START + timedelta(days=500)))["a"]
    assert found.values.tolist() == readings.values.tolist()


def test_the_ends_of_many_sensors_are_found_wherever_they_lie(series):
    starts = {f"s{n}": START + timedelta(days=30 * ((n + 1) % 3)) for n in range(24)}
    readings = {name: regular(start, 20 * 86400, [1.0, 2.0]) for name, start in starts.items()}
    series.restore_readings(readings)
    assert series.extents([*starts, "none"]) == {
        name: (*times_ns.tolist(), 2.0) for name, (times_ns, _) in readings.items()
    }
