"""Running the demo: first what the overview needs, then the service, then the rest."""

import logging
import secrets
import signal
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import tomli

from mainswatch.demo.folder import SITE_FILE, FolderStamp, expect_demos_own, set_up
from mainswatch.demo.history import write_past
from mainswatch.demo.publisher import publish_until
from mainswatch.demo.story import Story
from mainswatch.errors import InputError, MainswatchError
from mainswatch.jobs.catalogue import JOBS, Lane
from mainswatch.jobs.history import backfill
from mainswatch.service import Service
from mainswatch.service.logs import start_logging
from mainswatch.service.web import listening_socket
from mainswatch.site.calendar import Period
from mainswatch.site.fields import Address
from mainswatch.site.settings import Site
from mainswatch.site.site_file import load_site
from mainswatch.store import open_store
from mainswatch.store.locks import holding_role

log = logging.getLogger(__name__)

_CONSOLE = Address("127.0.0.1", 8080)
_BROKER = Address("127.0.0.1", 1883)
# Short enough that Ctrl-C does not wait long for one.
_MODEL_PIECE = timedelta(days=7)


def run_demo(
    folder: Path, servers: str, listen: Address | None, on_ready: Callable[[Service], None]
) -> None:
    """Serve the village until Ctrl-C or SIGTERM."""
    if "console" not in tomli.loads(servers):
        listen = listen or _CONSOLE
        listening_socket(listen).close()  # say so now if it is taken, not after the history
    site, mark = set_up(folder, with_local_servers(servers, listen), datetime.now(UTC))
    story, service = Story.starting(mark.start, site.calendar), Service(site, listen=listen)
    history = Period(story.history_start, story.start)
    with holding_role(site.data_dir, "demo"):
        if not mark.is_ready:
            write_past(site, story, _jobs_of("watch"))
        stopped = _stop_signal()
        with service, ThreadPoolExecutor(1) as behind:
            try:
                broker = _subscribed_broker(service, stopped)
                on_ready(service)
                if not mark.is_ready:
                    behind.submit(_model_history, stopped, site, history, folder)
                publish_until(stopped, site, story, broker)
                log.info("Stopping")
            finally:
                stopped.set()


def run_publisher(folder: Path) -> None:
    """Only send the live readings of a prepared village, to a service that runs elsewhere."""
    if (mark := FolderStamp.read(folder)) is None or not mark.is_ready:
        raise InputError(
            f"{folder} holds no prepared demo. Run the demo with --prepare-only first."
        )
    expect_demos_own(folder)
    site = load_site(folder / SITE_FILE)
    publish_until(
        _stop_signal(), site, Story.starting(mark.start, site.calendar), site.mqtt.address
    )


def with_local_servers(servers: str, listen: Address | None) -> str:
    """Add a console and an embedded broker on a free port, unless `servers` names its own."""
    given, tables = tomli.loads(servers), [servers] if servers else []
    if "console" not in given:
        listen = listen or _CONSOLE
        password = "" if listen.is_loopback else f'password = "{secrets.token_urlsafe(12)}"\n'
        tables.append(f'[console]\nlisten = "{listen}"\n{password}')
    if "mqtt" not in given:
        tables.append(f'[mqtt]  # no url, so the embedded broker\nlisten = "{_free(_BROKER)}"\n')
    return "\n".join(tables)


def _free(address: Address) -> Address:
    try:
        listening_socket(address).close()
    except MainswatchError:
        with socket.create_server((address.host, 0)) as spare:
            return Address(address.host, spare.getsockname()[1])
    return address


def _jobs_of(lane: Lane) -> list[str]:
    return [job.name for job in JOBS if job.lane == lane and job.has_history]


def _stop_signal() -> threading.Event:
    start_logging()
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    return stopped


def _subscribed_broker(service: Service, stopped: threading.Event) -> Address:
    """A reading that is sent before ingest has first subscribed would reach nobody."""
    assert service.ingest is not None
    while not service.ingest.status().subscribed and not stopped.wait(0.05):
        pass
    return service.ingest.address


def _model_history(stopped: threading.Event, site: Site, history: Period, folder: Path) -> None:
    """A failure here leaves the rest of the demo running, as that of any job would."""
    try:
        with open_store(site) as store:
            for piece in history.split(_MODEL_PIECE):
                if stopped.is_set():
                    return
                backfill(site, store, piece, _jobs_of("model"))
    except Exception as error:
        is_expected = isinstance(error, MainswatchError)
        log.error("The model's history was not finished: %s", error, exc_info=not is_expected)
        return
    if mark := FolderStamp.read(folder):
        mark._replace(is_ready=True).write(folder)
    log.info("The model has been replayed over the whole history")
