"""A JSON export as a table: a row for each record, under what the file says of them all."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from datetime import timedelta, timezone
from typing import Any

from mainswatch.errors import InputError
from mainswatch.ingest.files.cells import Cell, folded
from mainswatch.ingest.files.sheets import Sheet
from mainswatch.ingest.files.stamps import stamp_form
from mainswatch.ingest.files.words import says
from mainswatch.ingest.files.workbooks import GridSheet
from mainswatch.ingest.scalars import UnreadableError, read_interval_ns, read_times
from mainswatch.ingest.senml import is_senml, resolved
from mainswatch.language.stored_texts import for_storage

_Path = tuple[str, ...]
_Fields = dict[_Path, Any]
_SPACE = re.compile(r"[\s,]*")
_HEADING_KEYS = ("columns", "headers", "header", "fields")
_SHORT_KEYS = {"n": "name", "u": "unit"}
_MOST_NOTES = 200
_LEAST_CELLS, _CELLS_PER_VALUE = 20_000_000, 20


def json_sheet(text: str, name: str, expected: Collection[str], paths: Mapping[str, str]) -> Sheet:
    """One document, or one on each line. `paths` gives the headings for some dotted paths."""
    flattener = _Flattener({folded(word) for word in expected})
    try:
        documents = [resolved(d) if is_senml(d) else d for d in _documents(text)]
        root = documents[0] if len(documents) == 1 else documents
        records = list(flattener.records(root, (), {}, is_root=True))
    except json.JSONDecodeError as error:
        raise InputError(
            for_storage(
                "{name}, line {lineno}: not valid JSON: {msg}.",
                name=name,
                lineno=error.lineno,
                msg=error.msg,
            )
        ) from None
    except (UnreadableError, ValueError, RecursionError) as error:
        raise InputError(
            for_storage("{name} cannot be read as JSON: {error}.", name=name, error=error)
        ) from None
    keys = list({key: None for record in records for key in record})
    if not keys:
        raise InputError(for_storage("{name} holds no records.", name=name))
    if len(keys) * len(records) > _LEAST_CELLS + _CELLS_PER_VALUE * sum(map(len, records)):
        raise InputError(
            for_storage(
                "{name} is no table: its records have {keys:,} different keys.",
                name=name,
                keys=len(keys),
            )
        )
    rows: list[list[Any]] = [[note] + [""] * (len(keys) - 1) for note in flattener.notes]
    rows = [*rows[:_MOST_NOTES], _headings(keys, paths)]
    rows += [[_cell(record.get(key)) for key in keys] for record in records]
    return GridSheet(name, "JSON", lambda: rows, len(rows))


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while position < len(text):
        document, position = decoder.raw_decode(text, position)
        position = _SPACE.match(text, position).end()  # type: ignore[union-attr]
        yield document


class _Flattener:
    def __init__(self, known: set[str]) -> None:
        self.notes: list[str] = []
        self._known = known

    def records(
        self, node: Any, path: _Path, outer: _Fields, is_root: bool = False
    ) -> Iterator[_Fields]:
        """Each innermost object, with the fields of the objects around it."""
        if type(node) is dict and _is_keyed_by_time(node):
            node = [{"time": t} | (v if type(v) is dict else {"value": v}) for t, v in node.items()]
        if type(node) is dict:
            yield from self._of_object(node, path, outer, is_root)
            return
        for item in node:
            if type(item) is list and not any(isinstance(cell, dict | list) for cell in item):
                yield outer | {(*path, key): cell for key, cell in _named_cells(item)}
            elif isinstance(item, dict | list):
                yield from self.records(item, path, outer)

    def _of_object(
        self, node: dict[str, Any], path: _Path, outer: _Fields, is_root: bool
    ) -> Iterator[_Fields]:
        fields: _Fields = {}
        lists: _Fields = {}
        _sort_fields(_with_records(node), path, fields, lists)
        if not lists:
            yield outer | fields
            return
        timed = {key: items for key, items in lists.items() if _holds_time(items)} or lists
        for key in lists.keys() - timed.keys():
            self.notes += [f"{key[-1]}: {_prose(item)}" for item in lists[key][:_MOST_NOTES]]
        if is_root and not any(says(key[-1], "time") for key in fields if _is_shared(key, timed)):
            named = {key: text for key, text in fields.items() if folded(str(text)) in self._known}
            self.notes += [f"{key[-1]}: {text}" for key, text in fields.items() if key not in named]
            fields = named
        for key, items in timed.items():
            is_series = len(timed) > 1 or folded(key[-1]) in self._known
            series = {(*path, "series"): key[-1]} if is_series else {}
            yield from self.records(items, path if is_series else key, outer | fields | series)


def _is_shared(key: _Path, lists: _Fields) -> bool:
    """Whether a field of the root may be the only time that the records have."""
    return len(key) == 1 and not any(map(_holds_time, lists.values()))


def _sort_fields(node: dict[str, Any], path: _Path, fields: _Fields, lists: _Fields) -> None:
    for key, value in node.items():
        if type(value) is dict and not _is_keyed_by_time(value):
            _sort_fields(_with_records(value), (*path, key), fields, lists)
        elif type(value) is dict or (type(value) is list and value and _is_nested(value[0])):
            lists[*path, key] = value
        elif type(value) is list:
            fields |= {(*path, key, str(n)): item for n, item in enumerate(value[:_MOST_NOTES])}
        else:
            fields[*path, key] = value


def _with_records(node: dict[str, Any]) -> dict[str, Any]:
    """Columns given side by side, or rows under a list of headings, as a list of objects."""
    lists = {key: value for key, value in node.items() if type(value) is list and value}
    if not lists:
        return node
    heading = next((key for key in _HEADING_KEYS if key in lists), None)
    rows = next((key for key, value in lists.items() if type(value[0]) is list), None)
    if heading and rows and heading != rows:
        names = [str(h.get("name") if type(h) is dict else h) for h in lists[heading]]
        records = [dict(zip(names, row, strict=False)) for row in lists[rows] if type(row) is list]
        for record, time in zip(records, lists.get("index", ()), strict=False):
            record["index time"] = time
        used = {heading, rows, "index"}
    elif times := next((v for v in lists.values() if _is_time(v[0]) and _is_time(v[-1])), None):
        used = {k for k, v in lists.items() if len(v) == len(times) and not _is_nested(v[0])}
        if len(used) < 2:
            return node
        records = [{k: lists[k][n] for k in lists if k in used} for n in range(len(times))]
    elif "values" in lists and (stamps := _spaced_times(node, len(lists["values"]))):
        records = [{"time": t, "value": v} for t, v in zip(stamps, lists["values"], strict=True)]
        used = {"values", "interval", *(key for key, value in node.items() if _is_time(value))}
    else:
        return node
    return {key: value for key, value in node.items() if key not in used} | {"rows": records}


def _spaced_times(node: dict[str, Any], count: int) -> list[str] | None:
    """The times of a series that gives its start and its interval, as a message may."""
    start = node.get("time", node.get("start"))
    if "interval" not in node or not _is_time(start):
        return None
    # A local start gives the same in two zones only if it needs none.
    first_ns, other_ns = (read_times([start], timezone(timedelta(hours=h)), 0)[0] for h in (0, 1))
    if first_ns != other_ns or isinstance(first_ns, str):
        raise UnreadableError(f"the start of a series, {start}, needs its offset from UTC")
    step_ns = read_interval_ns(node["interval"])
    return [str(first_ns + n * step_ns) for n in range(count)]


def _named_cells(cells: list[Any]) -> Iterator[tuple[str, Any]]:
    for n, cell in enumerate(cells):
        is_first_time = _is_time(cell) and not any(map(_is_time, cells[:n]))
        yield "time" if is_first_time else "value" if len(cells) == 2 else f"column {n + 1}", cell


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_time(value: Any) -> bool:
    text = str(value) if type(value) in (str, int, float) else ""
    form = stamp_form(text)
    return len(text.partition(".")[0]) >= 10 if form == "number" else bool(form)


def _is_keyed_by_time(node: dict[str, Any]) -> bool:
    return bool(node) and _is_time(next(iter(node))) and _is_time(next(reversed(node)))


def _holds_time(node: Any) -> bool:
    if type(node) is dict:
        return _is_keyed_by_time(node) or any(map(_holds_time, node.values()))
    return any(map(_holds_time, node[:3])) if type(node) is list else _is_time(node)


def _prose(item: Any) -> str:
    if type(item) is not dict:
        return str(item)
    return ", ".join(f"{key}: {value}" for key, value in item.items())


def _headings(keys: list[_Path], paths: Mapping[str, str]) -> list[str]:
    """Each field's last key. Where that is shared or says little, the one before it too."""
    ends = Counter(key[-1] for key in keys)
    has_names = any(says(_SHORT_KEYS.get(key[-1], key[-1]), "name") for key in keys)
    # Beside a key for the value, `q` is its quality and no flow.
    short = _SHORT_KEYS | {"q": "quality"} if ends.keys() & {"v", "value"} else {}
    headings = []
    for key in keys:
        last, is_value = short.get(key[-1], key[-1]), says(key[-1], "value")
        # In a list of tags one path leads to every sensor's values.
        if (given := paths.get(".".join(key))) and not (is_value and has_names):
            headings.append(given)
        elif len(key) > 1 and (ends[key[-1]] > 1 or last.isdigit()):
            headings.append(key[-2] if is_value else f"{key[-2]} {last}")
        else:
            headings.append(last)
    return headings


def _cell(value: Any) -> Cell:
    if type(value) is float:
        return value
    if value is None or type(value) is str:
        return value or ""
    # As text a count of nanoseconds keeps its last digits.
    return str(value).lower()
