import io
from datetime import UTC, datetime

from mainswatch.queries.rows import plain, write_csv

MOMENT = datetime(2026, 3, 2, 4, 5, 6, 789_012, UTC)


def test_only_what_a_sensor_measured_has_fractions_of_a_second():
    assert plain({"withdrawn": MOMENT, "history": [{"time": MOMENT}]}) == {
        "withdrawn": "2026-03-02T04:05:06+00:00",
        "history": [{"time": "2026-03-02T04:05:06+00:00"}],
    }
    write_csv(out := io.StringIO(), [{"time": MOMENT, "value": 1.5}])
    assert out.getvalue() == "time,value\n2026-03-02T04:05:06.789012+00:00,1.5\n"
