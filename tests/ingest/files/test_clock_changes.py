import csv
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mainswatch.ingest.files import sheets
from mainswatch.site.calendar import ALL_TIME, HOUR_NS, MINUTE_NS, to_ns
from mainswatch.store import open_store
from tests.support.imports import Importer

PRAGUE = ZoneInfo("Europe/Prague")
AUTUMN = datetime(2021, 10, 30, 22, tzinfo=UTC)


def autumn_night(step_minutes):
    count = 6 * 60 // step_minutes
    moments = [
        (AUTUMN + timedelta(minutes=step_minutes * n)).astimezone(PRAGUE) for n in range(count)
    ]
    rows = [f"{moment:%d.%m.%Y %H:%M},{n}" for n, moment in enumerate(moments)]
    return rows, [(moment.isoformat(" ", "minutes"), n) for n, moment in enumerate(moments)]


@pytest.mark.parametrize("step_minutes", [60, 15, 40])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("chunk_characters", [1, 2_000_000])
def test_repeated_hour(tmp_path, monkeypatch, step_minutes, direction, chunk_characters):
    monkeypatch.setattr(sheets, "_CHUNK_CHARACTERS", chunk_characters)
    rows, expected = autumn_night(step_minutes)
    importer = Importer(tmp_path)
    importer.load("\n".join(["time,q", *rows[::direction]]))
    assert importer.stored("q") == expected


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda rows: sorted(rows, key=lambda row: row[:16]),
        lambda rows: [row for row in rows for _ in range(2)],
        lambda rows: rows + rows,
    ],
    ids=["sorted by text", "each row twice", "pasted twice"],
)
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_repeated_hour_among_repeated_rows(tmp_path, rearranged, step_minutes):
    rows, expected = autumn_night(step_minutes)
    importer = Importer(tmp_path)
    importer.load("\n".join(["time,q", *rearranged(rows)]))
    assert importer.stored("q") == expected


def test_repeated_hour_in_a_long_table(tmp_path):
    rows, expected = autumn_night(60)
    importer = Importer(tmp_path)
    importer.load("\n".join(["id,time,value", *(f"{s},{row}" for row in rows for s in "qp")]))
    assert importer.stored("q") == importer.stored("p") == expected


def test_an_empty_cell_keeps_its_place_in_the_repeated_hour(tmp_path):
    importer = Importer(tmp_path)
    importer.load("time,q\n2021-10-31 01:00,1\n2021-10-31 02:00,\n2021-10-31 02:00,3")
    assert importer.stored("q")[-1] == ("2021-10-31 02:00+01:00", 3)


def test_a_time_that_does_not_exist_is_skipped_with_advice(tmp_path):
    importer = Importer(tmp_path)
    summary = importer.load("time,q\n2021-03-28 01:00,1\n2021-03-28 02:00,2\n2021-03-28 03:00,3")
    assert importer.stored("q") == [("2021-03-28 01:00+01:00", 1), ("2021-03-28 03:00+02:00", 3)]
    assert "line 3" in summary.notes()[0]
    assert '"+01:00"' in summary.notes()[0]


def test_a_logger_on_winter_time(tmp_path):
    importer = Importer(tmp_path, '[sensors.q]\nkind = "flow"\ntimezone = "+01:00"')
    importer.load("time,q\n2021-03-28 02:00,2")
    assert importer.stored("q") == [("2021-03-28 03:00+02:00", 2)]


def stored_column(importer, sensor):
    with open_store(importer.site) as store:
        return store.series.read_readings([sensor], ALL_TIME)[sensor]


def test_bwdf_rows_are_consecutive_hours(tmp_path, public_data, store_settings):
    sensors = "".join(f'[sensors."DMA {n}"]\nkind = "flow"\n' for n in (1, 3))
    importer = Importer(tmp_path, store_settings + sensors, "Europe/Rome")
    path = public_data / "bwdf" / "inflow.csv"
    importer.run(path)
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    start_ns = to_ns(datetime(2020, 12, 31, 23, tzinfo=UTC))
    for position, sensor in enumerate(importer.site.sensors, start=1):
        times_ns, values = stored_column(importer, sensor)
        filled = [n for n, row in enumerate(rows) if row[position]]
        assert times_ns.tolist() == [start_ns + n * HOUR_NS for n in filled]
        assert values.tolist() == [float(rows[n][position]) for n in filled]


def test_l_town_flows(tmp_path, public_data):
    importer = Importer(tmp_path, '[sensors.p227]\nkind = "flow"\nunit = "m3/h"', "UTC")
    (summary,) = importer.run(public_data / "l-town" / "flows-2019-01-to-05.csv")
    times_ns, values = stored_column(importer, "p227")
    assert len(values) == 151 * 288
    assert set(np.diff(times_ns)) == {5 * MINUTE_NS}
    assert values[:2] * 3.6 == pytest.approx([88.14, 82.9])
    assert summary.notes() == ["Skipped, as no sensor matches: 'p235', 'PUMP_1'."]
