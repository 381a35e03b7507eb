import os
import signal
import socket

import pytest

from mainswatch.errors import InputError, MainswatchError
from mainswatch.service import Service
from mainswatch.service.worker import Worker
from mainswatch.site.fields import Address
from mainswatch.store import open_store
from mainswatch.store.ledger import Ledger
from tests.support.servers import Mosquitto, wait_until
from tests.support.service import fetch
from tests.support.sites import HRADEK, write_site

ANY_PORTS = '[mqtt]\nlisten = "127.0.0.1:0"\n[console]\nlisten = "127.0.0.1:0"\n'


@pytest.mark.parametrize("role", ["ingest", "jobs", "console"])
def test_a_second_run_of_a_role_refuses(tmp_path, role):
    site = write_site(tmp_path, ANY_PORTS + HRADEK)
    with Service(site, [role]), pytest.raises(MainswatchError, match="already running"):
        Service(site).start()
    with Service(site, [role]):
        pass  # the refused one has let go of what it had taken


def test_roles_run_apart_on_one_data_folder(tmp_path):
    site = write_site(tmp_path, ANY_PORTS + HRADEK)
    with Service(site, ["ingest"]) as ingest, Service(site, ["console"]) as console:
        assert ingest.address is None
        assert fetch(console.address.port, "/healthz")[0] == 200
        assert fetch(console.address.port, "/")[0] == 200


def test_healthz_is_200_only_once_subscribed(tmp_path):
    broker = Mosquitto(tmp_path / "broker")
    site = write_site(tmp_path, f'[mqtt]\nurl = "{broker.url}"\n{HRADEK}')
    with Service(site, ["ingest"], listen=Address("127.0.0.1", 0)) as service:
        assert fetch(service.address.port, "/healthz")[0] == 503
        with broker:
            wait_until(lambda: fetch(service.address.port, "/healthz")[0] == 200)


def test_a_taken_port_is_named(tmp_path, cli):
    write_site(tmp_path, ANY_PORTS + HRADEK)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = Address(*taken.getsockname())
        with pytest.raises(MainswatchError, match=f"Cannot listen on {address}: Address already"):
            Service(write_site(tmp_path, ANY_PORTS), ["console"], listen=address).start()


def test_listen_cannot_open_the_console_without_a_password(tmp_path):
    with pytest.raises(InputError, match="console.password"):
        Service(write_site(tmp_path, ANY_PORTS), listen=Address("0.0.0.0", 0))


@pytest.mark.parametrize(("sent", "is_error"), [(signal.SIGKILL, True), (signal.SIGTERM, False)])
def test_a_worker_that_dies_is_replaced(tmp_path, caplog, sent, is_error):
    site = write_site(tmp_path, HRADEK)
    worker = Worker(site, "watch")
    try:
        worker.run_cycle()
        os.kill(worker.pid, sent)
        worker.run_cycle()
        worker.run_cycle()
    finally:
        worker.stop()
    assert ("died" in caplog.text) == is_error
    with open_store(site) as store:
        assert Ledger(store.state).entries()["night"].runs == 2
