"""Where heavy work runs: this machine's cores, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from mainswatch.queries.cluster import cluster_executor
from mainswatch.site.settings import Site
from mainswatch.store import Store


class InlineExecutor(Executor):
    """Runs each task at once, for work too small to be worth starting a process."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def open_executor(site: Site | None, *, heavy: bool = True) -> Iterator[Executor]:
    """An executor for module-level functions whose arguments hold all that they need.

    Workers may be on other machines: they see neither the store nor any file. Pass
    `heavy=False` for work of a few seconds, which stays in this process unless there is a cluster.
    """
    if site and site.cluster.scheduler:
        with cluster_executor(site.cluster.scheduler) as executor:
            yield executor
        return
    workers = (site and site.cluster.workers) or os.cpu_count() or 1
    if workers == 1 or not heavy:
        yield InlineExecutor()
        return
    pool = process_pool(workers)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def backfill_cluster(site: Site, store: Store) -> Iterator[Executor | None]:
    """The site's cluster in a backfill, and else None. A live pass has its crew instead."""
    if store.backfilling and site.cluster.scheduler:
        with cluster_executor(site.cluster.scheduler) as executor:
            yield executor
    else:
        yield None


def process_pool(workers: int) -> ProcessPoolExecutor:
    """Fresh processes, which end when this one does, however it ends."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), follow_parent)


def follow_parent() -> None:
    """Call first in a child process: it leaves Ctrl-C to its parent, and ends when that does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # One core each: numpy's own threads would only fight the other workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
