"""Handing work to an executor, so that the results do not depend on what runs it."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_batches(
    executor: Executor,
    task: Callable[[Sequence[_Item]], list[_Result]],
    items: Sequence[_Item],
    size: int,
) -> list[_Result]:
    """The task's results for all items, in order.

    A solve starts from the flows of the one before, which shows in the last digits. So `size` is
    a constant, and never follows the number of workers.
    """
    batches = (items[start : start + size] for start in range(0, len(items), size))
    futures = [executor.submit(partial(task, batch)) for batch in batches]
    return [result for future in futures for result in future.result()]
