"""One process per role and data folder. The system frees a lock however its process ends."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mainswatch.errors import MainswatchError


@contextmanager
def holding_role(data_dir: Path, role: str) -> Iterator[None]:
    refusal = f"Mainswatch is already running the {role} role on {data_dir}. Stop it first."
    with _holding(data_dir / f"{role}.lock", refusal):
        yield


@contextmanager
def holding_all_locks(data_dir: Path) -> Iterator[None]:
    """For work that no role of the service may run beside."""
    with ExitStack() as held:
        for path in data_dir.glob("*.lock"):
            held.enter_context(
                _holding(path, f"Mainswatch is running on {data_dir}. Stop it first.")
            )
        yield


@contextmanager
def _holding(path: Path, refusal: str) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise MainswatchError(refusal) from None
    try:
        yield
    finally:
        lock.release()
