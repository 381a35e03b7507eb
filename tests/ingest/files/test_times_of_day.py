"""Times of day that only the whole column settles."""

import pytest

from mainswatch.ingest.files import sheets
from tests.support.imports import Importer


def table(times, row="13.02.2020;{};1", header="Date;Time;q"):
    return "\n".join([header, *map(row.format, times)])


def clock_times(importer):
    return [stamp[11:16] for stamp, _ in importer.stored("q")]


@pytest.mark.parametrize("piece", [1, 2_000_000])
@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([0, 15, 30, 45, 100, 1500], ["00:00", "00:15", "00:30", "00:45", "01:00", "15:00"]),
        ([15, 115, 2400], ["00:15", "01:15", "00:00"]),
        ([30, 35, 40, 45], ["00:30", "00:35", "00:40", "00:45"]),
        (range(60), [f"00:{minute:02}" for minute in range(60)]),
        (range(24), [f"{hour:02}:00" for hour in range(24)]),
        (range(1, 26), [f"{hour % 24:02}:00" for hour in range(1, 25)]),
        ([*range(24), 48], [f"{hour:02}:00" for hour in range(24)]),
    ],
)
def test_bare_numbers_are_hours_or_hhmm(tmp_path, monkeypatch, times, expected, piece):
    monkeypatch.setattr(sheets, "_CHUNK_CHARACTERS", piece)
    importer = Importer(tmp_path)
    importer.load(table(times))
    assert clock_times(importer) == expected


def stamping(tmp_path, stamp):
    return Importer(tmp_path, f'[sensors.q]\nkind = "flow"\nstamp = "{stamp}"')


@pytest.mark.parametrize("piece", [1, 2_000_000])
@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
@pytest.mark.parametrize("dash", ["-", " - ", "–", " – "])
@pytest.mark.parametrize(
    ("row", "header"), [("13.02.2020;{};1", "Date;Time;q"), ("13.02.2020 {};1", "Time;q")]
)
def test_intervals(tmp_path, monkeypatch, row, header, dash, midnight, piece):
    monkeypatch.setattr(sheets, "_CHUNK_CHARACTERS", piece)
    spans = ["00:00-01:00", "01:00-02:00", "14:00-14:15", f"23:45-{midnight}"]
    text = table([span.replace("-", dash) for span in spans], row, header)
    for stamp, expected in (
        ("start", ["13 00:00", "13 01:00", "13 14:00", "13 23:45"]),
        ("end", ["13 01:00", "13 02:00", "13 14:15", "14 00:00"]),
    ):
        (tmp_path / stamp).mkdir()
        importer = stamping(tmp_path / stamp, stamp)
        assert importer.load(text).notes() == []
        assert [time[8:16] for time, _ in importer.stored("q")] == expected


@pytest.mark.parametrize(
    ("day", "spans", "ends"),
    [
        ("29.03.2020", "00:00-01:00 01:00-03:00 03:00-04:00", "01:00+01 03:00+02 04:00+02"),
        ("29.03.2020", "00:00-01:00 01:00-02:00 03:00-04:00", "01:00+01 03:00+02 04:00+02"),
        ("25.10.2020", "01:00-02:00 02:00-03:00 02:00-03:00", "02:00+02 02:00+01 03:00+01"),
        (
            "25.10.2020",
            "01:30-02:00 02:00-02:30 02:30-02:00 02:00-02:30 02:30-03:00 03:00-03:30",
            "02:00+02 02:30+02 02:00+01 02:30+01 03:00+01 03:30+01",
        ),
        ("25.10.2020", "00:00-24:00", "00:00+01"),
    ],
)
def test_ends_of_intervals_when_the_clocks_change(tmp_path, day, spans, ends):
    importer = stamping(tmp_path, "end")
    importer.load(table(spans.split(), day + ";{};1"))
    assert [time[11:19] for time, _ in importer.stored("q")] == ends.split()


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ("00:00-05:00", "06:00"),
        ("00:00-05:00 01:00-05:00 05:00-05:00", "06:00 07:00 11:00"),
        ("00:00-04:00 01:00-04:00 01:00-05:00 02:00-05:00", "05:00 06:00 07:00 08:00"),
        ("00:00:00-05:00 01:00:00-06:00", "06:00 08:00"),
        ("00:00-00:00 01:00-00:00", "01:00 02:00"),
    ],
)
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_negative_offsets_are_not_intervals(tmp_path, stamps, expected, stamp):
    importer = stamping(tmp_path, stamp)
    importer.load(table(stamps.split(), "2020-02-13 {},1", "time,q"))
    assert clock_times(importer) == expected.split()
