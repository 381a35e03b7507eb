"""What an edit changed, whether it was made in the console or in the file."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import tomli

from mainswatch.errors import InputError
from mainswatch.language.texts import tr
from mainswatch.site.edits import KeyPath, KeyValues, value_at
from mainswatch.site.template import toml_value
from mainswatch.store import Store
from mainswatch.store.edit_history import ChangedKey, EditHistory, PastEdit
from mainswatch.store.memory import Memory
from mainswatch.upkeep.editor.bounds import is_visible, leaves

_Described = dict[KeyPath, str]


def note_content(store: Store, content: Mapping[str, Any]) -> None:
    """Whatever differs from the content last noted was changed outside the console."""
    known = _memory(store).get(["content"]).get("content")
    before = {tuple(path): text for path, text in json.loads(known or "[]")}
    changes = _differences(before, _described(content))
    if changes or not known:
        _remember(store, content)
    if changes and known:
        EditHistory(store.state).add(None, "file", changes)


def note_edit(
    store: Store, person: str | None, old: Mapping[str, Any], new: Any, values: KeyValues
) -> int:
    changes = []
    for path, value in values.items():
        path = path[:3] if path[2:3] == ("earlier",) else path
        value = value_at(new, path) if path[2:] == ("earlier",) else value
        changes += _differences(_described(value_at(old, path), path), _described(value, path))
    _remember(store, new)
    return EditHistory(store.state).add(person, "console", list(dict.fromkeys(changes)))


def note_rename(store: Store, person: str | None, content: Any, old: KeyPath, new: str) -> None:
    _remember(store, content)
    change = ChangedKey(old, toml_value(old[-1]), toml_value(new))
    EditHistory(store.state).add(person, "console", [change])


def can_be_taken_back(edit: PastEdit) -> bool:
    """Not a rename, and not the routes, whose numbers shift."""
    return bool(edit.changes) and all(
        is_visible(change.path)
        and change.path[:2] != ("alerts", "routes")
        and not (change.path[0] in ("sensors", "zones") and len(change.path) == 2)
        for change in edit.changes
    )


def taking_back(edit: PastEdit, content: Mapping[str, Any]) -> KeyValues:
    if not can_be_taken_back(edit):
        raise InputError(tr("That edit cannot be taken back here."))
    for change in edit.changes:
        if value_at(content, change.path) != _parsed(change.new):
            key = ".".join(map(str, change.path))
            raise InputError(tr("{key} has been changed again since then.", key=key))
    return {change.path: _parsed(change.old) for change in edit.changes}


def digest_of(value: Any) -> str:
    return hashlib.sha256(toml_value(value).encode()).hexdigest()[:16]


def _parsed(text: str | None) -> Any:
    return None if text is None else tomli.loads(f"value = {text}")["value"]


def _described(value: Any, place: KeyPath = ()) -> _Described:
    return {
        path: toml_value(leaf) if is_visible(path) else digest_of(leaf)
        for path, leaf in leaves(value, place)
    }


def _differences(old: _Described, new: _Described) -> list[ChangedKey]:
    return [
        ChangedKey(path, old.get(path), new.get(path))
        if is_visible(path)
        else ChangedKey(path, "" if path in old else None, "" if path in new else None, True)
        for path in old | new
        if old.get(path) != new.get(path)
    ]


def _remember(store: Store, content: Mapping[str, Any]) -> None:
    _memory(store).put({"content": json.dumps(list(_described(content).items())).encode()})


def _memory(store: Store) -> Memory:
    return Memory(store.state, "site file", version=1)
