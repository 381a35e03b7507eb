"""The JSON in a message, and what lies at a path in it."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from mainswatch.ingest.scalars import MISSING, UnreadableError
from mainswatch.language.stored_texts import for_storage

DEEPEST_NESTING = 200  # the JSON parser's own limit

_C_NOT_A_NUMBER = re.compile(r"(?<=[:,\[])\s{0,8}-?(?:nan|inf)(?=\s{0,8}[,\]}])", re.I)


def parse(payload: bytes) -> Any:
    """The JSON in a payload, or its text if it is a bare word or number."""
    try:
        return from_json(payload, cache_strings="keys")
    except ValueError:
        pass
    try:
        text = payload.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeError:
        text = payload.decode("cp1252", "replace")  # as firmware writes m³
    text = text.strip("\0 \t\r\n")
    if not text:
        raise UnreadableError(for_storage("The message is empty"))
    if not text.startswith(("{", "[", '"')):
        return text
    try:
        # Firmware that prints a failed channel as nan must not cost us the other channels.
        return from_json(_C_NOT_A_NUMBER.sub("NaN", text), cache_strings="keys")
    except ValueError as error:
        if "recursion" in str(error):
            raise UnreadableError(
                for_storage(
                    "The JSON is nested deeper than {deepest_nesting}",
                    deepest_nesting=DEEPEST_NESTING,
                )
            ) from None
        raise UnreadableError(
            for_storage("The message is not valid JSON: {error}", error=error)
        ) from None


def unpacked(node: Any) -> Any:
    """Routers put JSON in a string, as in `"[6.25]"`. Anything else stays as it is."""
    if type(node) is str and node.startswith(("[", "{")):
        with suppress(ValueError):
            return from_json(node)
    return node


def at_path(node: Any, path: Sequence[str]) -> Any:
    """What lies at a path. In a list a number picks one item, and a name looks into each."""
    if not path:
        return node
    if type(node := unpacked(node)) is dict:
        if len(path) == 1:
            return node.get(path[0], MISSING)
        for length in range(1, len(path) + 1):  # a key may itself hold dots
            if (key := ".".join(path[:length])) in node:
                return at_path(node[key], path[length:])
    elif type(node) is list:
        if not path[0].isdecimal():
            if len(path) == 1 and set(map(type, node)) == {dict}:
                return [item.get(path[0], MISSING) for item in node]
            return [at_path(item, path) for item in node]
        if int(path[0]) < len(node):
            return at_path(node[int(path[0])], path[1:])
    return MISSING
