"""Real servers on free loopback ports, for tests and benchmarks."""

import asyncio
import email
import email.policy
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

from aiosmtpd.controller import Controller

from tests.support.ports import free_port


def wait_until(condition, seconds=60, what="the condition"):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if not found:
        raise RuntimeError(f"{name} is not installed; 'make test' installs it")
    return found


class Server:
    """A process that can be stopped and started again on the same port and files."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.command = []
        self.process = None
        self.process_options = {}

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, **self.process_options
            )
        wait_until(lambda: self.process.poll() is not None or self.is_ready(), what=self.command[0])
        if self.process.poll() is not None:
            raise RuntimeError((self.folder / "log").read_text())
        return self

    def is_ready(self):
        return is_listening(self.port)

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(20)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        # As root it would drop to a user that cannot write the folder.
        user = "user root" if os.geteuid() == 0 else ""
        (self.folder / "mosquitto.conf").write_text(
            f"{user}\npersistence true\npersistence_location {self.folder}/\n"
            f"max_queued_messages 1000000\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.command = [program("mosquitto"), "-c", str(self.folder / "mosquitto.conf")]


class Influx(Server):
    def __init__(self, folder, http_settings="", scheme="http"):
        super().__init__(folder)
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        (self.folder / "influxdb.conf").write_text(
            f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {http_settings}
            """
        )
        self.command = [program("influxd"), "run", "-config", str(self.folder / "influxdb.conf")]


class Smtp:
    """Collects what it is sent in `messages`. Options go to aiosmtpd's Controller."""

    def __init__(self, **options):
        self.port = free_port()
        self.url = f"smtp://127.0.0.1:{self.port}"
        self.messages = []
        self.recipients = []
        self.times = []
        self._options = options
        self._controller = None

    async def handle_DATA(self, server, session, envelope):
        self.times.append(time.time())
        self.recipients.append(list(envelope.rcpt_tos))
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"

    def start(self):
        self._controller = Controller(
            self,
            hostname="127.0.0.1",
            port=self.port,
            loop=asyncio.new_event_loop(),
            server_hostname="localhost",
            ready_timeout=30,
            **self._options,
        )
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()


class TlsProxy(Server):
    """nginx in front of the console at `url`, by default with the lines of the manual."""

    HEADERS = """
        proxy_set_header Host $http_host;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header X-Forwarded-Proto $scheme;
    """

    def __init__(self, folder, url, certificate, headers=HEADERS):
        super().__init__(folder)
        self.url = f"https://127.0.0.1:{self.port}"
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (self.folder / "nginx.conf").write_text(
            f"""
            daemon off; master_process off; pid {self.folder}/pid; error_log stderr; events {{}}
            http {{
                access_log off;
                {" ".join(f"{kind}_temp_path {self.folder}/{kind};" for kind in kinds)}
                server {{
                    listen 127.0.0.1:{self.port} ssl;
                    ssl_certificate {certificate}; ssl_certificate_key {certificate};
                    client_max_body_size 51m;
                    location / {{ proxy_pass {url}; proxy_read_timeout 15m; {headers} }}
                }}
            }}
            """
        )
        self.command = [program("nginx"), "-e", "stderr", "-c", str(self.folder / "nginx.conf")]
