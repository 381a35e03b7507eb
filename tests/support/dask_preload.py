"""Loaded into each Dask process: keeps it out of the caller's files, and notes what it runs."""

import os
import sys
import threading
from pathlib import Path

from distributed import Worker, WorkerPlugin

OWN, FORBIDDEN = str(Path.cwd()), os.environ["FORBIDDEN_FOLDER"]


def note(name, text):
    with Path(OWN, name).open("a") as file:
        file.write(f"{text}\n")


def guard(event, arguments):
    if event == "open" or event.startswith(("os.", "shutil.", "sqlite3.connect")):
        for argument in arguments:
            if isinstance(argument, str | bytes | os.PathLike):
                path = os.fsdecode(argument)
                if FORBIDDEN in path and OWN not in path:
                    note("trespasses", path)
                    raise PermissionError(f"{path} is on another machine")


class Witness(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "memory":
            note("tasks", key.rpartition("-")[0])
        if finish == "executing" and Path("hold").exists():
            note("holding", key)
            threading.Event().wait()


async def dask_setup(server):
    sys.addaudithook(guard)
    if isinstance(server, Worker):
        await server.plugin_add(Witness(), name="witness")
        if version := os.environ.get("PRETENDED_VERSION"):
            import mainswatch

            mainswatch.__version__ = version
