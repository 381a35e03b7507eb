"""From the readings that complete a burst to its mail, in the running service of a large site.

`mainswatch run` stands between Mosquitto, InfluxDB and a mail server, with 20,000 simulated sensors
in 2,000 zones. Over two minutes of real time, one zone after another publishes a last hour of high
flow. Half a minute in, every other sensor sends its next reading, so that some bursts meet the
busiest pass. `alerts.flood_window` is off, so that each counts as a first; all else is as by
default. The baseline is the wait for the next pass, the least that passes alone would take.
"""

import json
import re
import time
from datetime import UTC, datetime, timedelta
from statistics import median

import numpy as np

from benchmarks.figure import Figure
from benchmarks.utility.building import fill_until, utility_text
from benchmarks.utility.running import LOGGER_DAYS, started_servers
from mainswatch.site import Period, Site, load_site
from mainswatch.site.calendar import SECOND_NS
from mainswatch.store import Store, open_store
from mainswatch.store.ledger import Ledger
from tests.support.mqtt import Device
from tests.support.servers import Mosquitto, Smtp, wait_until
from tests.support.service import ServiceProcess

_ZONES, _LOGGERS, _DAYS = 2000, 9, 10
_BURSTS, _APART_S, _LEAD_S = 17, 7, 30
# For filling the store, and the service's first pass.
_SET_UP = timedelta(seconds=150)


def run() -> list[Figure]:
    with started_servers() as servers, Mosquitto(servers.folder / "mosquitto") as broker:
        settings = (
            f'[mqtt]\nurl = "{broker.url}"\n[influxdb]\nurl = "{servers.influx.url}"\n'
            f'[mail]\nurl = "{servers.smtp.url}"\nsender = "a@example.org"\nto = ["b@example.org"]'
            '\n[alerts]\nflood_window = "0s"'
        )
        (servers.folder / "site.toml").write_text(utility_text(range(_ZONES), settings, _LOGGERS))
        site = load_site(servers.folder / "site.toml")
        due = datetime.now(UTC).replace(microsecond=0) + _SET_UP
        with open_store(site) as store:
            fill_until(site, store, due, _DAYS, LOGGER_DAYS)
            bursts = _withheld(store, due)
            with ServiceProcess(servers.folder), Device(broker.port) as device:
                wait_until(lambda: "report" in Ledger(store.state).entries(), 600, "the first pass")
                published = _publish(site, device, bursts, due)
                passed = Ledger(store.state).entries()["pressure"].done_until
                mailed = _await_mails(servers.smtp, published)
    delays = [mailed[zone] - at for zone, at in published.items()]
    assert passed
    waits = [(passed.timestamp() - at) % 60 for at in published.values()]
    return [
        Figure(
            f"Published to mailed, {len(delays)} bursts among 20,000 sensors",
            f"median {median(delays):.1f} s, worst {max(delays):.1f} s",
            f"until the next pass: median {median(waits):.0f} s, worst {max(waits):.0f} s",
            "15 s",
            max(delays) <= 15,
        )
    ]


def _withheld(store: Store, due: datetime) -> dict[int, list[str]]:
    """Takes some meters' last hour out of the store, and returns it as a burst's messages."""
    messages = {}
    for zone in range(1, 1 + _BURSTS):
        meter, hour = f"flow-{zone}", Period.before(due, timedelta(hours=1))
        times_ns, flows = store.series.read_readings([meter], hour)[meter]
        store.series.remove_readings({meter: times_ns})
        pairs = zip((times_ns // SECOND_NS).tolist(), np.add(flows, 25).tolist(), strict=True)
        messages[zone] = [json.dumps({"time": at, "value": flow}) for at, flow in pairs]
    return messages


def _publish(
    site: Site, device: Device, bursts: dict[int, list[str]], due: datetime
) -> dict[int, float]:
    start, published = max(due.timestamp() - _LEAD_S, time.time()), {}
    others = site.sensors.keys() - {f"flow-{zone}" for zone in bursts}
    for n, (zone, messages) in enumerate(bursts.items()):
        time.sleep(max(start + n * _APART_S - time.time(), 0))
        published[zone] = time.time()
        device.deliver(f"mainswatch/flow-{zone}", *messages)
        if n == -(-_LEAD_S // _APART_S):
            for name in others:
                value = 2.0 if site.sensors[name].kind == "flow" else 47.5
                reading = {"time": int(due.timestamp()), "value": value}
                device.send(f"mainswatch/{name}", json.dumps(reading))
    return published


def _await_mails(smtp: Smtp, zones: dict[int, float]) -> dict[int, float]:
    def first_mails() -> dict[int, float]:
        found: dict[int, float] = {}
        for message, at in zip(smtp.messages, smtp.times, strict=False):
            text = message.get_body(["plain"]).get_content()
            for zone in re.findall(r"Burst in zone-(\d+)\b", text):
                found.setdefault(int(zone), at)
        return found if found.keys() >= zones.keys() else {}

    return wait_until(first_mails, 180, "a mail of each burst")
