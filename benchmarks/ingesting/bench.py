"""A broker and a database, and Mainswatch's ingest timed between them."""

import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Self

from paho.mqtt import client as paho

from mainswatch.site import Site
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store.influx_http import InfluxHttp
from tests.support.mqtt import Device, IngestProcess
from tests.support.servers import Influx, Mosquitto, wait_until
from tests.support.sites import write_site

SENSORS = [f"meter-{n}" for n in range(100)]
Messages = list[tuple[str, str]]
"""Sensor and payload."""


class Bench:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._numbers = count()
        self.mosquitto = Mosquitto(folder / "mosquitto")
        self.influx = Influx(folder / "influxdb")

    def __enter__(self) -> Self:
        with ExitStack() as servers:
            servers.enter_context(self.mosquitto)
            servers.enter_context(self.influx)
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._servers.close()

    def new_database(self) -> tuple[str, InfluxHttp]:
        name = f"bench_{next(self._numbers)}"
        http = InfluxHttp(InfluxDB(url=self.influx.url, database=name))
        http.query(f"CREATE DATABASE {name}")
        return name, http

    def new_site(self) -> tuple[Site, IngestProcess]:
        name, _ = self.new_database()
        site = write_site(
            self._folder / name,
            f'[mqtt]\nurl = "{self.mosquitto.url}"\nclient_id = "{name}"\n'
            f'[influxdb]\nurl = "{self.influx.url}"\ndatabase = "{name}"\n'
            + "".join(f'[sensors.{sensor}]\nkind = "flow"\n' for sensor in SENSORS),
        )
        return site, IngestProcess(self._folder / name)

    def queue(self, messages: Messages) -> None:
        """Hand messages to the broker, for whichever sessions it holds."""
        with Device(self.mosquitto.port) as device:
            for n, (sensor, payload) in enumerate(messages, 1):
                send = device.send if n % 20_000 and n < len(messages) else device.deliver
                send(f"mainswatch/{sensor}", payload)

    def end_session(self, client_id: str) -> None:
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, clean_session=True)
        client.on_connect = lambda *_: client.disconnect()
        client.connect("127.0.0.1", self.mosquitto.port)
        client.loop_forever()

    def ingest_seconds(self, messages: Messages, readings: int) -> float:
        site, ingest = self.new_site()
        with ingest:
            # Frozen and not restarted, so that its start is left out of the time.
            ingest.process.send_signal(signal.SIGSTOP)
            try:
                self.queue(messages)
            finally:
                ingest.process.send_signal(signal.SIGCONT)
            started = time.perf_counter()
            wait_until(lambda: ingest.figures()["readings_stored_total"] >= readings, 100)
            seconds = time.perf_counter() - started
        self.end_session(site.mqtt.client_id)
        expect_readings(InfluxHttp(site.influxdb), readings)
        return seconds


def expect_readings(http: InfluxHttp, expected: int) -> None:
    ((series,),) = http.query('SELECT count("value") FROM "reading"')
    if (found := series["values"][0][1]) != expected:
        raise RuntimeError(f"InfluxDB holds {found} readings, not {expected}")


def paced(per_second: int, seconds: int) -> Iterator[int]:
    """Counts up at a steady rate."""
    started = time.perf_counter()
    for n in range(per_second * seconds):
        if (early := started + n / per_second - time.perf_counter()) > 0.002:
            time.sleep(early)
        yield n
