"""Keeping Python's garbage collector out of bulk work."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000

_usual_thresholds = list(gc.get_threshold())
# One item for each piece of bulk work under way. A list needs no lock, which a collection that
# interrupts its holder could not take.
_under_way: list[None] = []


@contextmanager
def fewer_collections() -> Iterator[None]:
    """A large site makes millions of rows and settings, which the collector would sift."""
    _under_way.append(None)
    if (found := gc.get_threshold())[0] != _OBJECTS_BETWEEN_COLLECTIONS:
        _usual_thresholds[:] = found
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        _under_way.pop()
        if not _under_way:
            gc.set_threshold(*_usual_thresholds)


def spare_start_and_exit() -> None:
    """For a command's own process. What it imports and reads at first is no garbage."""
    until_first_collection = ExitStack()
    until_first_collection.enter_context(fewer_collections())

    def collected(*_: object) -> None:
        gc.callbacks.remove(collected)
        until_first_collection.close()

    gc.callbacks.append(collected)
    atexit.register(gc.freeze)
