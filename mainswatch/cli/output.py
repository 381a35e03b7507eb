"""Results go to standard output; notes and progress to standard error."""

import json
import math
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any

from mainswatch.cli.options import Format

if TYPE_CHECKING:
    from mainswatch.site.settings import Site

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NARROWEST_TEXT = 36
_TOLD_EVERY_S = 2.0


def note(message: str) -> None:
    sys.stderr.write(_printable(message) + "\n")
    sys.stderr.flush()


def print_rows(
    rows: Iterable[Mapping[str, Any]],
    output: Format,
    site: "Site | None" = None,
    columns: Sequence[str] = (),
    empty: str = "Nothing to show.",
) -> None:
    """JSON and CSV carry every key; the table shows `columns`, or by default all."""
    from mainswatch.queries.rows import plain, to_the_second, write_csv, write_json

    zone = _zone(site)
    if output is Format.json:
        write_json(sys.stdout, rows, zone)
    elif output is Format.csv:
        write_csv(sys.stdout, rows, zone, columns)
    elif table := [plain(to_the_second(row), zone) for row in rows]:
        _print_table(table, list(columns or table[0]))
    else:
        note(empty)


def print_object(result: Mapping[str, Any], output: Format, site: "Site | None" = None) -> None:
    """One result. As a table it is a line per key, then a table for each list of rows in it."""
    from mainswatch.queries.rows import plain, to_the_second

    content = plain(to_the_second(result) if output is Format.table else result, _zone(site))
    if output is Format.json:
        sys.stdout.write(json.dumps(content, ensure_ascii=False, indent=2) + "\n")
        return
    if output is Format.csv:
        print_rows([content], output)
        return
    tables = {key: value for key, value in content.items() if _is_table(value)}
    width = max(map(len, content), default=0)
    for key, value in content.items():
        if key not in tables:
            sys.stdout.write(f"{key:<{width}}  {_cell(value)}\n")
    for key, rows in tables.items():
        sys.stdout.write(f"\n{key}\n")
        _print_table(rows, list(rows[0]))


@contextmanager
def progress(label: str, also_in_logs: bool = False) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal. Call what it yields with the share done, from 0 to 1.

    With `also_in_logs`, anything but a terminal gets a line every few seconds.
    """
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(_printable(label)), total=1.0)
        told = time.monotonic()

        def advance(share: float) -> None:
            nonlocal told
            bar.update(task, completed=share)
            if also_in_logs and not console.is_terminal and time.monotonic() > told + _TOLD_EVERY_S:
                note(f"{label}: {share:.1%}")
                told = time.monotonic()

        yield advance


def _zone(site: "Site | None") -> tzinfo:
    return site.calendar.zone if site else UTC


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _cell(value: Any, decimals: int | None = None) -> str:
    if value is None or value == []:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.{_decimals([value]) if decimals is None else decimals}f}"
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} {_cell(item)}" for key, item in value.items())
    return _printable(str(value)).replace("\n", " ")


def _decimals(values: Iterable[Any]) -> int:
    """Enough for four digits of the column's typical number, so that the points line up."""
    sizes = sorted(abs(value) for value in values if isinstance(value, float) and value)
    if not sizes:
        return 0
    magnitude = math.floor(math.log10(sizes[len(sizes) // 2]))
    return max(0, min(3 - magnitude, 3 if magnitude > -3 else 6))


def _print_table(rows: list[dict[str, Any]], columns: list[str]) -> None:
    cells, is_number = [], []
    for column in columns:
        values = [row.get(column) for row in rows]
        decimals = _decimals(values)
        cells.append([_printable(column), *(_cell(value, decimals) for value in values)])
        is_number.append(any(type(value) in (int, float) for value in values))
    widths = [max(map(len, column)) for column in cells]
    indent = sum(widths[:-1]) + 2 * (len(widths) - 1)
    # Only a terminal wraps the last column, so that a pipe gets one line for each row.
    room = shutil.get_terminal_size().columns - indent if sys.stdout.isatty() else math.inf
    for line in zip(*cells, strict=True):
        parts = [
            cell.rjust(width) if number else cell.ljust(width)
            for cell, width, number in zip(line, widths, is_number, strict=True)
        ]
        if _NARROWEST_TEXT <= room < len(line[-1]):
            parts[-1] = f"\n{' ' * indent}".join(textwrap.wrap(line[-1], int(room)))
        sys.stdout.write("  ".join(parts).rstrip() + "\n")
