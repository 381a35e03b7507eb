"""The village's devices: they send the simulator's readings over MQTT as time passes."""

import json
import logging
import secrets
import threading
from contextlib import closing
from datetime import UTC, datetime
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from mainswatch.demo.simulator import Simulator
from mainswatch.demo.story import Story
from mainswatch.ingest.tls import tls_context
from mainswatch.site.calendar import SECOND_NS
from mainswatch.site.fields import Address
from mainswatch.site.settings import Site
from mainswatch.store import Readings, open_store

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.5


def publish_until(stopped: threading.Event, site: Site, story: Story, broker: Address) -> None:
    """While the broker is away the simulation waits, and then sends what was missed."""
    with open_store(site) as store:
        simulator = Simulator(site, store, story)
    client = _client(site, broker)
    client.loop_start()
    try:
        with closing(simulator):
            while not stopped.wait(_LOOK_EVERY_S):
                if client.is_connected():
                    _send(client, site, simulator.readings_until(datetime.now(UTC)))
    finally:
        client.disconnect()
        client.loop_stop()


def _client(site: Site, broker: Address) -> paho.Client:
    settings = site.mqtt
    client = paho.Client(CallbackAPIVersion.VERSION2, f"mainswatchdemo{secrets.token_hex(4)}")
    if settings.password:
        client.username_pw_set(settings.username or "demo", settings.password.get_secret_value())
    if settings.url and (context := tls_context(settings)):
        client.tls_set_context(context)
    said = set()

    def complain(problem: str) -> None:
        if problem not in said:
            said.add(problem)
            log.warning("The broker at %s %s; the village keeps trying", broker, problem)

    def on_connect(_client: Any, _user: Any, _flags: Any, code: Any, _properties: Any) -> None:
        if code.is_failure:
            complain(f"refuses us ({code})")
        else:
            said.clear()
            log.info("The simulated village publishes to %s", broker)

    client.on_connect = on_connect
    client.on_connect_fail = lambda *_: complain("cannot be reached")
    client.reconnect_delay_set(1, 2)
    client.connect_async(broker.host, broker.port)
    return client


def _send(client: paho.Client, site: Site, readings: dict[str, Readings]) -> None:
    for name, batch in readings.items():
        gain, offset = site.sensors[name].conversion
        message = [
            {"time": time_ns // SECOND_NS, "value": round((value - offset) / gain, 4)}
            for time_ns, value in zip(batch.times_ns.tolist(), batch.values.tolist(), strict=True)
        ]
        if message:
            client.publish(f"mainswatch/{name}", json.dumps(message), qos=1)
