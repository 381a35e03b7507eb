"""The HTTP server, in a thread."""

import asyncio
import socket
import threading
from collections.abc import Awaitable, Iterator
from contextlib import ExitStack, closing, contextmanager

import uvicorn
from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from mainswatch.errors import MainswatchError
from mainswatch.site.fields import Address

_STOP_SECONDS = 3


def listening_socket(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host, address.port), family=family, backlog=512)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise MainswatchError(
            f"Cannot listen on {address}: {reason}. Set another console.listen, or give --listen."
        ) from None
    # Connections inherit it. Without it each answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class WebServer:
    """It closes the listener when it stops."""

    def __init__(self, app: FastAPI, listener: socket.socket) -> None:
        self.port: int = listener.getsockname()[1]
        self._app, self._living = app, ExitStack()
        config = uvicorn.Config(
            self._answer,
            interface="asgi3",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="web", daemon=True
        )

    def start(self) -> None:
        self.serve(self._app)
        self._thread.start()

    def serve(self, app: FastAPI) -> None:
        """From now on. The old one finishes what it is at, and no connection is dropped."""
        with self._living.pop_all():
            self._living.enter_context(_lifespan(app))
            self._app = app

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * _STOP_SECONDS)
        self._living.close()

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)


@contextmanager
def _lifespan(app: FastAPI) -> Iterator[None]:
    """In a thread, since the caller's may be running an event loop of its own."""
    life = app.router.lifespan_context(app)
    with closing(asyncio.new_event_loop()) as loop:

        def run(step: Awaitable[object]) -> None:
            thread = threading.Thread(target=loop.run_until_complete, args=(step,))
            thread.start()
            thread.join()

        run(life.__aenter__())
        try:
            yield
        finally:
            run(life.__aexit__(None, None, None))
