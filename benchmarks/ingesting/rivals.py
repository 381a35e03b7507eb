"""What Mainswatch's ingest is measured against."""

import json
import time
from collections.abc import Callable

from influxdb_client import Point
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.figure import seconds
from benchmarks.ingesting.bench import Bench, Messages, expect_readings

_LINES_PER_REQUEST = 5000


def discard_seconds(bench: Bench, messages: Messages) -> float:
    return _subscriber_seconds(bench, messages, lambda message: None)


def usual_script_seconds(bench: Bench, messages: Messages) -> float:
    _, http = bench.new_database()

    def write(message: paho.MQTTMessage) -> None:
        sensor = message.topic.rpartition("/")[2]
        points = [
            Point("reading").tag("sensor", sensor).field("value", value).time(time_ns)
            for time_ns, value in _readings(message.payload)
        ]
        http.write([point.to_line_protocol() for point in points])

    taken = _subscriber_seconds(bench, messages, write)
    expect_readings(http, sum(len(_readings(payload)) for _, payload in messages))
    return taken


def ready_lines_seconds(bench: Bench, messages: Messages) -> float:
    _, http = bench.new_database()
    lines = [
        f"reading,sensor={sensor} value={value} {time_ns}"
        for sensor, payload in messages
        for time_ns, value in _readings(payload)
    ]
    starts = range(0, len(lines), _LINES_PER_REQUEST)
    bodies = ["\n".join(lines[start : start + _LINES_PER_REQUEST]) for start in starts]
    taken = seconds(lambda: [http.write([body]) for body in bodies])
    expect_readings(http, len(lines))
    return taken


def _readings(payload: str | bytes) -> list[tuple[int, float]]:
    series = json.loads(payload)
    return [
        ((series["time"] + n * series["interval"]) * 10**9, value)
        for n, value in enumerate(series["values"])
    ]


def _subscriber_seconds(
    bench: Bench, messages: Messages, handle: Callable[[paho.MQTTMessage], None]
) -> float:
    """From connecting to a session that holds the messages until the last is handled."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "rival", protocol=paho.MQTTv5)
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = 2000
    properties.SessionExpiryInterval = 3600
    remaining = len(messages)

    def on_message(_client: object, _user: object, message: paho.MQTTMessage) -> None:
        nonlocal remaining
        handle(message)
        remaining -= 1
        if not remaining:
            client.disconnect()

    def listen() -> None:
        client.connect("127.0.0.1", bench.mosquitto.port, clean_start=False, properties=properties)
        client.loop_forever()

    client.on_connect = lambda *_: client.subscribe("mainswatch/#", 1)
    client.on_subscribe = lambda *_: client.disconnect()
    listen()
    bench.queue(messages)
    client.on_connect = client.on_subscribe = None
    client.on_message = on_message
    started = time.perf_counter()
    listen()
    taken = time.perf_counter() - started
    bench.end_session("rival")
    return taken
