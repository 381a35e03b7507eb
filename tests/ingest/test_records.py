import openpyxl
import pytest

from mainswatch.errors import InputError
from mainswatch.ingest.records import read_records


def records(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "tests.csv"
    path.write_bytes(text.encode(encoding))
    return read_records(path, ["node", "flow_lps"], ["closed"])


@pytest.mark.parametrize(
    "text",
    [
        "node,flow_lps\nŽ1,1.25\n",
        "Hydrant tests\n\n Node ;Flow LPS;remark\n;l/s;\nŽ1;1,250;fine\n;;\n",
        'flow_lps\tnode\tclosed\n"1,25"\tŽ1\t-\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_spellings(tmp_path, text, encoding):
    (record,) = records(tmp_path, text, encoding)
    assert (record.text("node"), record.number("flow_lps")) == ("Ž1", 1.25)
    assert (record.text("closed", ""), record.optional_number("closed")) == ("", None)


def test_workbook_numbers_as_names(tmp_path):
    book = openpyxl.Workbook()
    for row in (["node", "flow_lps"], [101, 1.234]):
        book.active.append(row)
    book.save(tmp_path / "tests.xlsx")
    (record,) = read_records(tmp_path / "tests.xlsx", ["node", "flow_lps"])
    assert (record.text("node"), record.number("flow_lps"), record.line) == ("101", 1.234, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,flow\nJ1,1", "line 1: no column 'flow_lps'"),
        ("node,flow_lps\n", "headings but no rows"),
        ("node,flow_lps,node\nJ1,1,J2", "two columns are named 'node'"),
        ("node,flow_lps\nJ1,1,5", "line 2: more cells than headings"),
        ("node,flow_lps\n\nJ1,much", "line 3, column 'flow_lps': 'much' is not a number"),
        ("node,flow_lps\nJ1,", "line 2, column 'flow_lps': a value is needed"),
        ('node,flow_lps\nJ1,"1,250"', "decimals or thousands"),
    ],
)
def test_errors_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        records(tmp_path, text)[0].number("flow_lps")
