"""SenML packs (RFC 8428), in which a record leans on base fields of the records before it."""

from typing import Any

from mainswatch.ingest.scalars import Relative, UnreadableError
from mainswatch.language.stored_texts import for_storage

_FIELDS = frozenset(
    ["bn", "bt", "bu", "bv", "bs", "bver", "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"]
)
_FIRST_ABSOLUTE_S = 2**28


def is_senml(document: Any) -> bool:
    if type(document) is not list or not document or type(document[0]) is not dict:
        return False
    return not document[0].keys().isdisjoint(("bn", "bt", "bu", "bv", "n")) and all(
        type(record) is dict and record.keys() <= _FIELDS for record in document
    )


def resolved(pack: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Records that stand alone, with `n`, `v` and, if the pack tells them, `t` and `u`."""
    base: dict[str, Any] = {}
    records = []
    for given in pack:
        base |= {key: value for key, value in given.items() if key.startswith("b")}
        if (key := next((key for key in ("v", "vb", "vs", "s") if key in given), None)) is None:
            continue
        record = {
            "n": f"{base.get('bn', '')}{given.get('n', '')}",
            "v": _sum(base.get(f"b{key}"), given[key]),
        }
        if unit := given.get("u", base.get("bu")):
            record["u"] = unit
        if time := _sum(base.get("bt"), given.get("t")):
            is_relative = type(time) in (int, float) and abs(time) < _FIRST_ABSOLUTE_S
            record["t"] = Relative(time) if is_relative else time
        records.append(record)
    return records


def _sum(base: Any, own: Any) -> Any:
    if base is None or own is None:
        return own if base is None else base
    try:
        return base + own + 0
    except (TypeError, OverflowError):
        raise UnreadableError(
            for_storage("A SenML base field and what it is added to must be numbers")
        ) from None
