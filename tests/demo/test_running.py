import signal
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import httpx

from mainswatch.demo.history import build_demo
from mainswatch.site import load_site
from mainswatch.site.calendar import ALL_TIME, to_ns
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.ledger import Ledger
from mainswatch.store.repairs import Repairs
from tests.support.mqtt import ingesting
from tests.support.servers import wait_until

OWN_BROKER = '[mqtt]\nlisten = "127.0.0.1:0"\n[cluster]\nworkers = 1\n'


@contextmanager
def demo(folder, *arguments):
    command = [sys.executable, "-m", "mainswatch", "demo", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def stop_cleanly(process, number):
    process.send_signal(number)
    _, log = process.communicate(timeout=120)
    assert process.returncode == 0, log
    assert "Traceback" not in log and "ERROR" not in log, log


def wait_for_reading(store, moment):
    def has_come():
        return store.series.extents(["tank-out"], ALL_TIME)["tank-out"].last_ns >= to_ns(moment)

    wait_until(has_come, what="a live reading")


def has_watched(store, moment):
    entry = Ledger(store.state).entries().get("sensors")
    return entry and entry.runs and entry.done_until > moment


def test_the_demo_serves_its_leak_and_publishes_live(tmp_path):
    (tmp_path / "servers.toml").write_text(OWN_BROKER)
    begun = datetime.now(UTC)
    with demo(tmp_path, "--port", "0", "--servers", "servers.toml") as process:
        address = process.stdout.readline().strip()
        assert address, process.communicate()[1]
        served = datetime.now(UTC)
        page = httpx.get(address, timeout=60, trust_env=False).text
        assert "Leak in village" in page
        assert "simulated" in page.lower()
        with open_store(load_site(tmp_path / "site.toml")) as store:
            assert Repairs(store.state).open() and store.site.leakage.billed.exists()
            wait_for_reading(store, served - timedelta(seconds=10))
            wait_until(lambda: has_watched(store, begun), 120, "a live cycle")
            assert [alarm.subject for alarm in Alarms(store.state).open(["sensor_silent"])] == [
                "west-end"
            ]
        stop_cleanly(process, signal.SIGINT)
    assert (tmp_path / "network.inp").exists()


def test_a_prepared_village_is_fed_through_real_servers(tmp_path, mosquitto, influx_settings):
    servers = f'{influx_settings}[mqtt]\nurl = "mqtt://127.0.0.1:{mosquitto.port}"\n'
    now = datetime.now(UTC)
    site = build_demo(tmp_path, servers, now - timedelta(hours=1), only=["sensors"])
    assert build_demo(tmp_path, servers) == site
    with open_store(site) as store, ingesting(site), demo(tmp_path, "--publish-only") as process:
        wait_for_reading(store, now - timedelta(seconds=20))
        stop_cleanly(process, signal.SIGTERM)
        _, flows_lps = store.series.read_readings(["tank-out"], ALL_TIME)["tank-out"]
    assert 4 < flows_lps[-1] < 15


def test_a_demo_that_is_stopped_while_it_prepares_ends_quietly(tmp_path):
    (tmp_path / "servers.toml").write_text(OWN_BROKER)
    with demo(tmp_path, "--port", "0", "--servers", "servers.toml") as process:
        wait_until((tmp_path / "network.inp").exists)
        stop_cleanly(process, signal.SIGTERM)
