"""The columns of a register of sensors or zones: a key of the site file each, as a cell."""

import re
from collections.abc import Collection, Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import tomli

from mainswatch.ingest.files.cells import folded
from mainswatch.ingest.files.words import kinds_said
from mainswatch.ingest.records import Record
from mainswatch.site.edits import Subject
from mainswatch.site.fields import Section
from mainswatch.site.sensors import Sensor
from mainswatch.site.template import toml_value
from mainswatch.site.zones import Zone

MODELS: dict[Subject, type[Section]] = {"sensors": Sensor, "zones": Zone}
_TRUTH = dict.fromkeys(("true", "yes", "y", "x", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
_SEPARATOR = re.compile(r"[;,|\n]")


@cache
def key_types(subject: Subject) -> dict[str, Any]:
    """By dotted key, the type of its value."""
    return dict(_typed_keys(MODELS[subject], ""))


def _typed_keys(model: type[Section], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, field in model.model_fields.items():
        kind = _bare(field.annotation)
        if isinstance(kind, type) and issubclass(kind, Section):
            yield from _typed_keys(kind, f"{key}.")
        else:
            yield prefix + key, kind


def _bare(annotation: Any) -> Any:
    """Without its constraints, and without `| None`."""
    if get_origin(annotation) is Annotated:
        return _bare(get_args(annotation)[0])
    options = [option for option in get_args(annotation) if option is not NoneType]
    is_optional = get_origin(annotation) in (Union, UnionType) and len(options) == 1
    return _bare(options[0]) if is_optional else annotation


def value_in(record: Record, key: str, kind: Any, ids: Collection[str]) -> Any:
    """What a filled cell gives for a key. A list's cell may be one of the `ids`, commas and all."""
    text = re.sub(r"^'(?=[-+=@])", "", record.text(key))
    if kind in (int, float):
        number = float(f"{record.number(key):.12g}")
        return int(number) if number.is_integer() else number
    if kind is bool:
        return (
            _TRUTH[text.lower()]
            if text.lower() in _TRUTH
            else record.refuse(key, f"'{text}' is neither yes nor no.")
        )
    if get_origin(kind) is Literal:
        said = kinds_said(text) if key == "kind" else []
        return said[0] if len(said) == 1 else text.lower()
    if get_origin(kind) not in (list, tuple):
        return text
    if text in ids:
        return [text]
    if not text.startswith("["):
        items = [item.strip() for item in _SEPARATOR.split(text) if item.strip()]
        if _bare(get_args(kind)[0]) is not str and key != "good_flags":
            record.refuse(key, f"write '{text}' as in the site file, in square brackets.")
        return items
    try:
        return tomli.loads(f"list = {text}")["list"]
    except tomli.TOMLDecodeError:
        return record.refuse(key, f"'{text}' is not a list as the site file would have it.")


def cell_of(value: Any, kind: Any) -> str | float | int:
    """So that `value_in` gives the value back."""
    if type(value) in (int, float):
        # With its point, 980.0 shows that the point in 1.125 marks no thousands.
        return float(value) if kind is float else value
    if isinstance(value, list) and value and all(_is_plain(item) for item in value):
        return "; ".join(value)
    return value if isinstance(value, str) else toml_value(value)


def _is_plain(item: Any) -> bool:
    return isinstance(item, str) and not _SEPARATOR.search(item) and item[:1].isalnum()


def spelled_as(name: str, ids: Collection[str]) -> str:
    """The id that differs from a name at most in letter case and spacing, or else the name."""
    if name in ids:
        return name
    alike = [known for known in ids if folded(known) == folded(name)]
    return alike[0] if len(alike) == 1 else name
