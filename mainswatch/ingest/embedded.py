"""The broker that runs inside the service when the site file names no other."""

import asyncio
import errno
import logging
import socket
import ssl
import threading
from concurrent.futures import Future

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker

from mainswatch.errors import UnavailableError
from mainswatch.ingest.gate import Gate
from mainswatch.ingest.health import Health
from mainswatch.ingest.intake import Intake
from mainswatch.ingest.tls import tls_context
from mainswatch.site.fields import Address
from mainswatch.site.mqtt import Mqtt

log = logging.getLogger(__name__)

_LISTENER = "default"
_CONFIGURATION = {
    "listeners": {_LISTENER: {"type": "external"}},
    # The gate has checked the password. For anonymous clients the broker queues nothing.
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class EmbeddedBroker:
    def __init__(self, settings: Mqtt, intake: Intake, health: Health) -> None:
        self.address = settings.listen
        self._settings = settings
        self._intake = intake
        self._health = health
        self._devices: dict[asyncio.StreamWriter, asyncio.Task[None] | None] = {}
        self._stopping: Future[None] = Future()

    def start(self) -> None:
        # These two log every connection and every change of state.
        logging.getLogger("amqtt").setLevel(logging.CRITICAL)
        logging.getLogger("transitions").setLevel(logging.WARNING)
        context = tls_context(self._settings)
        listener = listen(self._settings.listen)
        self.address = Address(self._settings.listen.host, listener.getsockname()[1])
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listener, context)), name="mqtt", daemon=True
        )
        self._health.subscribed = True  # devices queue at the socket until the broker is up
        self._thread.start()
        log.info("The embedded broker listens on %s.", self.address)

    def stop(self) -> None:
        self._stopping.set_result(None)
        self._thread.join(5)

    async def _serve(self, listener: socket.socket, context: ssl.SSLContext | None) -> None:
        try:
            self._broker = Broker(_CONFIGURATION)
            await self._broker.start()
            server = await asyncio.start_server(self._attend, sock=listener, ssl=context)
            await asyncio.wrap_future(self._stopping)
            server.close()
            for writer in self._devices:
                writer.close()
            if attending := set(filter(None, self._devices.values())):
                await asyncio.wait(attending, timeout=1)
            await self._broker.shutdown()
        except Exception as error:
            log.exception("The embedded broker failed")
            self._health.report("broker", f"The embedded broker failed ({error!r}).")
        finally:
            self._health.subscribed = False
            listener.close()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._devices[writer] = asyncio.current_task()
        gate = Gate(self._settings, self._intake, reader, writer)
        try:
            if await gate.admit():
                passing = asyncio.create_task(gate.pass_on())
                try:
                    await self._broker.external_connected(
                        gate, StreamWriterAdapter(writer), _LISTENER
                    )
                finally:
                    passing.cancel()
        except (Exception, asyncio.CancelledError) as error:  # one device's fault ends with it
            log.debug("A device's connection failed: %r", error)
        finally:
            del self._devices[writer]
            writer.close()


def listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UnavailableError(
                f"The embedded broker cannot listen on {address}: the port is taken. If that is "
                f'your broker, set mqtt.url = "mqtt://{address}"; otherwise change mqtt.listen.'
            ) from error
        cause = (error.strerror or str(error)).split(" (while")[0]
        raise UnavailableError(
            f"The embedded broker cannot listen on {address}: {cause}. Check mqtt.listen."
        ) from error
