"""Result rows as JSON and CSV, the same for the commands and the console."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_the_second(value: Any) -> Any:
    """For the eye: only what a sensor measured is timed more finely."""
    if isinstance(value, datetime):
        return value.replace(microsecond=0)
    if isinstance(value, Mapping):
        measured = "time" if "value" in value or "sensor" in value else None
        return {k: item if k == measured else to_the_second(item) for k, item in value.items()}
    return [to_the_second(item) for item in value] if isinstance(value, list) else value


def plain(value: Any, zone: tzinfo = UTC) -> Any:
    """A value as JSON holds it: times local with their offset, and NaN as null."""
    if isinstance(value, float):
        # Twelve digits drop the dust of unit conversion and nothing that was measured.
        return float(f"{value:.12g}") if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Mapping):
        return {str(key): plain(item, zone) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, zone) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist(), zone)
    return str(value)


def or_none(value: float) -> float | None:
    """Arrays hold an unknown as NaN, and rows as None."""
    return float(value) if math.isfinite(value) else None


def mean_or_none(values: Iterable[float | None]) -> float | None:
    """Of those that are known."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    return float(sum(known) / len(known)) if known else None


def sum_or_none(values: Iterable[float | None]) -> float | None:
    """Of those that are known."""
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def spreadsheet_cell(value: Any) -> Any:
    """A plain value that a spreadsheet will not run as a formula."""
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(
    out: TextIO, rows: Iterable[Mapping[str, Any]], zone: tzinfo = UTC, columns: Sequence[str] = ()
) -> None:
    """All keys of the first row become columns; `columns` head a table that has no rows."""
    writer = csv.writer(out, lineterminator="\n")
    keys: list[str] | None = None
    for row in rows:
        if keys is None:
            keys = list(row)
            writer.writerow(map(spreadsheet_cell, keys))
        writer.writerow(spreadsheet_cell(plain(row.get(key), zone)) for key in keys)
    if keys is None and columns:
        writer.writerow(columns)


def write_json(out: TextIO, rows: Iterable[Mapping[str, Any]], zone: tzinfo = UTC) -> None:
    """A list with a row on each line, written as it comes."""
    separator = "\n"
    out.write("[")
    for row in rows:
        out.write(separator + json.dumps(plain(row, zone), ensure_ascii=False))
        separator = ",\n"
    out.write("]\n" if separator == "\n" else "\n]\n")
