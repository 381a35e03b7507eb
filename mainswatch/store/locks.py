"""One process per role and data folder. The system frees a lock however its process ends."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mainswatch.errors import MainswatchError, UnavailableError


class LockedError(MainswatchError):
    """Another process of ours is at it."""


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


def is_running(data_dir: Path, role: str) -> bool:
    """`role` may hold wildcards."""
    try:
        for path in data_dir.glob(f"{role}.lock"):
            with _holding(path, ""):
                pass
    except MainswatchError:
        return True
    return False


@contextmanager
def taking_turn(data_dir: Path, work: str, wait: bool = True) -> Iterator[bool]:
    """For work that processes do one after another. False if another is at it and `wait` is off."""
    with ExitStack() as held:
        try:
            data_dir.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(data_dir / f"{work}.turn").acquire(None if wait else 0))
        except Timeout:
            is_ours = False
        except OSError as error:
            raise UnavailableError(f"Cannot use {data_dir}: {error.strerror}.") from error
        else:
            is_ours = True
        yield is_ours


@contextmanager
def _holding(path: Path, refusal: str) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise LockedError(refusal) from None
    try:
        yield
    finally:
        lock.release()
