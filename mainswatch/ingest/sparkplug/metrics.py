"""The metrics in a payload, and what a birth says of them."""

import time
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError

from mainswatch.ingest.scalars import UnreadableError
from mainswatch.ingest.sparkplug.schema import BITS_OF_SIGNED, BOOLEAN, payload_type
from mainswatch.language.stored_texts import for_storage

MOST_UNPACKED_BYTES = 16_000_000
_COMPRESSED = "SPBV1.0_COMPRESSED"
_GZIP_OR_DEFLATE = 32 + zlib.MAX_WBITS
_QUALITIES = {0: "Bad (0)", 192: None, 500: "Bad (stale)"}
_PLAIN_FIELDS = ("double_value", "boolean_value", "string_value")


class Declared(NamedTuple):
    datatype: int = 0
    unit: str | None = None


class Birth:
    """What a node or device has said of its metrics. Later messages leave that out."""

    def __init__(self, payload: Any = None) -> None:
        self.names: dict[int, str] = {}
        self.declared: dict[str, Declared] = {}
        self.session = None if payload is None else session_of(payload)
        for name, metric in leaves(payload.metrics, self, True) if payload is not None else ():
            self.declared[name or ""] = Declared(metric.datatype, unit_of(metric))


def parse_payload(content: bytes) -> Any:
    try:
        payload = payload_type().FromString(content)
        if payload.uuid == _COMPRESSED:
            unpacker = zlib.decompressobj(_GZIP_OR_DEFLATE)
            content = unpacker.decompress(payload.body, MOST_UNPACKED_BYTES)
            if not unpacker.eof:
                raise UnreadableError(
                    for_storage(
                        "The payload is cut off, or unpacks to over {size_mb} MB",
                        size_mb=MOST_UNPACKED_BYTES // 10**6,
                    )
                )
            payload = payload_type().FromString(content)
    except (DecodeError, zlib.error, UnicodeError):
        raise UnreadableError(for_storage("The message is not a Sparkplug B payload")) from None
    return payload


def leaves(
    metrics: Any, birth: Birth, is_birth: bool = False, prefix: str = ""
) -> Iterator[tuple[str | None, Any]]:
    """Each with its name, or None for an unknown alias. A template's are `Instance/Member`."""
    for metric in metrics:
        name = f"{prefix}{metric.name}" if metric.name else None
        if metric.HasField("alias") and name and is_birth:
            # Some nodes give every metric the alias 0, which then stands for none of them.
            is_own = birth.names.setdefault(metric.alias, name) == name
            birth.names[metric.alias] = name if is_own else ""
        elif metric.HasField("alias") and not name:
            name = birth.names.get(metric.alias) or None
        if not metric.HasField("template_value") or name is None:
            yield name, metric
        elif not metric.template_value.is_definition:
            for member in metric.template_value.metrics:
                member.timestamp = member.timestamp or metric.timestamp
                member.is_historical |= metric.is_historical
            yield from leaves(metric.template_value.metrics, birth, is_birth, f"{name}/")


def value_of(metric: Any, datatype: int) -> Any:
    """None for a null, and an UnreadableError for what cannot be a reading."""
    if metric.is_null:
        return None
    if metric.HasField("int_value") or metric.HasField("long_value"):
        number = metric.int_value or metric.long_value
        if bits := BITS_OF_SIGNED.get(datatype):
            # Senders differ in whether they carry the sign through the whole field.
            return (number + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
        if not datatype and number > 127:
            return UnreadableError(
                for_storage(
                    "without a birth nothing tells whether {number} is negative", number=number
                )
            )
        return number
    if metric.HasField("float_value"):
        return float(str(np.float32(metric.float_value)))  # 12.3, not 12.300000190734863
    field = next(filter(metric.HasField, _PLAIN_FIELDS), None)
    return (
        getattr(metric, field)
        if field
        else UnreadableError(for_storage("the metric holds no number"))
    )


def quality_of(metric: Any) -> str | None:
    """None if it is good, or not stated."""
    if (found := _property(metric, "quality")) is None:
        return None
    code = found.int_value or found.long_value
    return found.string_value or _QUALITIES.get(code, str(code))


def unit_of(metric: Any) -> str | None:
    found = _property(metric, "engunit")
    return None if found is None else str(found.string_value).strip() or None


def session_of(payload: Any) -> int | None:
    """The number that ties a node's death to its birth."""
    found = (m.long_value or m.int_value for m in payload.metrics if m.name == "bdSeq")
    return next(found, None)


def rebirth_request() -> bytes:
    now_ms = time.time_ns() // 10**6
    payload = payload_type()(timestamp=now_ms)
    payload.metrics.add(
        name="Node Control/Rebirth", timestamp=now_ms, datatype=BOOLEAN, boolean_value=True
    )
    return payload.SerializeToString()


def _property(metric: Any, key: str) -> Any:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((value for name, value in pairs if str(name).lower() == key), None)
