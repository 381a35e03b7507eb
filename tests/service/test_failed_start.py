"""A service that cannot start says so."""

import socket

import pytest

from mainswatch.service.failed_start import tell_of_start_after_failure
from mainswatch.store.locks import holding_role
from tests.support.alarms import mail_settings
from tests.support.servers import wait_until
from tests.support.sites import HRADEK, write_site


@pytest.fixture
def site(tmp_path, smtp, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("mainswatch.service.service.start_logging", lambda: None)
    return write_site(tmp_path, HRADEK + mail_settings(smtp.url))


@pytest.mark.parametrize("mistake", ["[zones.x]\ninflows = [", '[zones.x]\ninflows = ["none"]'])
def test_a_broken_site_file_is_mailed_once_and_so_is_the_recovery(cli, site, smtp, mistake):
    site.file.write_text(f"{site.file.read_text('utf-8')}\n{mistake}\n", "utf-8")
    assert [cli("run").code for _ in range(3)] == [2, 2, 2]
    (message,) = smtp.messages
    assert message["Subject"] == "Hrádek: Mainswatch cannot start"
    assert "site.toml" in message.get_content()
    tell_of_start_after_failure(site)
    wait_until(lambda: len(smtp.messages) == 2)
    tell_of_start_after_failure(site)
    assert cli("run").code == 2
    assert ["cannot" in each["Subject"] for each in smtp.messages] == [True, False, True]


def test_a_port_in_use_is_mailed_but_not_a_service_that_already_runs(cli, site, smtp):
    with holding_role(site.data_dir, "jobs"):
        assert cli("run", "--role", "jobs").code == 1
    assert smtp.messages == []
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert cli("run", "--role", "jobs", "--listen", address).code == 1
    (message,) = smtp.messages
    assert address in message.get_content()
