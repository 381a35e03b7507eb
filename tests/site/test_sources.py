import pytest

from mainswatch import extras
from mainswatch.errors import InputError
from tests.support.sources import source_site

SQL = '[sources.h]\nurl = "postgresql://reader:hunter2@db/scada"\n'
QUERY = 'query = "SELECT * FROM history WHERE stamp > :since"\n'
OPC = '[sources.h]\nurl = "opc.tcp://127.0.0.1:4840"\n'
SENSOR = '[sensors.q]\nkind = "flow"\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[sources.h]", "either url or folder"),
        (SQL, "query: is required"),
        (SQL + QUERY.replace("SELECT *", "DELETE"), "one SELECT"),
        (SQL + QUERY.replace(":since", ":since; DROP TABLE history"), "one SELECT"),
        (SQL + QUERY.replace(":since", "':since'"), "new rows only"),
        (SQL + QUERY.replace(":since", ":since AND tag = :tag"), ":tag is unknown"),
        (SQL + QUERY + "every = 0", "longer than zero"),
        (SQL + QUERY + 'pattern = "*.csv"', "is not for a database"),
        (SQL.replace("postgresql://", "") + QUERY, "must look like"),
        (SQL.replace("hunter2", "a@hunter2") + QUERY, "as %40"),
        (OPC.replace("//", "//reader:hunter2@"), "not in the url"),
        (OPC + SENSOR + 'source = "h"', "sensors.q.column: must be its node id"),
        (OPC + SENSOR + 'source = "H"', "Did you mean 'h'?"),
        (OPC + SENSOR + 'source = "h"\ntopic = "a"', "either topic or source"),
        (SENSOR + 'sparkplug = "works"', "group/node"),
    ],
)
def test_mistakes_are_named_without_secrets(tmp_path, text, said):
    with pytest.raises(InputError) as refusal:
        source_site(tmp_path, text)
    assert said in str(refusal.value) and "hunter2" not in str(refusal.value)


def test_secrets_are_taken_out_of_what_a_driver_says(tmp_path):
    url = "mssql+pyodbc:///?odbc_connect=UID%3Dreader%3BPWD%3D%7Bhunter%3B2%7D"
    site = source_site(tmp_path, f'[sources.h]\nurl = "{url}"\n{QUERY}')
    assert site.sources["h"].without_secrets("UID=reader;PWD={hunter;2}") == "UID=reader;PWD={***}"
    assert "hunter" not in repr(site)


def test_a_url_from_an_unset_variable_stops_only_its_source(tmp_path, cli, monkeypatch):
    monkeypatch.delenv("SCADA_URL", raising=False)
    source_site(tmp_path, '[sources.h]\nurl = "${SCADA_URL}"\n' + QUERY)
    assert cli("sensors").code == 0
    assert "SCADA_URL" in cli("check").err


def test_a_missing_extra_is_named_with_its_command(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    source_site(tmp_path, SQL + QUERY)
    assert '"mainswatch[scada]"' in cli("check").err
