"""One process per role and data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mainswatch.errors import MainswatchError


@contextmanager
def holding_role(data_dir: Path, role: str) -> Iterator[None]:
    """The system frees the lock when the process ends, however it ends."""
    data_dir.mkdir(parents=True, exist_ok=True)
    lock = FileLock(data_dir / f"{role}.lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise MainswatchError(
            f"Mainswatch is already running the {role} role on {data_dir}. Stop it first."
        ) from None
    try:
        yield
    finally:
        lock.release()
