"""Quoting for InfluxDB's line protocol and for InfluxQL."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from mainswatch.site.calendar import Period, to_ns
from mainswatch.store.records import Row, Table

_EMPTY_TAG = "%00"
_AWKWARD_IN_TAGS = re.compile(r"[\\\x00-\x1f]|%(?=5C|25|[01][0-9A-F])")
_PERCENT_CODES = re.compile(r"%(?:5C|25|[01][0-9A-F])")


def tag_value(text: str) -> str:
    """Text as InfluxDB holds it in a tag: unchanged, but for what line protocol cannot carry.

    That is an empty value, a line break, and a backslash, whose meaning differs between versions.
    """
    return _AWKWARD_IN_TAGS.sub(lambda found: f"%{ord(found[0]):02X}", text) or _EMPTY_TAG


def from_tag_value(value: str) -> str:
    if "%" not in value:
        return value
    return "" if value == _EMPTY_TAG else _PERCENT_CODES.sub(lambda code: unquote(code[0]), value)


def series_key(table: Table, tags: tuple[str, ...]) -> str:
    """The start of a line: the measurement and its tags."""
    return _series_key(table.name, table.tags, tags)


@lru_cache(maxsize=524_288)
def _series_key(measurement: str, names: tuple[str, ...], tags: tuple[str, ...]) -> str:
    pairs = sorted(zip(names, tags, strict=True))
    return measurement + "".join(
        f",{tag}=" + re.sub(r"([ ,=])", r"\\\1", tag_value(value)) for tag, value in pairs
    )


def field(value: Any) -> str:
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"{value}i" if isinstance(value, int) else repr(value)


def line(table: Table, row: Row) -> str | None:
    """A row in line protocol; None if it has no known field."""
    fields = ",".join(f"{name}={field(value)}" for name, value in table.known_fields(row).items())
    key = series_key(table, tuple(row[tag] for tag in table.tags))
    return f"{key} {fields} {to_ns(row['time'])}" if fields else None


def identifier(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def tag_is(tag: str, values: Sequence[str]) -> str:
    quoted = (tag_value(value).replace("'", "\\'") for value in values)
    return "(" + " OR ".join(f"{identifier(tag)} = '{value}'" for value in quoted) + ")"


def within(period: Period) -> str:
    return f"time >= {period.start_ns} AND time < {period.end_ns}"
