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
