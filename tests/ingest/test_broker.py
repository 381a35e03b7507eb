"""Ingest against real Mosquitto."""

import json
import subprocess
import sys

import pytest
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from mainswatch.errors import InputError, MainswatchError, UnavailableError
from mainswatch.ingest.check import check_broker
from mainswatch.ingest.dead_letters import dead_letter_rows
from mainswatch.ingest.service import Ingest
from mainswatch.store import open_store
from mainswatch.store.tables.ingest import INGEST
from tests.support.mqtt import Device, figures, ingesting, stored, timed
from tests.support.servers import Mosquitto, Server, program, wait_until
from tests.support.sites import write_site

Q = "mainswatch/q"
FLOW = '[sensors.q]\nkind = "flow"\n'
AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker
async def serve():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.Event().wait()
asyncio.run(serve())
"""


def site_at(folder, url, mqtt="", rest=FLOW):
    return write_site(folder / "site", f'[mqtt]\nurl = "{url}"\n{mqtt}\n{rest}')


def settled(device, store, topic=Q):
    """The readings of q, once all that was sent so far has been dealt with."""
    count = stored(store, "q").count(-1)
    device.deliver(topic, "-1")
    wait_until(lambda: stored(store, "q").count(-1) > count, what="the marker")
    return [value for value in stored(store, "q") if value != -1]


def test_readings_metrics_and_heartbeat(tmp_path, mosquitto, store_settings):
    site = site_at(tmp_path, mosquitto.url, rest=store_settings + FLOW)
    with ingesting(site) as (ingest, store), Device(mosquitto.port) as device:
        device.send(Q, timed(1), "broken", *["7"] * 50)
        device.send(Q, timed(2), qos=0)
        device.send(Q, timed(3), qos=2)
        wait_until(lambda: figures(ingest.metrics())["readings_stored_total"] == 53)
        assert stored(store, "q") == [1, 2, 3, *[7] * 50]
        wait_until(lambda: figures(ingest.metrics())["messages_rejected_total"] == 1)
        found = figures(ingest.metrics())
        assert (found["messages_received_total"], found["dead_letters"]) == (54, 1)
        assert (found["spool_depth_messages"], found["ingest_lag_seconds"]) == (0, 0)
        (beat,) = wait_until(lambda: store.series.latest(INGEST))
        assert (beat["instance"], beat["subscribed"], beat["problem"]) == ("main", 1, "")


def test_what_is_sent_while_we_are_away_arrives_once(tmp_path, mosquitto):
    site = site_at(tmp_path, mosquitto.url)
    with Device(mosquitto.port) as device:
        with ingesting(site):
            device.deliver(Q, *map(str, range(300)))
        device.deliver(Q, *map(str, range(300, 3000)))
        assert "MQTT 5 and grants mainswatch/# at QoS 1" in check_broker(site)
        with ingesting(site) as (_, store):
            assert settled(device, store) == list(range(3000))


def test_a_retained_value_without_a_time_is_stored_once(tmp_path, mosquitto):
    site = site_at(tmp_path, mosquitto.url, rest=FLOW + '[sensors.p]\nkind = "level"')
    with Device(mosquitto.port) as device:
        device.deliver(Q, "1.25", retain=True)
        device.deliver("mainswatch/p", timed(5), retain=True)
        device.deliver("mainswatch/stranger", "3", retain=True)
        with ingesting(site) as (_, store):
            wait_until(lambda: stored(store, "q") == [1.25])
            device.deliver(Q, "2.5", retain=True)
        for _ in range(2):
            with ingesting(site) as (_, store):
                assert settled(device, store) == [1.25, 2.5]
                assert stored(store, "p") == [5]
        assert len(dead_letter_rows(store)) == 1


def test_overlapping_and_outdated_subscriptions_double_nothing(tmp_path, mosquitto):
    def site_with(*topics):
        sensors = (
            f'[sensors.{name}]\nkind = "flow"\ntopic = "{topic}"\n'
            for name, topic in zip("qp", topics, strict=True)
        )
        return site_at(tmp_path, mosquitto.url, 'share_group = "g"', "".join(sensors))

    with ingesting(site_with("a/#", "z")):
        pass
    with ingesting(site_with("a/+/c", "a/b/+")) as (_, store), Device(mosquitto.port) as device:
        device.deliver("a/b/c", "1")
        assert settled(device, store, "a/x/c") == stored(store, "p") == [1]


def test_no_message_stops_those_behind_it(tmp_path, mosquitto):
    odd = Properties(PacketTypes.PUBLISH)
    odd.UserProperty = ("name", "\ufeff")
    site = site_at(tmp_path, mosquitto.url)
    with ingesting(site) as (_, store), Device(mosquitto.port, protocol=paho.MQTTv5) as device:
        device.deliver(Q, b"7" * 5_000_000, b"\xff\xfe", "[" * 500_000, "")
        device.deliver(Q, "4", properties=odd)
        assert settled(device, store) == [4]
        wait_until(lambda: len(dead_letter_rows(store)) == 4)
        assert "more than mqtt.max_message_kb" in dead_letter_rows(store)[-1]["reason"]


def test_a_broker_that_starts_late_and_restarts(tmp_path):
    broker = Mosquitto(tmp_path / "broker")
    site = site_at(tmp_path, broker.url)
    with open_store(site) as store, Ingest(site, store) as ingest:
        assert "cannot be reached" in wait_until(lambda: ingest.status().problem)
        with broker:
            wait_until(lambda: ingest.status() == (True, None))
            with Device(broker.port) as device:
                device.send(Q, *map(timed, range(2000)))
                wait_until(lambda: device.acknowledged > 100)
                broker.stop()
                wait_until(lambda: not ingest.status().subscribed)
                broker.start()
                device.deliver(Q, *map(timed, range(2000, 2500)))
                assert settled(device, store) == list(range(2500))


def test_a_wrong_password_is_named_and_tried_again(tmp_path):
    passwords = tmp_path / "passwords"

    def set_password(text):
        subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "us", text], check=True)

    set_password("another")
    with Mosquitto(tmp_path / "broker", f"password_file {passwords}") as broker:
        site = site_at(tmp_path, broker.url, 'username = "us"\npassword = "heslo-ř"')
        with pytest.raises(UnavailableError, match="refused the account.*mqtt.password"):
            check_broker(site)
        with open_store(site) as store, Ingest(site, store) as ingest:
            assert "refused the account" in wait_until(lambda: ingest.status().problem)
            assert not ingest.status().subscribed
            set_password("heslo-ř")
            broker.stop()
            broker.start()
            wait_until(lambda: ingest.status() == (True, None))


def test_tls_with_a_client_certificate(tmp_path, certificates):
    c = certificates
    settings = (
        f"allow_anonymous true\ncafile {c.ca}\ncertfile {c.server}\nkeyfile {c.server}\n"
        "require_certificate true"
    )
    ours = f'cert_file = "{c.client}"\nkey_file = "{c.client_key}"\n'
    with Mosquitto(tmp_path / "broker", settings) as broker:
        url = broker.url.replace("mqtt:", "mqtts:")
        for address, lines, complaint in [
            (url, f'{ours}ca_file = "{c.other_ca}"', "failed the TLS check"),
            (url.replace("127.0.0.1", "localhost"), f'{ours}ca_file = "{c.ca}"', "mismatch"),
            (url, f'ca_file = "{c.ca}"', "mqtt.cert_file|client certificate"),
            (broker.url, "", "whether it wants mqtts://"),
            (url, 'ca_file = "nowhere.pem"', "mqtt.ca_file: cannot read"),
            (url, f'cert_file = "{c.client}"', "mqtt.cert_file: .* must belong together"),
        ]:
            with pytest.raises(MainswatchError, match=complaint):
                check_broker(site_at(tmp_path, address, lines))
        with (
            ingesting(site_at(tmp_path, url, f'{ours}ca_file = "{c.ca}"')) as (_, store),
            Device(broker.port, tls=c.device_context()) as device,
        ):
            device.deliver(Q, *map(timed, range(1000)), " " * 300_000 + "1000")
            assert settled(device, store) == list(range(1001))


def test_a_broker_that_knows_only_3_1_1(tmp_path):
    old = write_site(tmp_path / "old", '[mqtt]\nlisten = "127.0.0.1:0"')
    with ingesting(old) as (broker, _):
        site = site_at(tmp_path, f"mqtt://{broker.address}")
        assert "speaks MQTT 3.1.1" in check_broker(site)
        with ingesting(site) as (_, store), Device(broker.address.port) as device:
            device.deliver(Q, *map(timed, range(30)))
            assert settled(device, store) == list(range(30))


def test_a_refused_subscription_is_not_called_subscribed(tmp_path, monkeypatch):
    # This broker never answers MQTT 5, so the other way of falling back is tried here too.
    monkeypatch.setattr("mainswatch.ingest.connection.ANSWER_TO_5_SECONDS", 0.3)
    broker = Server(tmp_path / "broker")
    configuration = {
        "listeners": {"default": {"bind": f"127.0.0.1:{broker.port}"}},
        "plugins": {
            "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True},
            "amqtt.plugins.topic_checking.TopicTabooPlugin": {},  # forbids "top-secret"
        },
    }
    broker.command = [sys.executable, "-c", AMQTT, json.dumps(configuration)]
    with broker:
        site = site_at(tmp_path, f"mqtt://127.0.0.1:{broker.port}", 'topics = ["top-secret"]')
        with pytest.raises(UnavailableError, match="refused the subscription to 'top-secret'"):
            check_broker(site)
        with open_store(site) as store, Ingest(site, store) as ingest:
            assert "refused the subscription" in wait_until(lambda: ingest.status().problem)
            assert not ingest.status().subscribed
            with Device(broker.port) as device:
                assert settled(device, store) == []


def test_a_weaker_guarantee_is_said(tmp_path):
    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nmax_qos 0") as broker:
        assert "QoS 0 only" in check_broker(site_at(tmp_path, broker.url))


def test_one_process_to_a_spool(tmp_path, mosquitto):
    site = site_at(tmp_path, mosquitto.url)
    with ingesting(site) as (_, store):
        with pytest.raises(MainswatchError, match="already running"):
            Ingest(site, store).start()
        for name, complaint in [("b", "mqtt.share_group"), ("../b", "only letters")]:
            with pytest.raises(InputError, match=complaint):
                Ingest(site, store, name)


def test_ingest_loads_nothing_heavy(tmp_path, influx_settings):
    write_site(tmp_path, f'[mqtt]\nlisten = "127.0.0.1:0"\n{influx_settings}')
    script = (
        "import sys\nfrom mainswatch.service import Service\n"
        "from mainswatch.site import load_site\n"
        "with Service(load_site('site.toml'), ['ingest']): print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    loaded = set(done.stdout.decode().split())
    assert "mainswatch.ingest.drain" in loaded, done.stderr
    assert not loaded & {"pandas", "scipy", "matplotlib", "wntr", "epanet_plus", "epanet"}
