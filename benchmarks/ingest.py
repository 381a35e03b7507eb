"""MQTT ingest through real Mosquitto into real InfluxDB, by `mainswatch run --role ingest`.

Rates: the messages of 100 sensors are first queued in the subscriber's persistent session, so
that no publisher competes for the processor. The clock runs from the subscriber's release to
the last message handled, which for Mainswatch means acknowledged after a commit to disk and then
stored. Each subscriber gets the same messages, and what it stored is counted afterwards.

- The discarding subscriber is paho at QoS 1 with MQTT 5 and 2,000 messages in flight.
- The usual script adds `json.loads`, a `Point` for each reading and a synchronous write for each
  message.
- InfluxDB's own rate is that of one client that posts ready-made lines, 5,000 to a request.
  It takes turns with Mainswatch three times, and the medians are compared.

Latency: 1,000 messages a second for 15 s, each with the time at which it was published. The store
is asked for one sensor's new readings every 20 ms, and that wait counts against us.
"""

import json
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from benchmarks.ingesting import rivals
from benchmarks.ingesting.bench import SENSORS, Bench, paced
from mainswatch.site.calendar import END_OF_TIME, Period, from_ns
from mainswatch.store import open_store
from tests.support.mqtt import START_S, Device

_SINGLE_MESSAGES = 60_000
_BATCH_MESSAGES = 6_000
_BATCHES_FOR_SCRIPT = 1_000
_PER_BATCH = 96
_LATENCY_SECONDS = 15


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder)) as bench:
        return [_one_reading(bench), *_many_readings(bench), _latency(bench)]


def _values(*shape: int) -> list:
    return np.random.default_rng(1).uniform(1, 100, shape).round(3).tolist()


def _one_reading(bench: Bench) -> Figure:
    messages = [
        (SENSORS[n % len(SENSORS)], json.dumps({"time": START_S + n // len(SENSORS), "value": v}))
        for n, v in enumerate(_values(_SINGLE_MESSAGES))
    ]
    discarding = len(messages) / rivals.discard_seconds(bench, messages)
    ours = len(messages) / bench.ingest_seconds(messages, len(messages))
    return Figure(
        "One reading a message, durable, into InfluxDB",
        f"{ours:,.0f} messages/s ({ours / discarding:.2f} times)",
        f"paho, discarding: {discarding:,.0f} messages/s",
        "at least 0.8 times",
        ours >= 0.8 * discarding,
    )


def _many_readings(bench: Bench) -> list[Figure]:
    messages = [
        (
            SENSORS[n % len(SENSORS)],
            json.dumps(
                {"time": START_S + n // len(SENSORS) * 96 * 60, "interval": 60, "values": values}
            ),
        )
        for n, values in enumerate(_values(_BATCH_MESSAGES, _PER_BATCH))
    ]
    readings = len(messages) * _PER_BATCH
    some = messages[:_BATCHES_FOR_SCRIPT]
    script = len(some) * _PER_BATCH / rivals.usual_script_seconds(bench, some)
    rounds = [
        (rivals.ready_lines_seconds(bench, messages), bench.ingest_seconds(messages, readings))
        for _ in range(3)
    ]
    own, ours = readings / np.median(rounds, axis=0)
    return [
        Figure(
            "96 readings a message",
            f"{ours:,.0f} readings/s ({ours / rival:.2f} times)",
            f"{name}: {rival:,.0f} readings/s",
            f"at least {least:g} times",
            bool(ours >= least * rival),
        )
        for name, rival, least in (("usual script", script, 2), ("InfluxDB alone", own, 0.5))
    ]


def _latency(bench: Bench) -> Figure:
    site, process = bench.new_site()
    expected = _LATENCY_SECONDS * 1000 // len(SENSORS)
    delays_s: list[float] = []
    with process, Device(bench.mosquitto.port) as device, open_store(site) as store:

        def publish() -> None:
            for n in paced(1000, _LATENCY_SECONDS):
                message = f'{{"time": {time.time_ns()}, "value": 1.25}}'
                device.send(f"mainswatch/{SENSORS[n % len(SENSORS)]}", message)

        publisher = threading.Thread(target=publish)
        publisher.start()
        seen_ns, deadline = 0, time.monotonic() + _LATENCY_SECONDS + 60
        while len(delays_s) < expected and time.monotonic() < deadline:
            unseen = Period(from_ns(seen_ns + 1000), END_OF_TIME)
            times_ns = store.series.read_readings(SENSORS[:1], unseen)[SENSORS[0]].times_ns
            delays_s += ((time.time_ns() - times_ns) / 1e9).tolist()
            seen_ns = times_ns.max(initial=seen_ns)
            time.sleep(0.02)
        publisher.join()
    median, worst = np.percentile(delays_s, [50, 99])
    return Figure(
        "Publish to readable, at 1,000 messages/s",
        f"99th percentile {worst:.2f} s, median {median:.2f} s, of {len(delays_s)} sampled",
        target="under 1 s",
        met=bool(worst < 1) and len(delays_s) == expected,
    )
