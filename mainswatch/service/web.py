"""The HTTP server, in a thread."""

import socket
import threading

import uvicorn
from fastapi import FastAPI

from mainswatch.errors import MainswatchError
from mainswatch.site.fields import Address

_STOP_SECONDS = 3


def listening_socket(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server((address.host, address.port), family=family, backlog=512)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise MainswatchError(
            f"Cannot listen on {address}: {reason}. Set another console.listen, or give --listen."
        ) from None


class WebServer:
    def __init__(self, app: FastAPI, listener: socket.socket) -> None:
        config = uvicorn.Config(
            app,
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
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * _STOP_SECONDS)
