"""A real Dask scheduler and its workers, each a process in a folder of its own, on loopback."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tests.support.ports import free_port
from tests.support.servers import is_listening, wait_until

# Even without a dashboard Dask serves HTTP, by default on every interface.
_OPTIONS = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_PRELOAD = Path(__file__).with_name("dask_preload.py")


class Node:
    """A process that fails on any access under `forbidden` but to its own folder."""

    def __init__(self, folder, forbidden, arguments, **environment):
        self.folder = folder
        folder.mkdir(parents=True)
        environment |= {"FORBIDDEN_FOLDER": str(forbidden), "TMPDIR": str(folder)}
        command = [sys.executable, "-m", "dask", *arguments, *_OPTIONS, "--preload", _PRELOAD]
        with (folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, env=os.environ | environment, stdout=log, stderr=log
            )

    def lines(self, name):
        path = self.folder / name
        return path.read_text().splitlines() if path.exists() else []

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None, 120, "Dask")
        assert self.process.poll() is None, self.lines("log")

    def hold_next_task(self):
        (self.folder / "hold").touch()

    def kill_when_holding(self):
        self.wait_for(lambda: self.lines("holding"))
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Cluster:
    def __init__(self, folder, forbidden):
        self._folder, self._forbidden, self._port = folder, forbidden, free_port()
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.settings = f'\n[cluster]\nscheduler = "{self.address}"\n'
        self.workers = []

    def __enter__(self):
        arguments = ["scheduler", "--port", str(self._port)]
        self.scheduler = Node(self._folder / "scheduler", self._forbidden, arguments)
        self.scheduler.wait_for(lambda: is_listening(self._port))
        return self

    def __exit__(self, *exception):
        for node in (*self.workers, self.scheduler):
            node.kill()

    def add_workers(self, count, **environment):
        arguments = ["worker", self.address, "--no-nanny", "--nthreads", "1"]
        for _ in range(count):
            folder = self._folder / f"worker{len(self.workers)}"
            self.workers.append(Node(folder, self._forbidden, arguments, **environment))
        for worker in (new := self.workers[len(self.workers) - count :]):
            worker.wait_for(lambda w=worker: "Registered to" in "".join(w.lines("log")))
        return new

    def living(self):
        return [worker for worker in self.workers if worker.process.poll() is None]

    def finished(self):
        """How many tasks of each name the workers have finished."""
        return Counter(name for worker in self.workers for name in worker.lines("tasks"))

    def trespasses(self):
        return [p for node in (self.scheduler, *self.workers) for p in node.lines("trespasses")]
