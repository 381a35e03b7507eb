"""The broker inside the service."""

import socket
import threading

import pytest
from paho.mqtt import client as paho

from mainswatch.errors import UnavailableError
from mainswatch.ingest.check import check_broker
from mainswatch.ingest.dead_letters import dead_letter_rows
from mainswatch.ingest.service import Ingest
from mainswatch.store import open_store
from tests.support.mqtt import Device, ingesting, stored, timed
from tests.support.ports import free_port
from tests.support.servers import is_listening, wait_until
from tests.support.sites import write_site

Q = "mainswatch/q"


def embedded(folder, mqtt="", port=0):
    return write_site(
        folder, f'[mqtt]\nlisten = "127.0.0.1:{port}"\n{mqtt}\n[sensors.q]\nkind = "flow"'
    )


def test_every_quality_of_service_and_what_cannot_be_read(tmp_path):
    with ingesting(embedded(tmp_path)) as (ingest, store), Device(ingest.address.port) as device:
        device.deliver(Q, b"7" * 3_000_000, "")
        for qos in (0, 1, 2):
            device.deliver(Q, str(qos), qos=qos, retain=True)
        wait_until(lambda: stored(store, "q") == [0, 1, 2])
        wait_until(lambda: len(dead_letter_rows(store)) == 2)


def test_devices_need_the_password(tmp_path):
    site = embedded(tmp_path, 'username = "field"\npassword = "heslo-ř"')
    with ingesting(site) as (ingest, store):
        port = ingest.address.port
        for account in [(), ("field",), ("field", "wrong"), ("other", "heslo-ř")]:
            with Device(port, *account) as stranger:
                stranger.send(Q, "13", qos=0)
                assert stranger.answer == "Bad user name or password"
        with Device(port, "field", "heslo-ř") as device:
            device.deliver(Q, "1")
        assert wait_until(lambda: stored(store, "q")) == [1]


def test_other_protocols_are_turned_away(tmp_path):
    with ingesting(embedded(tmp_path)) as (ingest, store):
        with Device(ingest.address.port, protocol=paho.MQTTv5) as newer:
            assert newer.answer == "Unsupported protocol version"
        for stray in (b"\x30\x11\x00\x0cmainswatch/q666", b"\x10\x07\x00\x04MQTT\x04", b"\xff" * 9):
            with socket.create_connection(ingest.address, timeout=30) as connection:
                connection.sendall(stray)
                assert connection.recv(9) == b""
        with Device(ingest.address.port) as device:
            device.deliver(Q, "1")
        assert wait_until(lambda: stored(store, "q")) == [1]


def test_tls_and_device_certificates(tmp_path, certificates):
    site = embedded(tmp_path, f'cert_file = "{certificates.server}"\nca_file = "{certificates.ca}"')
    with ingesting(site) as (ingest, store):
        port = ingest.address.port
        with Device(port, tls=certificates.device_context(with_certificate=False)) as stranger:
            assert stranger.answer is None
        with Device(port, tls=certificates.device_context()) as device:
            device.deliver(Q, "1")
        assert wait_until(lambda: stored(store, "q")) == [1]


def test_a_full_spool_withholds_the_acknowledgement(tmp_path, monkeypatch):
    store_is_back = threading.Event()
    site = embedded(tmp_path, "spool_limit_mb = 0.0001")
    with ingesting(site) as (ingest, store), Device(ingest.address.port) as device:
        write = store.series.write_readings
        monkeypatch.setattr(
            store.series, "write_readings", lambda batch: store_is_back.wait(60) and write(batch)
        )
        device.deliver(Q, timed(0))
        device.send(Q, timed(1))
        assert "spool is full" in wait_until(lambda: ingest.status().problem)
        assert device.acknowledged == 1
        store_is_back.set()
        wait_until(lambda: stored(store, "q") == [0, 1] and device.acknowledged == 2)


def test_check_and_a_port_that_is_taken(tmp_path):
    port = free_port()
    site, other = (embedded(tmp_path / name, port=port) for name in ("one", "other"))
    assert "can listen" in check_broker(site)
    with ingesting(site), Device(port):
        assert "is running" in check_broker(site)
        with pytest.raises(UnavailableError, match="port is taken.*mqtt.url"):
            check_broker(other)
        with open_store(other) as store, pytest.raises(UnavailableError, match="port is taken"):
            Ingest(other, store).start()
    assert not is_listening(port)
    with ingesting(other):
        assert is_listening(port)
