"""Where a word stands in a TOML text, so that it can be pointed at, or replaced."""

import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import tomli

_TOKEN = re.compile(
    r"""\#[^\n]* | \"\"\"(?:\\.|[^\\])*?\"\"\" | '''.*?'''
    | (?P<quoted> "(?:\\.|[^"\\\n])*" | '[^'\n]*' ) | (?P<bare> [\w:+-]+ )""",
    re.VERBOSE | re.DOTALL,
)
_STAND_IN = 7_391_004_000_000

KeyPath = tuple[str | int, ...]


class KeyMention(NamedTuple):
    path: KeyPath
    """Of the value; or, for a key, ending with that key."""
    is_key: bool
    start: int
    end: int


def mentions(text: str, *words: str) -> list[KeyMention]:
    """Each key or whole string that is one of `words`, in the order of the (valid) text.

    Each is replaced by a number of its own, and the TOML parser then shows where that has gone.
    """
    tokens = ((token.span(), _spelt(token)) for token in _TOKEN.finditer(text))
    spelt = {span: word for span, word in tokens if word is not None and word in words}
    numbers = {str(_STAND_IN + n): span for n, span in enumerate(spelt)}
    marked = replaced(text, {span: number for number, span in numbers.items()})

    def walk(value: Any, path: KeyPath) -> Iterator[KeyMention]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                inner = (*path, spelt[numbers[key]] if key in numbers else key)
                if key in numbers:
                    yield KeyMention(inner, True, *numbers[key])
                yield from walk(item, inner)
        elif (span := numbers.get(str(value))) and text[span[0]] in "\"'":
            yield KeyMention(path, False, *span)

    return sorted(walk(tomli.loads(marked), ()), key=lambda mention: mention.start)


def replaced(text: str, by_span: dict[tuple[int, int], str]) -> str:
    parts, position = list[str](), 0
    for (start, end), new in sorted(by_span.items()):
        parts += (text[position:start], new)
        position = end
    return "".join([*parts, text[position:]])


def lines_of(text: str, paths: Collection[KeyPath]) -> dict[KeyPath, int]:
    """The line of each key, or of the nearest table around it that is written.

    Keys are looked for together, since each search parses the whole text.
    """
    lines, sought = dict[KeyPath, int](), {path: _up_to_key(path) for path in paths}
    while sought := {path: key for path, key in sought.items() if key and path not in lines}:
        # A stand-in for a table's name would upset the numbering of the lists inside it.
        around = {part for key in sought.values() for part in key[:-1]}
        last = [str(key[-1]) for key in sought.values()]
        words = {*last} - around or {last[0]}
        starts = {m.path: m.start for m in reversed(mentions(text, *words)) if m.is_key}
        for path, key in sought.items():
            if key in starts:
                lines[path] = text.count("\n", 0, starts[key]) + 1
            elif key[-1] in words:
                sought[path] = _up_to_key(key[:-1])
    return lines


def _up_to_key(path: KeyPath) -> KeyPath:
    return _up_to_key(path[:-1]) if path and isinstance(path[-1], int) else path


def _spelt(token: re.Match[str]) -> str | None:
    if quoted := token["quoted"]:
        return tomli.loads(f"text = {quoted}")["text"] if "\\" in quoted else quoted[1:-1]
    return token["bare"]
