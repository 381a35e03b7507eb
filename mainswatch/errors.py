"""Errors that are reported to the user as a sentence, without a traceback."""

import difflib
from collections.abc import Iterable

__all__ = ["InputError", "MainswatchError", "UnavailableError"]


class MainswatchError(Exception):
    """Something could not be done. The message says why, and what to do about it."""

    exit_code = 1


class InputError(MainswatchError):
    """A mistake in an argument, a file or the site file. The message names the place."""

    exit_code = 2


class UnavailableError(MainswatchError):
    """A server or the disk is not answering or refuses us; the same call may work later."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word or lists a few."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f" Did you mean '{by_lower[close[0]]}'?"
    if 0 < len(names) <= 16:
        return f" Known: {', '.join(names)}."
    return ""
