"""Crashes, outages and full disks, with real servers and the real command."""

import resource
import time

import pytest

from mainswatch.ingest.dead_letters import dead_letter_rows
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import open_store
from mainswatch.store.influx_http import BatchRefusedError, InfluxHttp
from tests.support.mqtt import START_S, Device, IngestProcess, figures, ingesting, stored, timed
from tests.support.ports import free_port
from tests.support.servers import Influx, wait_until
from tests.support.sites import write_site

Q = "mainswatch/q"
SENSORS = '[sensors.q]\nkind = "flow"\n[sensors.p]\nkind = "level"\n'


def wait_for_all(store, count):
    wait_until(lambda: len(stored(store, "q")) >= count, what=f"{count} readings")
    assert stored(store, "q") == list(range(count))


def test_sigkill_mid_stream(tmp_path, mosquitto, store_settings):
    site = write_site(tmp_path, f'[mqtt]\nurl = "{mosquitto.url}"\n{store_settings}{SENSORS}')
    with IngestProcess(tmp_path) as ingest, Device(mosquitto.port) as device:
        for n in range(3000):
            device.send(Q, timed(n))
            device.send("mainswatch/p", str(n))
            if n == 2000:
                wait_until(lambda: ingest.figures()["messages_received_total"] > 500)
                ingest.kill()
        ingest.start()
        with open_store(site) as store:
            wait_for_all(store, 3000)
            wait_until(lambda: set(stored(store, "p")) == set(range(3000)))
    assert ingest.process.returncode == 0


def test_shared_subscription_with_one_process_killed(tmp_path, mosquitto, influx_settings):
    mqtt = f'[mqtt]\nurl = "{mosquitto.url}"\nshare_group = "all"\n'
    site = write_site(tmp_path, mqtt + influx_settings + SENSORS)
    with (
        ingesting(site) as (first, store),
        IngestProcess(tmp_path, "b") as second,
        Device(mosquitto.port) as device,
    ):
        device.deliver("mainswatch/p", *map(str, range(200)))
        wait_until(lambda: sorted(stored(store, "p")) == list(range(200)))
        wait_until(lambda: figures(first.metrics())["readings_stored_total"] == 100)
        device.send(Q, *map(timed, range(3000, 6000)))
        wait_until(lambda: second.figures()["messages_received_total"] > 300)
        second.kill()
        device.deliver(Q, *map(timed, reversed(range(3000))))
        second.start()
        wait_for_all(store, 6000)


def test_a_retired_process_leaves_its_share_to_the_others(tmp_path, mosquitto):
    mqtt = f'[mqtt]\nurl = "{mosquitto.url}"\nshare_group = "all"\n'
    site = write_site(tmp_path, mqtt + SENSORS)
    retiring = write_site(tmp_path, f'{mqtt}session_expiry = "0s"\n{SENSORS}')
    with ingesting(site) as (_, store), Device(mosquitto.port) as device:
        with ingesting(site, "b"):
            pass
        device.deliver(Q, *map(timed, range(100)))
        with ingesting(retiring, "b"):
            device.send(Q, *map(timed, range(100, 2000)))
        device.deliver(Q, *map(timed, range(2000, 2100)))
        wait_for_all(store, 2100)


def test_influxdb_down_until_the_spool_is_full(tmp_path, mosquitto):
    with Influx(tmp_path / "influxdb") as influx, Device(mosquitto.port) as device:
        mqtt = f'[mqtt]\nurl = "{mosquitto.url}"\nspool_limit_mb = 0.05\n'
        site = write_site(tmp_path, f'{mqtt}[influxdb]\nurl = "{influx.url}"\n{SENSORS}')
        with ingesting(site) as (ingest, store):
            device.deliver(Q, *map(timed, range(100)))
            wait_for_all(store, 100)
            influx.stop()
            device.deliver(Q, *map(timed, range(100, 4000)))
            wait_until(lambda: "spool is full" in (ingest.status().problem or ""))
            wait_until(lambda: "cannot be reached" in ingest.status().problem)
            assert 0 < figures(ingest.metrics())["spool_bytes"] <= 50_000
            assert figures(ingest.metrics())["ingest_lag_seconds"] > 0
        # What was not acknowledged is now with the broker alone.
        with ingesting(site) as (ingest, store):
            influx.start()
            wait_for_all(store, 4000)
            wait_until(lambda: ingest.status() == (True, None))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk(tmp_path, mosquitto):
    """A limit on file size makes writes fail as a full disk does, and needs no privileges."""
    site = write_site(tmp_path, f'[mqtt]\nurl = "{mosquitto.url}"\n{SENSORS}')
    with IngestProcess(tmp_path) as ingest, Device(mosquitto.port) as device:

        def limit_files(size):
            resource.prlimit(ingest.process.pid, resource.RLIMIT_FSIZE, (size, -1))

        limit_files(100_000)
        device.deliver(Q, *map(timed, range(3000)))
        wait_until(lambda: "not acknowledged" in (ingest.folder / "log").read_text())
        assert ingest.figures()["ingest_problem"] == 1
        limit_files(-1)
        with open_store(site) as store:
            wait_for_all(store, 3000)
        wait_until(lambda: ingest.figures()["ingest_problem"] == 0)


def test_the_embedded_broker_acknowledges_only_what_survives_sigkill(tmp_path):
    ingest = IngestProcess(tmp_path)
    port = free_port()
    site = write_site(tmp_path, f'[mqtt]\nlisten = "127.0.0.1:{port}"\n{SENSORS}')
    with ingest, Device(port) as device:
        device.send(Q, *map(timed, range(1000)))
        wait_until(lambda: device.acknowledged > 100)
        ingest.kill()
        ingest.start()
        with open_store(site) as store:
            wait_for_all(store, 1000)


@pytest.mark.parametrize("writes_good_lines", [True, False], ids=["as 1.x", "as 2.x and 3 may"])
def test_refused_lines_are_set_aside_alone(
    tmp_path, mosquitto, influx, influx_settings, monkeypatch, writes_good_lines
):
    site = write_site(tmp_path, f'[mqtt]\nurl = "{mosquitto.url}"\n{influx_settings}{SENSORS}')
    now_s, week_s, name = int(time.time()), 7 * 86_400, site.influxdb.database
    admin = InfluxHttp(InfluxDB(url=influx.url, database=name))
    admin.query(f"CREATE DATABASE {name} WITH DURATION 100d SHARD DURATION 1d")
    admin.write([f'reading,sensor=other value="text" {(now_s - week_s) * 10**9}'])
    if not writes_good_lines:
        write = InfluxHttp.write

        def all_or_nothing(self, lines):
            if any(line.startswith("reading") and "value=13" in line for line in lines):
                raise BatchRefusedError("field type conflict, or beyond retention")
            write(self, lines)

        monkeypatch.setattr(InfluxHttp, "write", all_or_nothing)
    good = [timed(now_s - START_S - 100 + n, n) for n in range(10)]
    conflicting = f"[{timed(now_s - START_S - week_s, 13)}, {timed(now_s - START_S, 10)}]"
    too_old = timed(now_s - START_S - 30 * week_s, 13)
    with ingesting(site) as (ingest, store), Device(mosquitto.port) as device:
        device.deliver(Q, *good[:5], conflicting, too_old, *good[5:])
        wait_until(lambda: figures(ingest.metrics())["readings_stored_total"] == 11)
        assert stored(store, "q") == list(range(11))
        old, conflict = dead_letter_rows(store)
    assert (old["payload"], conflict["payload"]) == (too_old, conflicting)
    assert "retention" in old["reason"]
    assert "field type conflict" in conflict["reason"]
    assert "1 of 2 readings" in conflict["reason"]
