"""Accounts, TLS and format versions."""

import sqlite3
from datetime import UTC, datetime

import pytest
import trustme

from mainswatch.errors import MainswatchError, UnavailableError
from mainswatch.site.calendar import ALL_TIME
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import Readings, open_store
from mainswatch.store.database import Database, Schema
from mainswatch.store.influx import InfluxStore
from mainswatch.store.influx_http import InfluxHttp
from mainswatch.store.tables.core import FORMAT
from tests.support.servers import Influx
from tests.support.sites import write_site

ONE = {"a": Readings.of([10**18], [1.5])}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Settings of an InfluxDB that wants TLS and an account."""
    folder = tmp_path_factory.mktemp("guarded")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "s.pem")
    http = f'auth-enabled = true\nhttps-enabled = true\nhttps-certificate = "{folder}/s.pem"'
    with Influx(folder, http, "https") as server:
        settings = {"url": server.url, "ca_file": folder / "ca.pem"}
        InfluxHttp(InfluxDB(**settings)).query(
            "CREATE USER ops WITH PASSWORD 'hush' WITH ALL PRIVILEGES"
        )
        yield settings


def test_a_password_over_tls(guarded):
    store = InfluxStore(InfluxDB(**guarded, username="ops", password="hush"))
    assert store.write_readings(ONE) == []
    assert store.read_readings(["a"], ALL_TIME)["a"].values.tolist() == [1.5]


def test_a_wrong_password_says_what_to_check(guarded):
    with pytest.raises(UnavailableError, match="refused the account .* influxdb.password"):
        InfluxStore(InfluxDB(**guarded, username="ops", password="wrong")).describe()


def test_an_unknown_authority_is_not_trusted(guarded):
    with pytest.raises(UnavailableError, match="TLS check"):
        InfluxStore(InfluxDB(url=guarded["url"], username="ops", password="hush")).describe()


def test_a_token_is_sent_as_versions_2_and_3_expect():
    http = InfluxHttp(InfluxDB(url="http://127.0.0.1:1", token="abc"))
    assert http._headers["Authorization"] == "Token abc"


def test_a_newer_format_is_refused(tmp_path, store_settings):
    site = write_site(tmp_path, store_settings)
    with open_store(site) as store:
        store.series.write_readings(ONE)
        if site.influxdb:
            store.series.write(FORMAT, [{"time": datetime.now(UTC), "version": 99}])
        else:
            with sqlite3.connect(site.data_dir / "series.sqlite") as connection:
                connection.execute("UPDATE format SET version = 99")
    with open_store(site) as store, pytest.raises(MainswatchError, match="newer Mainswatch"):
        store.series.write_readings(ONE)


def test_a_migration_keeps_what_is_stored(tmp_path):
    first = Schema("notes", ("CREATE TABLE note (text TEXT)",))
    second = Schema("notes", (*first.migrations, "ALTER TABLE note ADD COLUMN author TEXT"))
    with Database(tmp_path / "a.sqlite").transaction(first) as connection:
        connection.execute("INSERT INTO note VALUES ('kept')")
    rows = Database(tmp_path / "a.sqlite").query(second, "SELECT text, author FROM note")
    assert [tuple(row) for row in rows] == [("kept", None)]
