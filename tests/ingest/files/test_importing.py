import gzip
from datetime import timedelta

import pytest

from mainswatch.errors import InputError
from mainswatch.ingest.files import sheets
from mainswatch.ingest.files.importing import preview_file
from mainswatch.ingest.files.staging import StagedFile, Staging
from mainswatch.ingest.files.summary import SeriesSummary, TableSummary
from mainswatch.ingest.files.survey import Heading, file_headings
from mainswatch.site.calendar import ALL_TIME
from mainswatch.store import open_store
from mainswatch.store.corrections import undo
from mainswatch.store.imports import Imports
from tests.support.imports import Importer
from tests.support.sites import local, regular, write_site

GOOD = "time,q,temperature\n2020-02-13 23:00,1.5,8\n2020-02-14 00:00,2.5,8\n"


@pytest.fixture
def importer(tmp_path):
    return Importer(tmp_path)


def values(importer, sensor="q"):
    return [value for _, value in importer.stored(sensor)]


def test_command_reports_and_importing_twice_changes_nothing(importer, cli):
    importer.file(GOOD)
    first = cli("import", "in.csv", "--format", "json")
    assert [(row["column"], row["sensor"], row["readings"]) for row in first.json] == [
        ("q", "q", 2),
        ("temperature", None, 0),
    ]
    assert first.json[0]["last"] == "2020-02-14T00:00:00+01:00"
    assert "no sensor matches: 'temperature'" in first.err
    before = importer.stored("q")
    assert cli("import", "in.csv", "--format", "json") == first
    assert importer.stored("q") == before


def test_dry_run_and_preview_store_nothing(importer, cli):
    path = importer.file(GOOD)
    assert "2 readings would be stored" in cli("import", "in.csv", "--dry-run").err
    (summary,) = preview_file(importer.site, path, shown_as="upload.csv")
    assert (summary.file, summary.understood_as) == ("upload.csv", "utf-8 text with commas")
    assert [row["value"] for row in summary.sample] == [1.5, 2.5]
    assert importer.stored("q") == []


def test_each_skip_is_counted_and_named(importer):
    summary = importer.load(
        "time,q\n2020-02-13 01:00,1\n2020-02-13 02:00,5.1e38\n2020-02-13 03:00,broken\n"
        "2020-02-31 04:00,4\n1970-01-01 05:00,5\n2020-02-13 06:00,6,5\n2020-02-13 07:00,NaN\n"
        '2020-02-13 08:00,"8\n2020-02-13 09:00,9\n2020-02-13 09:00,10\n2199-01-01 00:00,11\n'
    )
    assert values(importer) == [1, 10]
    row, whole_rows = summary.rows()
    assert (row["readings"], row["empty"], row["skipped"], whole_rows["skipped"]) == (2, 1, 6, 2)
    notes = "\n".join(summary.notes())
    assert "1 skipped (first in line 3: '5.1e38'): impossible value" in notes
    assert "2 skipped (first in line 4: 'broken'): not a number" in notes
    assert "(first in line 5: '2020-02-31 04:00'): no readable time" in notes
    assert "2 skipped (first in line 6: '1970-01-01 05:00'): the clock was wrong" in notes
    assert "line 7: '2020-02-13 06:00,6,5'): more cells than headings" in notes
    assert "a later row has the same time and another value" in notes


AMBIGUOUS = "time,q\n01/02/2024 03:00,1\n02/02/2024 03:00,2\n"


def test_ambiguous_dates_are_refused_and_no_file_is_stored(importer, cli):
    importer.file(GOOD, "good.csv")
    importer.file(AMBIGUOUS)
    refused = cli("import", "good.csv", "in.csv")
    assert refused.code == 2
    assert "in.csv, line 2: '01/02/2024 03:00'" in refused.err
    assert "--date-order dmy" in refused.err
    assert importer.stored("q") == []
    assert cli("import", "in.csv", "--date-order", "mdy").code == 0
    assert importer.stored("q")[0][0] == "2024-01-02 03:00+01:00"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (AMBIGUOUS + "02/13/2024 03:00,3", "2024-01-02"),
        (AMBIGUOUS.replace("time", "time (MM/DD/YYYY)"), "2024-01-02"),
        (AMBIGUOUS.replace("/", "."), "2024-02-01"),
        (
            "time,q\n" + "".join(f"01/0{d}/2024 {h}:00,1\n" for d in range(2, 7) for h in (6, 18)),
            "2024-01-02",
        ),
        ("time,q\n03/03/2024 03:00,1", "2024-03-03"),
    ],
    ids=["a late thirteenth", "heading", "dots", "through midnight", "the same either way"],
)
def test_evidence_of_date_order(importer, monkeypatch, text, first):
    if "13" in text:
        monkeypatch.setattr(sheets, "_CHUNK_CHARACTERS", 1)
    importer.load(text)
    assert importer.stored("q")[0][0].startswith(first)


def test_dates_in_both_orders_are_refused(importer):
    with pytest.raises(InputError, match="both orders.*line 2.*line 3"):
        importer.load("time,q\n13/02/2024 03:00,1\n02/14/2024 03:00,2")


def test_a_comma_that_may_mark_thousands(importer):
    text = 'time,q\n2020-02-13 01:00,"1,234"\n'
    with pytest.raises(InputError, match="'1,234'.*--decimal comma"):
        importer.load(text)
    importer.load(text, decimal=".")
    assert values(importer) == [1234]
    importer.load(text + '2020-02-13 02:00,"0,5"')
    assert values(importer) == [1.234, 0.5]
    importer.load("time;q\n2020-02-13 01:00;2,345")
    assert values(importer) == [2.345, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        "2020-02-13 01:00,7\n2020-02-13 02:00,8",
        "No.,when,whatever,flag\n1,2020-02-13 01:00,7,OK\n2,2020-02-13 02:00,8,OK",
        "logger,time,value\nL7,2020-02-13 01:00,7\nL7,2020-02-13 02:00,8",
    ],
)
def test_one_series_goes_to_the_named_sensor(importer, text):
    importer.load(text, sensor="q")
    assert values(importer) == [7, 8]


def test_a_long_table_with_several_values_in_a_row(tmp_path):
    importer = Importer(tmp_path, '[sensors.q]\nkind = "flow"\ncolumn = "L2 flow"')
    importer.load("time,device,flow,head\n2020-02-13 01:00,L1,1,2\n2020-02-13 01:00,L2,3,4")
    assert values(importer) == [3]


def test_units_in_the_file(tmp_path):
    importer = Importer(
        tmp_path, '[sensors.q]\nkind = "flow"\n[sensors.p]\nkind = "level"\nunit = "m"'
    )
    text = "time,q (m3/h),p (cm)\n2020-02-13 01:00,36,250"
    summary = importer.load(text)
    assert (values(importer), values(importer, "p")) == ([10], [250])
    assert "The file says cm, but was read as m" in summary.notes()[0]
    assert importer.load(text, file_units=True).notes() == []
    assert values(importer, "p") == [2.5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", [], "in.csv is empty"),
        (b"time,q\n", [], "no rows of readings"),
        (b"a,b\nc,d\n", [], "no column of times"),
        (b"time,x\n2020-02-13 01:00,1", [], "It has 'x'; the site file has"),
        (b"id,time,value\nx,2020-02-13 01:00,1", [], "It has 'x'"),
        (b"time,q,q\n2020-02-13 01:00,1,2", [], "columns 2 ('q') and 3 ('q') both match"),
        (b"time,x,y\n2020-02-13 01:00,1,2", ["--sensor", "q"], "has 'x', 'y'"),
        (GOOD.encode(), ["--sensor", "qq"], "no sensor 'qq'"),
        (GOOD.encode(), ["--encoding", "nope"], "'nope' is not an encoding"),
        (GOOD.encode(), ["--timezone", "Mars"], "'Mars' is not a time zone"),
        (b"time,q\n2020-02-13 01:00,-", [], "No readings"),
        (gzip.compress(GOOD.encode())[:-9], [], "damaged gzip"),
        (b"PK\x03\x04 broken", [], "cannot be read as an Excel workbook"),
        (b"<html><table>", [], "neither CSV nor an Excel workbook"),
        (bytes(range(256)) * 9, [], "neither CSV nor an Excel workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(importer, cli, content, options, message):
    importer.file(content)
    refused = cli("import", "in.csv", *options)
    assert (refused.code, message in refused.err) == (2, True), refused.err


def test_a_missing_file(importer, cli):
    assert "absent.csv does not exist" in cli("import", "absent.csv").err


def test_headings_suggest_kind_and_unit(importer):
    text = "Čas;Odtok VDJ (L/s);Hladina [m];Tlak;P1 bar;x;note\n01/02/2020 3:00;1;2;3;4;5;ok"
    assert file_headings(importer.file(text, encoding="cp1250")) == [
        Heading("Odtok VDJ (L/s)", "Odtok VDJ", "flow", "l/s"),
        Heading("Hladina [m]", "Hladina", "level", "m"),
        Heading("Tlak", "Tlak", "pressure", None),
        Heading("P1 bar", "P1", "pressure", "bar"),
        Heading("x", "x", None, None),
    ]


def test_the_later_of_two_values_counts_although_batches_are_stored_side_by_side(
    tmp_path, store_settings
):
    site = write_site(tmp_path, store_settings + '[sensors.a]\nkind = "flow"')
    start, table = local("2026-03-02"), TableSummary("file", "")
    table.series.append(SeriesSummary("a", "a", None, readings=4000, span_ns=(0, 1)))
    with open_store(site) as store, Staging(site, store) as staging:
        file = StagedFile("file", [table])
        for day, value in ((0, 1.0), (1, 2.0), (0, 3.0), (2, 4.0)):
            staging.add(file, {"a": regular(start + timedelta(day), 60, [value] * 1000)})
        staging.store([file], None, lambda share: None)
        stored = store.series.read_readings(["a"], ALL_TIME)["a"]
        assert stored.values[::1000].tolist() == [3, 2, 4]
        assert Imports(store.state).get(1).replaced == 1000
        undo(store, 1, None)
        assert not store.series.sensors()
