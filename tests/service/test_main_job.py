"""From an MQTT message to the morning e-mail, with every server real."""

import json
from datetime import UTC, datetime, timedelta, timezone

import psutil

from mainswatch.site.calendar import from_ns
from mainswatch.store import open_store
from mainswatch.store.ledger import Ledger
from mainswatch.store.tables.night import NIGHT
from tests.support.mqtt import Device
from tests.support.servers import wait_until
from tests.support.service import ServiceProcess, fetch
from tests.support.sites import HRADEK, hradek_days, write_site


def test_hradeks_night_goes_from_mqtt_to_the_mail_once(
    tmp_path, mosquitto, influx_settings, smtp, cli
):
    # The site lies wherever it is now about noon, so that a night has just passed.
    hours = 12 - datetime.now(UTC).hour
    midnight = datetime.now(timezone(timedelta(hours=hours))).replace(
        hour=0, minute=0, second=0, microsecond=0
    )
    site = write_site(
        tmp_path,
        f'{influx_settings}[mqtt]\nurl = "{mosquitto.url}"\n[schedule]\nwatch_every = "1s"\n'
        f'[mail]\nurl = "{smtp.url}"\nsender = "mainswatch@example.org"\n'
        f'to = ["dispatch@example.org"]\n{HRADEK}',
        f"{hours:+03d}:00",
    )
    flows = hradek_days(midnight, 1)
    message = [
        {"time": from_ns(time_ns).isoformat(), "value": value}
        for time_ns, value in zip(flows.times_ns[:46], flows.values[:46], strict=True)
    ]

    def reports():
        return [
            mail for mail in smtp.messages if "1.008" in mail.get_body(("plain",)).get_content()
        ]

    service = ServiceProcess(tmp_path)
    with open_store(site) as store:
        with service:
            with Device(mosquitto.port) as logger:
                logger.deliver("mainswatch/tank-out", json.dumps(message))
            (mail,) = wait_until(reports, what="the morning report")
            wait_until(lambda: [r for r in store.series.read(NIGHT) if r["status"] == "ok"])
            assert 'mainswatch_job_runs_total{job="night"}' in fetch(service.port, "/metrics")[1]
            workers = psutil.Process(service.process.pid).children()
        assert service.process.returncode == 0
        wait_until(lambda: not any(map(is_alive, workers)), what="the workers to end")

        runs = Ledger(store.state).entries()["report"].runs
        with service:
            wait_until(lambda: Ledger(store.state).entries()["report"].runs > runs + 2)
        assert {entry.error for entry in Ledger(store.state).entries().values()} == {None}

    assert len(reports()) == 1
    assert mail["To"] == "dispatch@example.org"
    for kind in ("plain", "html"):
        text = mail.get_body((kind,)).get_content()
        assert all(figure in text for figure in ("1.008", "0.255", "0.733", "0.020"))
    assert "Traceback" not in service.log
    assert service.log.endswith("Stopped\n")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
