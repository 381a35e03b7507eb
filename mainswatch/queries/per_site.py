"""What follows from the site file alone, worked out once: a large site asks in every pass."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from mainswatch.site.settings import Site

_Answer = TypeVar("_Answer")


def per_site(function: Callable[[Site], _Answer]) -> Callable[[Site], _Answer]:
    """The answer is shared and lasts as long as its site, which it must not refer to."""
    answers: dict[int, _Answer] = {}

    @wraps(function)
    def once(site: Site) -> _Answer:
        if (key := id(site)) not in answers:
            answers[key] = function(site)
            weakref.finalize(site, answers.pop, key, None)
        return answers[key]

    return once
