"""Resident memory of `mainswatch run --role ingest` under a steady load.

Through real Mosquitto into real InfluxDB, 1,000 messages a second: of every hundred, one holds 96
readings, one is unreadable, and one has a topic never seen before. The soak lasts ten minutes, or
`MAINSWATCH_SOAK_SECONDS`. Memory counts as level if the median of the last quarter is within 5 %
of that of the second, the first being for warming up.
"""

import json
import os
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.figure import Figure
from benchmarks.ingesting.bench import SENSORS, Bench, paced
from tests.support.mqtt import Device
from tests.support.servers import wait_until

_PER_SECOND = 1000


def run() -> list[Figure]:
    seconds = max(8, int(os.environ.get("MAINSWATCH_SOAK_SECONDS", "600")))
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder)) as bench:
        _, ingest = bench.new_site()
        with ingest, Device(bench.mosquitto.port) as device:
            process, samples_mb = psutil.Process(ingest.process.pid), []
            for n in paced(_PER_SECOND, seconds):
                device.send(*_message(n))
                if n % _PER_SECOND == 0:
                    samples_mb.append(process.memory_info().rss / 1e6)
            wait_until(
                lambda: ingest.figures()["messages_received_total"] == seconds * _PER_SECOND,
                what="every message",
            )
    quarter = len(samples_mb) // 4
    early = statistics.median(samples_mb[quarter : 2 * quarter])
    late = statistics.median(samples_mb[-quarter:])
    return [
        Figure(
            f"Ingest memory through {seconds} s at 1,000 messages/s",
            f"at most {max(samples_mb):.0f} MB; last quarter {late:.0f} MB",
            f"second quarter {early:.0f} MB",
            "under 200 MB, and level",
            max(samples_mb) < 200 and late <= 1.05 * early,
        )
    ]


def _message(n: int) -> tuple[str, str]:
    topic, now_s = f"mainswatch/{SENSORS[n % len(SENSORS)]}", time.time()
    if n % 100 == 0:
        return topic, json.dumps({"time": now_s - 96, "interval": 1, "values": [1.25] * 96})
    if n % 100 == 1:
        return topic, '{"time": '
    if n % 100 == 2:
        return f"mainswatch/stranger-{n}", "1.25"
    return topic, json.dumps({"time": now_s, "value": n % 1000 / 8})
