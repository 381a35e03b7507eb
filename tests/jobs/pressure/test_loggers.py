from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from mainswatch.alerts.sentences import message_of
from mainswatch.jobs.pressure.job import rerun_pressure, watch_pressure
from mainswatch.site import Period
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.tables.pressure import PRESSURE_HOUR, SURGE
from tests.support.sites import local, regular, write_site

START = local("2026-06-01")
DAY = ("--from", "2026-06-01", "--to", "2026-06-01", "--format", "json")
POLICNA = """
[sensors]
in = {kind = "flow"}
top = {kind = "pressure", unit = "bar"}
bottom = {kind = "pressure", unit = "MPa"}
spare = {kind = "pressure"}
booster = {kind = "status"}

[zones.policna]
inflows = ["in"]
loggers = ["top", "bottom"]
"""


def minute(number):
    return START + timedelta(minutes=number)


def recorded(folder, body=POLICNA, step_s=60, **values):
    site = write_site(folder, body)
    with open_store(site) as store:
        store.series.write_readings({s: regular(START, step_s, v) for s, v in values.items()})
    return site


def alarms(store):
    return [(a.kind, a.began, a.raised, a.cleared) for a in Alarms(store.state).during()]


@pytest.mark.parametrize(
    ("settings", "failing"),
    [
        ("storeys = 2", {("bottom", "maximum")}),
        ("storeys = 3", {("bottom", "maximum"), ("top", "minimum")}),
        ("", {("bottom", "maximum"), ("top", "minimum")}),
        ('storeys = 2\n[pressure.zones.policna]\nmaximum = "0.7 MPa"', set()),
        ("storeys = 3\n[pressure.points.top]\nstoreys = 2", {("bottom", "maximum")}),
    ],
)
def test_policna(tmp_path, cli, settings, failing):
    recorded(tmp_path, POLICNA + settings, 3600, top=[18.36] * 24, bottom=[61.86] * 24)
    rows = {(row["subject"], row["rule"]): row for row in cli("pressure", *DAY).json}
    assert len(rows) == 4
    for key, row in rows.items():
        expected = ("fail", 1440) if key in failing else ("pass", 0)
        assert (row["verdict"], row["breach_minutes"]) == expected
    highest = rows["bottom", "maximum"]
    assert (highest["worst"], highest["unit"]) == (approx(0.607, abs=0.0005), "MPa")


def test_episodes_gaps_and_silence(tmp_path, cli):
    top = np.full(1440, 40.0)
    top[100:130], top[110:112], top[600:603], top[900:1044] = 20, 26, 0, np.nan
    recorded(tmp_path, top=top)
    lowest, _, silent, _ = cli("pressure", *DAY).json
    assert (lowest["breach_minutes"], lowest["episodes"], lowest["worst_m"]) == (31, 2, 0)
    assert lowest["coverage"] == approx(0.9)
    assert "vacuum" in lowest["note"]
    assert silent["verdict"] is silent["worst_m"] is silent["breach_minutes"] is None
    first, _ = cli("pressure", "episodes", *DAY).json
    assert (first["start"], first["end"]) == (minute(100).isoformat(), minute(130).isoformat())
    assert cli("pressure").code == 2


def test_a_reading_at_the_limit_passes(tmp_path, cli):
    recorded(tmp_path, top=[2.5 * 100 / 9.80665] * 9, bottom=[6 * 100 / 9.80665] * 9)
    assert {row["verdict"] for row in cli("pressure", *DAY).json} == {"pass"}


@pytest.mark.parametrize("piece_minutes", [7, 480])
def test_alarms_keep_delay_and_deadband_however_time_is_cut(tmp_path, piece_minutes):
    top, bottom = np.full(480, 40.0), np.full(480, 55.0)
    top[10:13] = 10
    top[60:400] = np.tile([25.0, 25.9], 170)
    top[60:70], bottom[450:] = 21, 65
    site = recorded(tmp_path, top=top, bottom=bottom)
    with open_store(site) as store:
        for piece in Period(START, minute(480)).split(timedelta(minutes=piece_minutes)):
            watch_pressure(site, store, piece)
        watch_pressure(site, store, Period(START, minute(120)))
        assert alarms(store) == [
            ("pressure_low", minute(60), minute(65), minute(400)),
            ("pressure_high", minute(450), minute(455), None),
        ]
        assert message_of(site, Alarms(store.state).during()[0]) == (
            "Pressure at top in policna fell below the minimum of 2.5 bar on 1 Jun 2026, 01:00; "
            "lowest 2.06 bar."
        )
        hours = store.series.read(PRESSURE_HOUR, where={"sensor": "top"})
    assert [hour["low_minutes"] for hour in hours] == [3, 35, 30, 30, 30, 30, 20, 0]
    assert (hours[0]["lowest_m"], hours[0]["mean_m"], hours[0]["highest_m"]) == (10, 38.5, 40)


def test_a_daily_logger_keeps_one_alarm_across_deliveries(tmp_path, store_settings):
    site = recorded(tmp_path, POLICNA + store_settings, 900, top=[40] * 90 + [15] * 6)
    with open_store(site) as store:
        rerun_pressure(site, store, ["top", "spare"], Period(START, minute(1440)))
        store.series.write_readings({"top": regular(minute(1440), 900, [15] * 4 + [40] * 92)})
        rerun_pressure(site, store, ["top"], Period(minute(1440), minute(2880)))
        assert alarms(store) == [("pressure_low", minute(1350), minute(1355), minute(1500))]


def test_surges_are_named_with_their_pump(tmp_path, cli):
    seconds = np.arange(4 * 3600)
    top = 45 + np.random.default_rng(2).normal(0, 0.1, len(seconds))
    for at in (1003, 9000):
        after = np.maximum(seconds - at, 0)
        top += (seconds >= at) * 8.16 * np.exp(-after / 6) * np.cos(after * 0.5)
    site = recorded(tmp_path, step_s=1, top=top, booster=(seconds >= 1000) & (seconds < 5000))
    first, second = cli("pressure", "surges", *DAY).json
    assert first["time"] == (START + timedelta(seconds=1003)).isoformat()
    assert (first["size"], first["direction"]) == (approx(0.8, abs=0.04), "rise")
    assert (first["pump"], first["pump_event"], second["pump"]) == ("booster", "start", None)
    with open_store(site) as store:
        for piece in Period(START, minute(240)).split(timedelta(seconds=1004)):
            watch_pressure(site, store, piece)
        assert [row["size_m"] for row in store.series.read(SURGE)] == approx(
            [first["size_m"], second["size_m"]]
        )
        assert alarms(store) == []


def test_a_slow_logger_cannot_show_surges(tmp_path, cli):
    recorded(tmp_path, top=[40, 50] * 20)
    outcome = cli("pressure", "surges", "top", *DAY)
    assert outcome.json == []
    assert "1 s apart" in outcome.err


def test_a_backfill_that_ends_within_an_hour_leaves_that_hour_whole(tmp_path, cli, store_settings):
    site = recorded(tmp_path, POLICNA + store_settings, top=[40] * 100 + [20] * 20)
    for end, low_minutes in (("01:45", 5), ("02:00", 20), ("01:30", 20)):
        period = ("--from", "2026-06-01", "--to", f"2026-06-01T{end}")
        assert cli("backfill", *period, "--job", "pressure").code == 0
        with open_store(site) as store:
            assert store.series.read(PRESSURE_HOUR)[1]["low_minutes"] == low_minutes


def test_a_logger_at_zero_is_not_said_to_be_left_out_of_the_rules(tmp_path, cli):
    top = np.random.default_rng(3).normal(40, 0.2, 576)
    top[400:440] = 0
    recorded(tmp_path, step_s=300, top=top)
    cli("backfill", "--from", "2026-06-01", "--to", "2026-06-02")
    raised = {a["kind"]: a["message"] for a in cli("alerts", "--format", "json").json}
    assert "lowest 0 bar" in raised["pressure_low"]
    assert raised["sensor_fault"].endswith("all results but the pressure checks.")
