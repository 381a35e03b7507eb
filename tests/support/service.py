"""`mainswatch run` as a real process."""

import sys
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, build_opener

from tests.support.servers import Server


def fetch(port, path):
    """Status and text of a loopback page; (None, "") if nothing answers."""
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}") as answer:
            return answer.status, answer.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()
    except (URLError, ConnectionError):
        return None, ""


class ServiceProcess(Server):
    """Ready when /healthz is 200."""

    def __init__(self, site_folder, *arguments, name="service"):
        super().__init__(site_folder / name)
        self.command = [
            *(sys.executable, "-m", "mainswatch", "run", *arguments),
            *("--site", str(site_folder / "site.toml"), "--listen", f"127.0.0.1:{self.port}"),
        ]

    def is_ready(self):
        return fetch(self.port, "/healthz")[0] == 200

    @property
    def log(self):
        return (self.folder / "log").read_text()
