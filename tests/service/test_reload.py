"""The running service takes up an edited site file."""

import json

import pytest

from mainswatch.service import Service
from mainswatch.site.fields import Address
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.changes import pending_changes
from mainswatch.store.dead_letters import DeadLetters
from mainswatch.store.settings_seen import note_edits
from tests.support.corrections import ONE_ZONE, Utility
from tests.support.hamlet import hamlet_site, model_text
from tests.support.mqtt import Device, stored, timed
from tests.support.servers import wait_until
from tests.support.service import fetch


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("mainswatch.service.site_watch._POLL_SECONDS", 0.05)


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_edits_and_a_rename_lose_no_message(cli, tmp_path, request, broker):
    mqtt = 'listen = "127.0.0.1:0"'
    if broker == "mosquitto":
        mqtt = f'url = "{request.getfixturevalue("mosquitto").url}"'
    site = Utility(cli, tmp_path / "site", f"[mqtt]\n{mqtt}\n{ONE_ZONE}")
    with (
        Service(site.site, ["ingest", "console"], listen=Address("127.0.0.1", 0)) as service,
        open_store(site.site) as store,
    ):
        wait_until(lambda: service.ingest.status().subscribed)
        with Device(service.ingest.address.port) as device:
            device.deliver("mainswatch/q", *map(timed, range(50)))
            far = '[sensors.far]\nkind = "flow"\ntopic = "far/away"\n'
            site.edit("[zones", f'[sensors.new]\nkind = "flow"\n{far}[zones')
            device.deliver("mainswatch/new", timed(1))
            device.send("mainswatch/q", *map(timed, range(50, 100)))
            wait_until(lambda: "new" in service.site.sensors)
            wait_until(lambda: device.deliver("far/away", timed(2)) or stored(store, "far"))

            device.send("mainswatch/q", *map(timed, range(100, 150)))
            site.run("rename", "sensor", "q", "inlet")
            device.deliver("mainswatch/q", *map(timed, range(150, 200)))
            wait_until(lambda: stored(store, "inlet") == list(range(200)), what="every reading")
        assert (stored(store, "new"), stored(store, "q")) == ([1], [])
        assert DeadLetters(store.state).count() == 0
        listed = json.loads(fetch(service.address.port, "/api/v1/sensors")[1])
        assert {row["sensor"] for row in listed} == {"inlet", "other", "new", "far"}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mains_km = 10", "mains_km = 10,5", "line 10"),
        ("mains_km = 10", "mains_km = -10", "line 10"),
        ("[sensors.q]", 'data_dir = "elsewhere"\n[sensors.q]', "another data_dir"),
    ],
)
def test_a_broken_edit_leaves_the_old_settings_running(cli, tmp_path, old, new, said):
    site = Utility(cli, tmp_path)
    with (
        Service(site.site, ["console"], listen=Address("127.0.0.1", 0)) as service,
        open_store(site.site) as store,
    ):
        site.edit(old, new)
        wait_until(Alarms(store.state).open)
        (alarm,) = json.loads(fetch(service.address.port, "/api/v1/alerts")[1])
        assert (alarm["kind"], said in alarm["message"]) == ("site_file", True)
        assert service.site.zones["hill"].mains_km == 10

        site.edit(new, old.replace("10", "12"))
        wait_until(lambda: not Alarms(store.state).open())
        assert service.site.zones["hill"].mains_km == (12 if "km" in old else 10)


def test_a_model_file_that_is_replaced_is_noted_for_redoing(tmp_path):
    site = hamlet_site(tmp_path)
    with open_store(site) as store, Service(site, ["console"], listen=Address("127.0.0.1", 0)):
        note_edits(site, store)
        (tmp_path / "network.inp").write_text(model_text().replace("C4 200", "C4 205"))
        wait_until(lambda: [c for c in pending_changes(store.state) if c.subject == "model"])
