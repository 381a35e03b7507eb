from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mainswatch.errors import InputError, UnavailableError
from mainswatch.jobs import cycle, retention
from mainswatch.jobs.catalogue import JOBS
from mainswatch.jobs.pressure.job import rerun_pressure
from mainswatch.site import Period
from mainswatch.site.calendar import ALL_TIME
from mainswatch.store import open_store
from mainswatch.store.changes import pending_changes
from mainswatch.store.corrections import settle
from mainswatch.store.ledger import Ledger
from mainswatch.store.tables.pressure import PRESSURE_HOUR, SURGE
from mainswatch.upkeep.backups import back_up
from tests.support.sites import regular, write_site

NOW = datetime.now(UTC)
OLD = (NOW - timedelta(days=40)).replace(hour=23, minute=50, second=0, microsecond=0)
THEN = Period(OLD, OLD + timedelta(hours=1))
SENSORS = """
[sensors]
in = {kind = "flow"}
top = {kind = "pressure"}
pulses = {kind = "volume", counter = "increments"}
stepped = {kind = "flow", step = "1s"}

[zones.hill]
inflows = ["in"]
loggers = ["top"]
"""
ASKED = '\n[retention]\nthin_after = "30d"\n'
TWENTY_MINUTES = 40 + np.arange(1200) % 7 / 10


@pytest.fixture(autouse=True)
def only_this_job(monkeypatch):
    monkeypatch.setattr(cycle, "JOBS", [job for job in JOBS if job.name == "retention"])
    monkeypatch.setattr(retention, "_SECONDS_A_PASS", 1000)


def a_pass(site, store, minutes=0):
    """Returns the job's error."""
    now, ledger = NOW + timedelta(minutes=minutes), Ledger(store.state)
    for job in ("late", "retention"):
        ledger.advance(job, now - timedelta(minutes=1))
    cycle.run_cycle(site, store, "watch", now)
    return ledger.entries()["retention"].error


def sizes(store, *sensors):
    return [found.size for found in store.series.read_readings(sensors, ALL_TIME).values()]


def test_old_fast_readings_are_thinned_and_results_stay(tmp_path, store_settings):
    site = write_site(tmp_path, store_settings + SENSORS + ASKED)
    with open_store(site) as store:
        series, surging = store.series, TWENTY_MINUTES + 10 * (np.arange(1200) >= 330)
        series.restore_readings({name: regular(OLD, 1, surging) for name in site.sensors})
        series.restore_readings({"in": regular(NOW - timedelta(days=29), 1, TWENTY_MINUTES)})
        rerun_pressure(site, store, ["top"], THEN)
        hours, surges = series.read(PRESSURE_HOUR), series.read(SURGE)
        assert (len(hours), len(surges)) == (2, 1)

        assert a_pass(site, store) is None
        flows, pressures, *others = sizes(store, *site.sensors)
        assert (flows, others) == (20 + 1200, [1200, 1200]) and 120 < pressures < 150
        times_ns, values = series.read_readings(["in"], THEN)["in"]
        assert list(values) == list(surging[(times_ns - THEN.start_ns) // 10**9])
        assert (series.read(PRESSURE_HOUR), series.read(SURGE)) == (hours, surges)
        assert not pending_changes(store.state)
        assert not series.arrivals(ALL_TIME)

        series.discard(SURGE, ALL_TIME, {"sensor": "top"})
        rerun_pressure(site, store, ["top"], THEN)
        assert series.read(SURGE) == surges


def test_what_is_worked_out_after_thinning_is_as_before(tmp_path, cli):
    more = SENSORS.replace("[zones", 'spare = {kind = "pressure"}\n[zones')
    more = more.replace("pulses =", 'pump = {kind = "power"}\npulses =')
    site = write_site(tmp_path, more + ASKED + '[pressure]\npumps = ["pump"]', "UTC")
    start, random = OLD + timedelta(minutes=10), np.random.default_rng(1)
    seconds = np.arange(6 * 3600)
    taps = 0.3 + 2 * (seconds % 60 < 6) + np.repeat(random.exponential(0.5, 2160), 10)
    pressures = 40 + random.normal(0, 0.05, len(seconds))
    for second, depth_m, width_s in ((5_012, 4, 8), (9_025, 27, 12)):  # a dip, and a brief breach
        pressures -= depth_m * np.exp(-(((seconds - second) / width_s) ** 2))
    pressures[16_010:16_020] += 12
    pump = 9.0 * ((seconds >= 16_010) & (seconds < 16_015))
    period = "--from", f"{start:%Y-%m-%d}", "--to", f"{start:%Y-%m-%d}", "--format", "json"

    def results():
        assert cli("backfill", *period[:4]).code == 0
        with open_store(site) as store:
            hours, surges = store.series.read(PRESSURE_HOUR), store.series.read(SURGE)
        unlisted = cli("pressure", "surges", "spare", *period).json
        return cli("night", *period).json[0]["mnf_m3h"], hours[:6], [*surges, *unlisted]

    with open_store(site) as store:
        values = {"in": taps, "top": pressures, "spare": pressures, "pump": pump}
        store.series.restore_readings({k: regular(start, 1, v) for k, v in values.items()})
        night, hours, surges = results()
        assert a_pass(site, store) is None
        assert max(sizes(store, *values)) < 700
    night_after, hours_after, surges_after = results()

    assert night_after == pytest.approx(night, rel=0.015)
    assert surges_after == surges and {surge["pump"] for surge in surges} >= {"pump"}
    assert hours[2]["low_minutes"] > 0
    for key, tolerance in (("lowest_m", 0.5), ("highest_m", 0.5), ("low_minutes", 0.001)):
        before = [hour[key] for hour in hours]
        assert [hour[key] for hour in hours_after] == pytest.approx(before, abs=tolerance)


def test_thinning_waits_for_a_backup(tmp_path):
    site = write_site(tmp_path, SENSORS + ASKED)
    with open_store(site) as store:
        store.series.restore_readings({"in": regular(OLD, 1, TWENTY_MINUTES)})
        back_up(site, store, None, tmp_path / "b.zip", lambda share: a_pass(site, store))
        assert sizes(store, "in") == [1200]
        a_pass(site, store, 1)
        assert sizes(store, "in") == [20]


def test_nothing_is_removed_unless_asked(tmp_path):
    site = write_site(tmp_path, SENSORS)
    with open_store(site) as store:
        store.series.restore_readings({"in": regular(OLD, 1, TWENTY_MINUTES)})
        a_pass(site, store)
        assert sizes(store, "in") == [1200]
    with pytest.raises(InputError, match=r"retention\.thin_after: must be at least 7 days"):
        write_site(tmp_path, SENSORS + "[retention]\nthin_after = 90")


def test_old_readings_that_come_later_wait_to_be_judged(tmp_path):
    site = write_site(tmp_path, SENSORS + ASKED)
    with open_store(site) as store:
        a_pass(site, store)
        store.series.write_readings({"in": regular(OLD, 1, TWENTY_MINUTES)})
        a_pass(site, store, 1)
        assert sizes(store, "in") == [1200]
        a_pass(site, store, 24 * 60)
        assert sizes(store, "in") == [20]


def test_a_pass_that_runs_out_of_time_is_carried_on(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "_SECONDS_A_PASS", -1)
    site = write_site(tmp_path, SENSORS + ASKED)
    with open_store(site) as store:
        store.series.restore_readings({"in": regular(OLD, 1, TWENTY_MINUTES)})
        for minute, left in enumerate([10 + 600, 20]):
            a_pass(site, store, minute)
            assert sizes(store, "in") == [left]


def test_a_step_that_is_cut_short_loses_nothing_that_stays(tmp_path, influx_settings, monkeypatch):
    site = write_site(tmp_path, influx_settings + SENSORS + ASKED)
    with open_store(site) as store:
        store.series.restore_readings({"in": regular(OLD, 1, TWENTY_MINUTES)})
        delete = store.series._database.delete

        def delete_and_fail(statements):
            delete(statements)
            raise UnavailableError("gone")

        monkeypatch.setattr(store.series._database, "delete", delete_and_fail)
        assert a_pass(site, store) == "gone"
        assert sizes(store, "in") == [600]
        settle(store)
        assert sizes(store, "in") == [10 + 600]
