"""A Dask cluster as an executor.

Dask's own executor will not do: its `map` refuses iterators, it takes arguments apart in search
of further tasks, and it waits for ever once the last worker has gone.
"""

import pickle
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import mainswatch
from mainswatch.errors import MainswatchError, UnavailableError
from mainswatch.extras import require_extra

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 30
_ANSWER_SECONDS = 8
_POLL_SECONDS = 1
_FETCH_SECONDS = 300
_TASKS_PER_THREAD = 2
_LEAST_TASKS_AT_ONCE = 16


class ClusterExecutor(ThreadPoolExecutor):
    """Each thread sees one task through. Dask runs a task again if its worker dies."""

    def __init__(self, client: Any, address: str, wait_s: float | None = None) -> None:
        self._client = client
        self._wait_s = _NO_WORKER_SECONDS if wait_s is None else wait_s
        self._address = address
        self._is_abandoned = False
        self._empty_since: float | None = None
        threads = self._await_workers()
        at_once = max(_TASKS_PER_THREAD * sum(threads.values()), _LEAST_TASKS_AT_ONCE)
        super().__init__(at_once, "cluster")

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        name = getattr(function, "__name__", "task")
        return super().submit(self._outcome, name, pickle.dumps((function, args, kwargs)))

    def submit_to(
        self, worker: str, name: str, function: Callable[..., Any], *args: Any
    ) -> Future[Any]:
        """Another takes it up if that worker is gone."""
        return super().submit(self._outcome, name, pickle.dumps((function, args, {})), worker)

    def workers(self) -> list[str]:
        return sorted(self._await_workers())

    def try_each_worker(self) -> int:
        """Returns how many there are, if all can run our tasks."""
        workers = self.workers()
        for worker in workers:
            self.submit_to(worker, "check", int).result()
        return len(workers)

    def abandon(self) -> None:
        """Stop waiting for the tasks that are left."""
        self._is_abandoned = True
        self.shutdown(wait=False, cancel_futures=True)

    def _outcome(self, name: str, call: bytes, worker: str | None = None) -> Any:
        with self._explained():
            task = self._client.submit(
                _run,
                *(mainswatch.__version__, call),
                key=f"{name}-{uuid.uuid4().hex}",
                workers=worker,
                allow_other_workers=worker is not None,
            )
            while not task.done():
                if self._is_abandoned:
                    return None
                with suppress(TimeoutError):
                    task.exception(timeout=_POLL_SECONDS)
                if not task.done():
                    self._threads_by_worker()
            answer = task.result(timeout=_FETCH_SECONDS)
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result

    def _await_workers(self) -> dict[str, int]:
        with self._explained():
            while not (threads := self._threads_by_worker()):
                time.sleep(_POLL_SECONDS / 10)
        return threads

    def _threads_by_worker(self) -> dict[str, int]:
        # A frozen scheduler keeps its connection.
        threads = self._client.nthreads(callback_timeout=self._wait_s + _ANSWER_SECONDS)
        now = time.monotonic()
        self._empty_since = since = None if threads else self._empty_since or now
        if since and now - since > self._wait_s:
            raise UnavailableError(
                f"The Dask scheduler at {self._address} has no worker. "
                f"Start one with 'dask worker {self._address}'."
            )
        return dict(threads)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """For trouble of the cluster itself. A task's own error comes back as a value."""
        from distributed import KilledWorker

        try:
            yield
        except MainswatchError:
            raise
        except KilledWorker:
            raise UnavailableError(
                f"Each Dask worker at {self._address} that took up one of our tasks died: "
                "the engine crashed or memory ran out. See the workers' logs."
            ) from None
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError):
                raise UnavailableError(
                    f"The Dask scheduler at {self._address} is no longer connected. "
                    "Start it, and run this again."
                ) from error
            raise UnavailableError(
                f"The Dask cluster at {self._address} cannot run our tasks ({error!r}). Install "
                "the same versions of Mainswatch and Dask on the scheduler and on each worker."
            ) from error


@contextmanager
def cluster_executor(address: str, wait_s: float | None = None) -> Iterator[ClusterExecutor]:
    """`wait_s` is for the scheduler, and for a worker if it has none."""
    require_extra("dask", "cluster.scheduler", "dask", "distributed")
    import dask.config
    from distributed import Client

    try:
        client = Client(address, timeout=wait_s or _CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UnavailableError(
            f"The Dask scheduler at {address} cannot be reached. "
            "Start it, or check cluster.scheduler."
        ) from error
    try:
        # Large tasks are as meant: workers see no files, so each task carries its model.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
            executor = ClusterExecutor(client, address, wait_s)
            try:
                yield executor
            finally:
                executor.abandon()
    finally:
        with suppress(OSError):
            client.close()


def _run(version: str, call: bytes) -> bytes:
    """On a worker."""
    if version != mainswatch.__version__:
        raise UnavailableError(
            f"A Dask worker has Mainswatch {mainswatch.__version__}, and we have {version}. "
            "Install the same version on each."
        )
    function, args, kwargs = pickle.loads(call)
    try:
        return pickle.dumps((function(*args, **kwargs), None))
    except Exception as error:
        error.add_note(f"On a Dask worker:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))
