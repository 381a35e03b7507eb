from datetime import datetime

import pytest

from tests.support.mqtt import Device, figures, ingesting, timed
from tests.support.servers import wait_until
from tests.support.sites import write_site

SITE = '[mqtt]\nlisten = "127.0.0.1:0"\n[sensors.q]\nkind = "flow"\n'


@pytest.fixture
def letters(tmp_path, cli):
    site = write_site(tmp_path, SITE)
    with ingesting(site) as (ingest, _), Device(ingest.address.port) as device:
        device.deliver("mainswatch/new", timed(1, 36), "72")
        device.deliver("mainswatch/q", b"=1+1\x1b[2J\xff")
        wait_until(lambda: figures(ingest.metrics())["dead_letters"] == 3)
    return cli("dead-letters", "--format", "json").json


def test_listing(cli, letters):
    assert [(letter["id"], letter["payload"]) for letter in letters] == [
        (3, "=1+1\x1b[2J\\xff"),
        (2, "72"),
        (1, timed(1, 36)),
    ]
    assert letters[1]["reason"] == "No sensor listens on this topic."
    table = cli("dead-letters", "--limit", "1")
    assert "is not a number" in table.out
    assert "\x1b" not in table.out
    assert "2 older ones" in table.err
    assert ",'=1+1" in cli("dead-letters", "--format", "csv").out


def test_replay_after_mending_the_site_file(tmp_path, cli, letters):
    write_site(tmp_path, SITE + '[sensors.new]\nkind = "flow"\nunit = "m3/h"')
    assert cli("dead-letters", "replay", "1", "--format", "json").json["resolved"] == 1
    result = cli("dead-letters", "replay", "--format", "json").json
    assert result == {"replayed": 2, "resolved": 1, "remaining": 1, "readings_stored": 1}
    first, second = cli("readings", "new", "--format", "json").json
    assert (first["value"], second["value"]) == (10, 20)
    assert datetime.fromisoformat(second["time"]) == datetime.fromisoformat(letters[1]["time"])
    assert [letter["id"] for letter in cli("dead-letters", "--format", "json").json] == [3]


def test_discarding(cli, letters):
    assert cli("dead-letters", "discard").code == 2
    unknown = cli("dead-letters", "discard", "2", "9" * 30)
    assert unknown.code == 2
    assert "no dead letter 999" in unknown.err
    assert "Discarded 1" in cli("dead-letters", "discard", "2").err
    assert "Discarded 2" in cli("dead-letters", "discard", "--all").err
    assert "No message has been set aside" in cli("dead-letters").err
