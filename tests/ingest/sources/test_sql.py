import logging
import sqlite3
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from mainswatch.errors import UnavailableError
from mainswatch.ingest.sources import outlet
from mainswatch.ingest.sources.sql import historian, poller
from mainswatch.site import load_site
from mainswatch.site.calendar import Period
from mainswatch.store.corrections import erase
from mainswatch.store.sqlite import SqliteStore
from tests.support.mqtt import figures, ingesting
from tests.support.servers import wait_until
from tests.support.sources import (
    Postgres,
    await_readings,
    concern,
    readings,
    reasons,
    source_site,
)

LONG = "SELECT stamp AS time, tag, val AS value FROM history WHERE stamp > :since"
WITH_QUALITY = LONG.replace("value", "value, q AS quality")
FLOW = '[sensors.q]\nkind = "flow"\nunit = "m3/h"\nsource = "h"\ncolumn = "VDJ1.FQ01"\n'
PRESSURE = '[sensors.p]\nkind = "pressure"\nsource = "h"\n'


def source(query=LONG, url="sqlite:///scada.db", more=""):
    return f'[sources.h]\nurl = "{url}"\nquery = """{query}"""\nevery = "0.05s"\n{more}\n'


@pytest.fixture
def add(tmp_path):
    """Adds rows of time, tag, value and maybe quality to a SQLite historian."""
    with closing(sqlite3.connect(tmp_path / "scada.db", isolation_level=None)) as connection:
        connection.execute("CREATE TABLE history (stamp, tag, val, q)")

        def add(*rows):
            connection.execute("BEGIN")
            full = [(*row, None)[:4] for row in rows]
            connection.executemany("INSERT INTO history VALUES (?, ?, ?, ?)", full)
            connection.execute("COMMIT")

        add.run = connection.execute
        yield add


@pytest.fixture(scope="module")
def server():
    with Postgres() as server:
        yield server


@pytest.fixture
def postgres(server):
    server.run("DROP TABLE IF EXISTS history")
    return server


def on(postgres, query=LONG, more=""):
    return source(query, postgres.url, f'password = "{postgres.password}"\n{more}')


def stored_count(ingest):
    return figures(ingest.metrics())["readings_stored_total"]


def test_history_new_late_and_corrected_rows_are_each_stored_once(tmp_path, add):
    add(("2025-03-01 01:00:00", "VDJ1.FQ01", 3.6), ("2025-03-02 01:00:00", "VDJ1.FQ01", 7.2))
    add(("2025-03-02 01:00:00", "nobody's", 1), ("2025-03-02 02:00:00", "VDJ1.FQ01", None))
    with ingesting(source_site(tmp_path, source(), FLOW)) as (ingest, store):
        assert await_readings(store, "q", 2) == {"03-01 00:00": 1, "03-02 00:00": 2}
        add(("2025-03-01 09:00:00", "VDJ1.FQ01  ", 10.8))
        assert await_readings(store, "q", 3)["03-01 08:00"] == 3
        for value in (36, 3.6):
            add.run("UPDATE history SET val = ? WHERE rowid = 1", [value])
            wait_until(lambda value=value: readings(store, "q")["03-01 00:00"] == value / 3.6)
        wait_until(lambda: stored_count(ingest) >= 5)
        assert (stored_count(ingest), reasons(store), ingest.concerns()) == (5, [], [])


def test_a_restart_goes_on_where_it_was_and_a_new_sensor_gets_its_history(tmp_path, add):
    days = [f"2025-03-{day:02} 01:00:00" for day in (1, 10, 20)]
    add(*((day, tag, 36) for day in days for tag in ("VDJ1.FQ01", "p")))
    site = source_site(tmp_path, source(), FLOW)
    with ingesting(site) as (_, store):
        await_readings(store, "q", 3)
        erase(store, "q", Period(datetime(2025, 3, 5, tzinfo=UTC), datetime.now(UTC)), None)
    add(("2025-03-21 01:00:00", "VDJ1.FQ01", 72))
    with ingesting(site) as (ingest, store):
        await_readings(store, "q", 2)
        ingest.take_up(source_site(tmp_path, source(), FLOW, PRESSURE))
        assert list(await_readings(store, "p", 3).values()) == [36, 36, 36]
        assert readings(store, "q") == {"03-01 00:00": 10, "03-21 00:00": 20}


@pytest.mark.parametrize(
    ("written", "since"),
    [
        (lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}", ":since"),
        (lambda t: f"{t - timedelta(hours=7):%Y-%m-%d %H:%M:%S}-07:00", ":since"),
        (lambda t: f"{t + timedelta(hours=1):%Y-%m-%dT%H:%M:%S.000}", ":since"),
        (lambda t: int(t.timestamp()), "CAST(strftime('%s', :since) AS INTEGER)"),
    ],
    ids=["utc", "offset", "local", "count"],
)
def test_since_is_written_as_the_rows_are(tmp_path, add, written, since):
    start = datetime(2025, 3, 1, 12, tzinfo=UTC)
    add((written(start), "p", 1))
    settings = source(LONG.replace(":since", since), more='look_back = "0s"')
    with ingesting(source_site(tmp_path, settings, PRESSURE)) as (_, store):
        for n in (1, 2):
            await_readings(store, "p", n)
            add((written(start + timedelta(minutes=n)), "p", n + 1))
        assert await_readings(store, "p", 3) == {f"03-01 12:0{n}": n + 1 for n in range(3)}


def test_what_cannot_be_stored_is_set_aside_once_and_holds_nothing_up(tmp_path, add):
    add(
        ("2025-03-01 01:00:00", "p", 40, 192),
        ("2025-03-01 01:01:00", "p", 0, 24),
        ("2025-03-01 01:02:00", "p", "n/a", "Good"),
        ("2025-03-30 02:30:00", "p", 41, 192),
        ("soon", "p", 42, 192),
        ("2099-01-01 00:00:00", "p", 43, 216),
    )
    with ingesting(source_site(tmp_path, source(WITH_QUALITY), PRESSURE)) as (_, store):
        for n in (1, 2):
            await_readings(store, "p", n)
            add((f"2025-04-0{n} 02:00:00", "p", "44,5", 192))
        assert list(await_readings(store, "p", 3).values()) == [40, 44.5, 44.5]
        found = " ".join(reasons(store))
    for said in ("quality is 24", "'n/a' is not", "went forward", "'soon' is not", "the future"):
        assert found.count(said) == 1, found


def test_letters_pass_once_the_good_flags_are_named(tmp_path, add, cli):
    add(("2025-03-01 01:00:00", "p", 40, 0), ("2025-03-01 01:01:00", "p", 0, 1))
    query = f"{WITH_QUALITY} AND val > 0"
    with ingesting(source_site(tmp_path, source(query), PRESSURE)) as (_, store):
        assert "good_flags = [0]" in wait_until(lambda: reasons(store))[0]
        source_site(tmp_path, source(WITH_QUALITY, more="good_flags = [0]"), PRESSURE)
        assert cli("dead-letters", "replay", "--format", "json").json["resolved"] == 1
        assert readings(store, "p") == {"03-01 00:00": 40}
    assert "Would set aside 1," in cli("check").out


@pytest.mark.parametrize("order", ["rowid", "stamp, rowid"])
def test_the_hour_that_comes_twice_is_kept_whole(tmp_path, add, order):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    settings = source(f"{LONG} ORDER BY {order}", more='look_back = "0s"')
    with ingesting(source_site(tmp_path, settings, PRESSURE)) as (_, store):
        for n, clock in enumerate(clocks):
            add((f"2025-10-26 {clock}:00", "p", n))
            await_readings(store, "p", n + 1)
        assert list(readings(store, "p").values()) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("tail", ["", " AND stamp < :until", " ORDER BY stamp LIMIT 70"])
def test_history_comes_in_pages_windows_or_limited_runs(tmp_path, add, monkeypatch, tail):
    monkeypatch.setattr(historian, "ROWS_PER_PAGE", 100)
    times = [datetime(2025, 1, 1) + timedelta(hours=6 * n) for n in range(300)]
    add(*((f"{t}", tag, n) for n, t in enumerate(times) for tag in ("p", "VDJ1.FQ01", "x")))
    settings = source(LONG + tail, more='since = 2025-01-02T01:00:00\ntimezone = "+01:00"')
    with ingesting(source_site(tmp_path, settings, PRESSURE)) as (ingest, store):
        assert list(await_readings(store, "p", 295).values()) == list(range(5, 300))
        assert ingest.concerns() == []


def test_history_in_windows_is_taken_up_where_it_broke_off(tmp_path, add, monkeypatch):
    add(*((f"2025-{month:02}-15 12:00:00", "p", month) for month in range(1, 13)))
    asked, pages = [], historian.Historian.pages

    def failing_once(self, bounds):
        asked.append(bounds["since"])
        if bounds["since"] > "2025-06" and "failed" not in asked:
            asked.append("failed")
            raise poller.InputError("It broke off.")
        return pages(self, bounds)

    monkeypatch.setattr(historian.Historian, "pages", failing_once)
    site = source_site(tmp_path, source(f"{LONG} AND stamp <= :until"), PRESSURE)
    with ingesting(site) as (_, store):
        await_readings(store, "p", 12)
    assert min(asked[asked.index("failed") :]) > "2025-06"


def test_the_present_is_watched_while_history_comes_in(tmp_path, add, monkeypatch):
    add(*((f"{datetime(2025, 1, 1) + timedelta(hours=n)}", "p", 1) for n in range(500)))
    add((f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}", "p", 2))
    monkeypatch.setattr(historian, "ROWS_PER_PAGE", 100)
    monkeypatch.setattr(poller, "KEEP_UP_SECONDS", 0)
    sent, send = [], poller.SourceOutlet.send

    def noting(self, series):
        sent.extend(each.values[0] for each in series)
        send(self, series)

    monkeypatch.setattr(poller.SourceOutlet, "send", noting)
    site = source_site(tmp_path, source(more='timezone = "UTC"'), PRESSURE)
    with ingesting(site) as (_, store):
        await_readings(store, "p", 501)
    assert sent[:3] == [1, 2, 1]


def test_rows_wait_at_the_source_while_the_store_is_away(tmp_path, add, monkeypatch):
    add(*((f"{datetime(2025, 1, 1) + timedelta(hours=n)}", "p", n) for n in range(500)))
    monkeypatch.setattr(historian, "ROWS_PER_PAGE", 100)
    monkeypatch.setattr(outlet, "_BACKLOG_BYTES", 100)
    monkeypatch.setattr(outlet, "_WAIT_SECONDS", 0.2)
    site, tries = source_site(tmp_path, source(), PRESSURE), []

    def refuse(*_):
        tries.append(1)
        raise UnavailableError("The store is away.")

    with monkeypatch.context() as outage:
        outage.setattr(SqliteStore, "_write_readings", refuse)
        with ingesting(site) as (ingest, _):
            wait_until(lambda: len(tries) > 2)
            assert figures(ingest.metrics())["spool_depth_messages"] == 1
            assert concern(ingest, "source h") is None
            outage.undo()
    with ingesting(site) as (_, store):
        assert list(await_readings(store, "p", 500).values()) == list(range(500))


def test_a_limit_that_would_lose_rows_is_named(tmp_path, add):
    add(*((f"2025-03-01 01:0{n}:00", tag, 1) for n in range(3) for tag in "abcp"))
    site = source_site(tmp_path, source(f"{LONG} ORDER BY stamp LIMIT 2"), PRESSURE)
    with ingesting(site) as (ingest, _):
        assert "row limit is used up" in wait_until(lambda: concern(ingest, "source h"))


def test_no_row_is_lost_between_the_pages_of_postgresql(tmp_path, postgres, monkeypatch):
    monkeypatch.setattr(historian, "ROWS_PER_PAGE", 100)
    postgres.run(
        """CREATE TABLE history AS SELECT timestamp '2025-01-01' + n * interval '1 hour' AS stamp,
            'p' AS tag, n AS val FROM generate_series(1, 400) n"""
    )
    site = source_site(tmp_path, on(postgres, more='look_back = "0s"'), PRESSURE)
    with ingesting(site) as (_, store):
        assert list(await_readings(store, "p", 400).values()) == list(range(1, 401))


def test_a_wide_table_in_postgresql(tmp_path, postgres):
    postgres.run(
        """CREATE TABLE history (stamp timestamptz, "VDJ1.FQ01" numeric, p real, p_quality text,
            pump boolean);
        INSERT INTO history VALUES ('2025-10-26 00:30Z', 3.6, 40.5, 'Good', true),
            ('2025-10-26 01:30Z', NULL, 0, 'Bad', false)"""
    )
    query = """SELECT stamp AS time, "VDJ1.FQ01", p, p_quality, pump FROM history -- at 12:noon
        WHERE stamp > :since::timestamptz AND p_quality NOT LIKE ':x%';"""
    pump = '[sensors.Pump]\nkind = "status"\nsource = "h"'
    with ingesting(source_site(tmp_path, on(postgres, query), FLOW, PRESSURE, pump)) as (_, store):
        assert await_readings(store, "Pump", 2) == {"10-26 00:30": 1, "10-26 01:30": 0}
        assert readings(store, "q") == {"10-26 00:30": 1}
        assert readings(store, "p") == {"10-26 00:30": 40.5}


@pytest.mark.parametrize(("column", "utc"), [("timestamp", "11"), ("timestamptz", "19")])
def test_an_outage_of_postgresql_loses_nothing(tmp_path, postgres, caplog, column, utc):
    caplog.set_level(logging.INFO)
    postgres.run(f"CREATE TABLE history (stamp {column}, tag char(12), val float8, unit text)")
    insert = "INSERT INTO history VALUES ('2025-03-01 12:0{0}', 'p', {0}, 'bar')".format
    postgres.run(insert(1))
    settings = on(postgres, LONG.replace("value", "value, unit"), 'look_back = "0s"')
    with ingesting(source_site(tmp_path, settings, PRESSURE)) as (ingest, store):
        await_readings(store, "p", 1)
        postgres.stop()
        try:
            assert "postgres at 127.0.0.1" in wait_until(lambda: concern(ingest, "source h"))
            assert len(ingest.concerns()) == 1
        finally:
            postgres.start()
        postgres.run(insert(2))
        in_metres = {f"03-01 {utc}:0{n}": pytest.approx(10.197 * n, abs=0.01) for n in (1, 2)}
        assert await_readings(store, "p", 2) == in_metres
        wait_until(lambda: not ingest.concerns())
    assert "s3cret" not in caplog.text


def test_nothing_is_written_and_no_password_shown(tmp_path, postgres, cli):
    postgres.run("CREATE TABLE history (stamp timestamp); CREATE SEQUENCE IF NOT EXISTS counter")
    query = "SELECT now() AS time, nextval('counter') AS p WHERE now() > :since"
    source_site(tmp_path, on(postgres, query), PRESSURE)
    assert "read-only transaction" in cli("check").err
    source_site(tmp_path, source(url=postgres.url.replace("scada@", "scada:hunter%402@")), PRESSURE)
    outcome = cli("check")
    assert "password authentication failed" in outcome.err
    assert "hunter" not in outcome.out + outcome.err


def test_check_shows_a_sample_and_stores_nothing(tmp_path, add, cli):
    add(("2025-03-01 01:00:00", "VDJ1.FQ01", 45), ("2025-03-01 01:00:00", "VDJ2.FQ01", 1))
    source_site(tmp_path, source(), FLOW, PRESSURE)
    (row,) = [row for row in cli("check", "--format", "json").json if row["part"] == "source h"]
    assert row["detail"].endswith(
        "gave 2 rows. Would store: q 12.5 l/s at 2025-03-01T01:00:00+01:00. "
        "Nothing among them for 'p'. No sensor has 'VDJ2.FQ01'."
    )
    assert cli("readings", "q", "--format", "json").json == []


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (source(url="sqlite:///none.db"), "none.db cannot be reached"),
        (source(url="oracel://reader@127.0.0.1/x"), "names 'oracel'"),
        (source(url="mysql+pymysql:///x"), '"pymysql"'),
        (source(LONG.replace(" AS time", "")), "With AS, name them time, tag and value"),
        (source(LONG.replace("history", "histroy")), "no such table: histroy"),
        (source("WITH x AS (SELECT :since) DELETE FROM history"), "readonly"),
    ],
    ids=["file", "dialect", "driver", "columns", "table", "write"],
)
def test_check_says_what_to_mend(tmp_path, add, cli, monkeypatch, settings, said):
    monkeypatch.setitem(sys.modules, "pymysql", None)
    source_site(tmp_path, settings, PRESSURE)
    outcome = cli("check")
    assert outcome.code and said in outcome.err
    assert not (tmp_path / "none.db").exists()


def test_tags_are_browsed_and_a_renamed_sensor_keeps_its_own(tmp_path, add, cli):
    add(("2025-03-01 01:00:00", "p", 40), ("2025-03-01 01:00:00", "North flow", 2))
    source_site(tmp_path, source(), PRESSURE)
    rows = cli("sources", "browse", "h", "--add", "--format", "json").json
    assert [(r["kind"], r["sensor"]) for r in rows] == [("flow", "North flow"), ("pressure", "p")]
    assert cli("rename", "sensor", "p", "outlet").code == 0
    with ingesting(load_site(tmp_path / "site.toml")) as (_, store):
        assert await_readings(store, "outlet", 1) == {"03-01 00:00": 40}
        assert readings(store, "North flow") == {"03-01 00:00": 2}
