"""Each form of a file gives the same readings as the clean one."""

import io
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt

from tests.support.imports import Importer

FLOW = [("2020-02-13 23:00+01:00", 1.5), ("2020-02-14 00:00+01:00", 1234.25)]
FLOW += [("2020-02-14 03:00+01:00", -0.5)]
PRESSURE = [("2020-02-13 23:00+01:00", 40.0), ("2020-02-14 03:00+01:00", 41.5)]
CLEAN = """time,Průtok východ,p
2020-02-13 23:00,1.5,40
2020-02-14 00:00,1234.25,
2020-02-14 03:00,-0.5,41.5
"""
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def restamped(*stamps, header=HEADER):
    rows = (stamp + row[16:] for stamp, row in zip(stamps, ROWS, strict=True))
    return "\n".join([header, *rows])


FORMS = {
    "clean": CLEAN,
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "quoted": "\n".join('"' + row.replace(";", '","') + '"' for row in SEMICOLONS.splitlines()),
    "padded": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "ragged": CLEAN.replace("25,\n", "25\n"),
    "thousands": SEMICOLONS.replace("1234", "1\xa0234"),
    "dotted thousands": SEMICOLONS.replace("1234", "1.234"),
    "comma thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "wide digits": CLEAN.replace("1.5,", "１．５,"),
    "other spelling of a heading": CLEAN.replace("Průtok východ", "průtok_Východ"),
    "minus sign": CLEAN.replace("-0.5", "−0.5"),
    "not available": CLEAN.replace("25,\n", "25,#N/A\n"),
    "dash": CLEAN.replace("25,\n", "25,-\n"),
    "titles": "Export, Hrádek\nFrom;2020-02-13\n2020-02-15\n\n" + SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "units row": "\n".join([HEADER, ",[l/s],m", "", *ROWS]),
    "units in headings": CLEAN.replace("východ,p", "východ [l/s],P (m)"),
    "wrapped heading": CLEAN.replace("Průtok východ", '"Průtok\nvýchod"'),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "footer": CLEAN + "Total,1235.25,81.5\n",
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "repeated rows": "\n".join([HEADER, ROWS[0], *ROWS, HEADER, *ROWS]),
    "row numbers": "\n".join(f"{n or ''},{row}" for n, row in enumerate(CLEAN.splitlines())),
    "time last": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.splitlines()),
    "czech dates": restamped("13. 2. 2020 23:00", "13. 2. 2020 24:00", "14. 2. 2020 3:00"),
    "slashes": restamped("2020/02/13 23:00:00", "2020/02/14 00:00:00", "2020/02/14 03:00:00"),
    "day first": restamped("13/02/2020 23:00", "14/02/2020", "14/02/2020 03:00"),
    "american": restamped("2/13/20 11:00 PM", "2/14/20 12:00 AM", "2/14/20 3:00 am"),
    "month names": restamped("13-Feb-20 23:00", "Fri 14 Feb 2020 0:00", '"Feb 14, 2020 3:00"'),
    "offsets": restamped("2020-02-13T22:00Z", "2020-02-13T18:00:00-05:00", "2020-02-14 3:00 CET"),
    "compact": restamped("202002132300", "20200214000000", "20200214T030000"),
    "epoch": restamped("1581631200", "1581634800000", "1581645600000000000"),
    "day numbers": restamped("43874.9583333333", "43875", "43875.125"),
    "utc heading": restamped(
        "2020-02-13 22:00", "2020-02-13 23:00", "2020-02-14 02:00", header="time_utc" + HEADER[4:]
    ),
    "date and time apart": restamped(
        "13.2.2020,23:00", ",24:00", "14.2.2020,3:00:00", header="Datum," + HEADER
    ),
    "date and hour": restamped(
        "2020-02-13,23", "2020-02-13,24", "2020-02-14,3", header="Date,Hour" + HEADER[4:]
    ),
    "side by side": """time,Průtok východ,time,p
2020-02-13 23:00,1.5,2020-02-13 23:00,40
2020-02-14 00:00,1234.25,2020-02-14 03:00,41.5
2020-02-14 03:00,-0.5,,
""",
    "long": """tag;stamp;value;unit;quality
other;2020-02-13 23:00;7;m;192
Průtok východ;2020-02-13 23:00;1,5;l/s;192
p;2020-02-13 23:00;40;m;192
Průtok východ;2020-02-14 00:00;1234,25;l/s;192
q;2020-02-14 03:00;-0,5;l/s;192
p;2020-02-14 03:00;41,5;m;192
""",
}


def assert_clean(importer):
    assert importer.stored("q") == FLOW
    assert importer.stored("p") == PRESSURE


@pytest.mark.parametrize("form", FORMS)
def test_form_of_text(tmp_path, form):
    importer = Importer(tmp_path)
    importer.load(FORMS[form])
    assert_clean(importer)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1250"])
@pytest.mark.parametrize("name", ["in.csv", "in.csv.gz"])
def test_encoding(tmp_path, encoding, name):
    importer = Importer(tmp_path)
    importer.run(importer.file(SEMICOLONS, name, encoding))
    assert_clean(importer)


def test_a_stray_byte_in_utf_8(tmp_path):
    importer = Importer(tmp_path)
    importer.load(CLEAN.encode() + b"\xe9")
    assert_clean(importer)


def test_western_code_page(tmp_path):
    importer = Importer(tmp_path, '[sensors.q]\nkind = "flow"\ncolumn = "Débit à Sète"')
    importer.load("t;Débit à Sète (m³/h)\n2020-02-13 23:00;3,6".encode("cp1252"))
    assert importer.stored("q") == [("2020-02-13 23:00+01:00", 1.0)]


def test_code_page_that_shows_only_far_into_the_file(tmp_path):
    importer = Importer(tmp_path)
    text = "name,time,value\n" + "p,2020-02-13 23:00,40\n" * 15_000
    importer.load((text + "Průtok východ,2020-02-13 23:00,1.5\n").encode("cp1250"))
    assert importer.stored("q") == FLOW[:1]


START = datetime(2020, 2, 13, 23)
CELLS = [
    ["Export"],
    [],
    ["time", "Průtok východ", "p"],
    [None, "l/s", "m"],
    [START - timedelta(milliseconds=3), "1,5", 40],
    [START + timedelta(hours=1), 1234.25, "#N/A"],
    ["14.2.2020 3:00", -0.5, 41.5],
]


def xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_xlsx_with_a_cover_sheet(tmp_path):
    importer = Importer(tmp_path)
    (summary,) = importer.run(importer.file(xlsx(cover=[["Read me"]], data=CELLS), "in.xlsx"))
    assert_clean(importer)
    assert "sheet 'cover': no readings" in summary.notes()[0]


def test_xlsx_with_a_sheet_per_sensor_and_times_of_day(tmp_path):
    day = datetime(2020, 2, 13)
    flow = [["date", "time", "q"], [day, time(23), 1.5], [day, timedelta(hours=24), 1234.25]]
    flow.append([day + timedelta(days=1), time(3), -0.5])
    pressure = [["time", "p"], [START, 40], [START + timedelta(hours=4), 41.5]]
    importer = Importer(tmp_path)
    importer.run(importer.file(xlsx(flow=flow, pressure=pressure), "in.xlsx"))
    assert_clean(importer)


def test_xls(tmp_path):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    stamp = xlwt.easyxf(num_format_str="D.M.YYYY h:mm")
    rows = [*CELLS[:4], [START, *CELLS[4][1:]], *CELLS[5:]]
    for line, row in enumerate(rows):
        for position, cell in enumerate(row):
            sheet.write(line, position, cell, *[stamp] * isinstance(cell, datetime))
    book.save(content)
    importer = Importer(tmp_path)
    importer.run(importer.file(content.getvalue(), "in.xls"))
    assert_clean(importer)
