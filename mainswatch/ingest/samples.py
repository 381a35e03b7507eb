"""The values in a message, each with what the objects around it say of it."""

import re
from collections.abc import Collection
from itertools import chain
from typing import Any, NamedTuple

from mainswatch.ingest.files.cells import folded
from mainswatch.ingest.message_keys import Keys, is_like_time, keys_of, own_time, zoned
from mainswatch.ingest.payload import at_path, unpacked
from mainswatch.ingest.quality_flags import Sense
from mainswatch.ingest.scalars import MISSING, UnreadableError, quoted
from mainswatch.language.stored_texts import for_storage

MOST_READINGS = 100_000

Path = tuple[str, ...]

_CONTAINERS = re.compile(r"(?i)values|metrics|data|d|readings|measurements|tags|items|records")
_HISTORY = re.compile(r"(?i)hist\w*|logs?|buffer\w*|previous|past|samples|records|readings")
HOUSEKEEPING = re.compile(r"(?i)bat\w*|signal|rssi|snr|csq|ime?s?i|mod|interrupt\w*|seq|f?cnt")
_LONGEST_NAME = 300
_NESTED = frozenset((dict, list))


class Label(NamedTuple):
    """Text beside a value, which may be its tag."""

    key: str
    text: str
    weight: int
    """2 under a key that is made for a tag, 1 under one for any name, else 0."""
    is_listed: bool


class Sample(NamedTuple):
    """One value, or with an `interval` a list of them, all as the device wrote them."""

    time: Any = MISSING
    value: Any = MISSING
    interval: Any = None
    unit: str | None = None
    is_own_unit: bool = False
    flags: tuple[tuple[str, Sense, str], ...] = ()
    labels: tuple[Label, ...] = ()
    is_listed: bool = False
    is_shared_time: bool = False
    """Its time is that of a whole list."""


_NOTHING_SAID = Sample()


class SampleFinder:
    """For the sensors of a topic that have the same paths. An empty path means the usual keys."""

    def __init__(
        self,
        value_path: Path,
        time_path: Path,
        ignored: frozenset[str],
        measured: frozenset[str],
        tags: Collection[str],
    ) -> None:
        """`measured` are the keys of the topic's values, which say nothing of one another."""
        self._value_path, self._time_path = value_path, time_path
        self._ignored, self._silent, self._tags = ignored, ignored | measured, tags
        self._found: list[Sample] = []

    def find(self, document: Any) -> list[Sample]:
        found = self._found = []
        self._walk(document, self._value_path, self._time_path, _NOTHING_SAID)
        if len(found) == 1 and found[0].interval is None:
            return found
        if sum(1 if s.interval is None else len(s.value) for s in found) > MOST_READINGS:
            raise UnreadableError(
                for_storage(
                    "the message holds more than {most_readings:,} readings",
                    most_readings=MOST_READINGS,
                )
            )
        return found

    def _walk(self, node: Any, path: Path, time_path: Path, outer: Sample) -> None:
        """`time_path` is what is left of it, as long as it runs beside the value's."""
        if type(node := unpacked(node)) is dict:
            self._walk_object(node, path, time_path, outer)
        elif type(node) is list:
            self._walk_list(node, path, time_path, outer)
        else:
            self._add(MISSING if path else node, outer)

    def _add(self, value: Any, outer: Sample) -> None:
        self._found.append(Sample(outer.time, value, None, *outer[3:]))

    def _walk_object(
        self, node: dict[str, Any], path: Path, time_path: Path, outer: Sample
    ) -> None:
        length, step = 1, path[0] if path else None
        if step not in node:  # a key may itself hold dots
            length = next((n for n in range(2, len(path) + 1) if ".".join(path[:n]) in node), 0)
            step = ".".join(path[:length]) or step
        keys = keys_of(tuple(node), step, self._silent)
        here = self._described(node, keys, outer, is_last=not path)
        if length and time_path[:length] == path[:length] and len(time_path) > length:
            if (shared := node.get(time_path[-1], MISSING)) is not MISSING:
                here = here._replace(time=shared)
            time_path = time_path[length:]
        elif time_path:
            if (time := at_path(node, time_path)) is not MISSING:
                time = zoned(time, time_path[-1], node.get(keys.zone or ""))
                here = Sample._make((time, *here[1:-1], False))
            time_path = ()
        if path and not length:
            self._add(MISSING, here)
        elif keys.value is not None:
            self._walk(node[keys.value], path[length:], time_path, here)
            if len(path) == length and len(node) > 2:
                self._add_history(node, keys.value, here)
        else:
            self._without_value(node, here)

    def _without_value(self, node: dict[str, Any], here: Sample) -> None:
        """Tags or times as keys, a series, or a list of records under a usual key."""
        count = len(self._found)
        for key, inner in node.items():
            if folded(key) in self._tags:
                own = self._described(node, keys_of(tuple(node), key, self._silent), here, False)
                self._walk(inner, (), (), own._replace(labels=(Label("", key, 2, True),)))
            elif key[:1].isdigit() and is_like_time(key):
                self._walk(inner, (), (), here._replace(time=key, is_shared_time=False))
        for key in filter(_CONTAINERS.fullmatch, node if len(self._found) == count else ()):
            inner = node[key]
            is_flat = type(inner) is list and _is_flat(inner)
            if is_flat and key == "values" and type(here.time) is not list:
                interval = MISSING if here.interval is None else here.interval
                self._found.append(here._replace(value=inner, interval=interval))
                return
            if type(inner) in _NESTED and (key == "values" or not is_flat):
                self._walk(inner, (), (), here)
                return
        if len(self._found) == count:
            shown = ", ".join(map(quoted, list(node)[:8])) or "none"
            problem = for_storage(
                "there is no 'value' among the keys ({shown}); set value_path", shown=shown
            )
            self._add(UnreadableError(problem), here)

    def _walk_list(self, node: list[Any], path: Path, time_path: Path, outer: Sample) -> None:
        is_picked = bool(path) and path[0].isdecimal()
        if time_path and (time_path[0].isdecimal() or is_picked) and time_path[:1] != path[:1]:
            outer, time_path = outer._replace(time=at_path(node, time_path)), ()
        if is_picked:
            inner = node[int(path[0])] if int(path[0]) < len(node) else MISSING
            self._walk(inner, path[1:], time_path[1:], outer)
            return
        if len(path) == len(time_path) == 1 and (
            pairs := _plain_pairs(node, time_path[0], path[0])
        ):
            rest = outer._replace(is_listed=True, is_shared_time=False)[3:]
            self._found += [Sample(time, value, None, *rest) for time, value in pairs]
            return
        is_flat = not path and _is_flat(node)
        if is_flat and type(outer.time) is not list and outer.interval is not None:
            self._found.append(outer._replace(value=node))
        elif is_flat and (pair := _timed_row(node)) and len(pair[1]) == 1:
            self._add(pair[1][0], outer._replace(time=pair[0], is_shared_time=False))
        elif type(outer.time) is list and len(outer.time) == len(node):
            for item, time in zip(node, outer.time, strict=True):
                self._walk(item, path, time_path, outer._replace(time=time, is_listed=True))
        else:
            time = MISSING if type(outer.time) is list else outer.time
            is_shared = outer.is_shared_time or len(node) > 1
            outer = outer._replace(time=time, is_listed=True, is_shared_time=is_shared)
            for item in node:
                self._walk(item, path, time_path, outer)

    def _described(self, node: dict[str, Any], keys: Keys, outer: Sample, is_last: bool) -> Sample:
        """`outer` with what this object adds to it."""
        for key in keys.details:
            if type(inner := node[key]) is dict:
                own = keys_of(tuple(inner), keys.value, self._silent)
                outer = self._described(inner, own._replace(details=[], labels=[]), outer, False)
        time, _, interval, unit, is_own_unit, flags, labels, is_listed, is_shared = outer
        is_sought = keys.times and (not self._time_path or (is_last and time is MISSING))
        if is_sought and (found := own_time(node, keys, is_listed)) is not MISSING:
            time, is_shared = found, False
        if (stated := node.get(keys.unit or "")) and type(stated) is str:
            unit, is_own_unit = stated[:_LONGEST_NAME], keys.is_own_unit
        elif type(stated) is dict and type(stated.get(keys.value)) is str:
            unit, is_own_unit = stated[keys.value][:_LONGEST_NAME], True
        if keys.flags:
            flags += tuple((key, sense, _flag_text(node[key])) for key, sense in keys.flags)
        if keys.labels:
            own_labels = tuple(
                Label(key, str(text), weight, is_listed)
                for key, weight in keys.labels
                if (type(text := node[key]) is str and 0 < len(text) <= _LONGEST_NAME)
                or (weight and type(text) is int)
            )
            is_nearer = labels and any(
                label.weight and label.is_listed and not is_serial(label.text)
                for label in own_labels
            )
            labels = own_labels if is_nearer else own_labels + labels
        interval = node.get("interval", interval) if "interval" not in self._ignored else None
        return Sample(time, None, interval, unit, is_own_unit, flags, labels, is_listed, is_shared)

    def _add_history(self, node: dict[str, Any], key: str, here: Sample) -> None:
        """Earlier readings beside the newest, in a list or under the keys 1, 2, 3."""
        rows = []
        here = here._replace(time=MISSING, flags=(), is_listed=True)
        for name, inner in node.items():
            if type(inner) is not list or name == key or name in self._ignored:
                continue
            if name.isdecimal():
                rows.append(inner)
            elif _HISTORY.fullmatch(name):
                rows += [item for item in inner if type(item) is list]
                for item in inner:
                    if type(item) is dict and key in item:
                        keys = keys_of(tuple(item), key, self._silent)
                        self._add(item[key], self._described(item, keys, here, is_last=True))
        if not rows or HOUSEKEEPING.fullmatch(key):
            return
        times = keys_of(tuple(node), key, self._silent).times
        channels = [
            name
            for name, value in node.items()
            if (name == key or type(value) in (int, float))
            and name not in (*times, *self._time_path, *self._ignored)
            and not HOUSEKEEPING.fullmatch(name)
        ]
        for time, values in filter(None, map(_timed_row, rows)):
            if len(values) == len(channels) and key in channels:
                self._add(values[channels.index(key)], here._replace(time=time))
            else:
                problem = for_storage(
                    "a row of its history has {values} values, for the channels {channels}; list "
                    "those without history in the sensor's ignore",
                    values=len(values),
                    channels=", ".join(channels[:8]),
                )
                self._add(UnreadableError(problem), here._replace(time=time))


def is_serial(text: str) -> bool:
    """A record's number or random id, which is not likely to be a tag."""
    return bool(re.fullmatch(r"\d+|[0-9a-fA-F-]{16,}", text))


def _plain_pairs(items: list[Any], time: str, value: str) -> list[tuple[Any, Any]] | None:
    """The commonest kind of list, whose records hold a count since 1970 and a number."""
    try:
        pairs = [(item[time], item[value]) for item in items]
    except (TypeError, KeyError):
        return None
    is_plain = set(map(len, items)) == {2} and set(map(type, chain(*pairs))) <= {int, float}
    return pairs if is_plain else None


def _timed_row(row: list[Any]) -> tuple[Any, list[Any]] | None:
    """A row such as `[2171, "2026-03-01T01:30Z"]` as its time and its values."""
    if len(row) < 2 or not _is_flat(row):
        return None
    ends = [n for n in (0, -1) if is_like_time(row[n])]
    ends = [n for n in ends if type(row[n]) is str] or ends
    return (row[ends[0]], row[1:] if ends[0] == 0 else row[:-1]) if len(ends) == 1 else None


def _flag_text(raw: Any) -> str:
    """OPC UA's JSON wraps a status code in an object."""
    if type(raw) is dict:
        raw = next((part for part in raw.values() if type(part) in (str, int)), "")
    return "" if raw is None else str(raw)[:_LONGEST_NAME].strip()


def _is_flat(items: list[Any]) -> bool:
    return _NESTED.isdisjoint(map(type, items))
