"""Write the reference pages from the settings, commands and kinds of alarm themselves.

Each page keeps its own introduction, above the marker.
"""

import ast
import inspect
import sys
import textwrap
import typing
from collections.abc import Iterator
from datetime import date, time, timedelta
from enum import Enum
from itertools import pairwise
from pathlib import Path
from typing import Any

import typer

from mainswatch.cli.main import build_app
from mainswatch.cli.overview import TOPICS
from mainswatch.site.alarm_kinds import KINDS
from mainswatch.site.fields import Address, Section
from mainswatch.site.settings import Site
from mainswatch.site.site_file import toml_text

DOCS = Path(__file__).parent.parent / "docs"
MARKER = "<!-- The rest is written by 'make reference'. -->"
_COMMON_OPTIONS = {"--site", "--format", "--help"}


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _key_descriptions(section: type[Section]) -> dict[str, str]:
    found = {}
    for ancestor in reversed(section.__mro__[: section.__mro__.index(Section)]):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(ancestor))).body
        for key, text in pairwise(getattr(definition, "body", [])):
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[ast.unparse(key.target)] = ast.literal_eval(text.value)
    return found


def _inner_section(annotation: Any, heading: str) -> tuple[type[Section], str] | None:
    """The section that a key holds, if any, and its heading without the outer brackets."""
    origin = typing.get_origin(annotation)
    if origin is None and inspect.isclass(annotation) and issubclass(annotation, Section):
        return annotation, heading
    inner = {dict: f"{heading}.<id>", list: f"[{heading}]"}.get(origin, heading)
    found = (_inner_section(argument, inner) for argument in typing.get_args(annotation))
    return next(filter(None, found), None)


def _as_toml(value: Any) -> str:
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
        units = (("d", 86400), ("h", 3600), ("min", 60))
        unit, size = next((u for u in units if seconds and seconds % u[1] == 0), ("s", 1))
        return f'"{seconds / size:g}{unit}"'
    if isinstance(value, str | Path | Address):
        return toml_text(str(value))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _extends(wider: type[Section], section: type[Section]) -> bool:
    keys = list(section.model_fields)
    return issubclass(wider, section) and list(wider.model_fields)[: len(keys)] == keys


def _section_lines(
    section: type[Section], heading: str, seen: dict[type[Section], str]
) -> Iterator[str]:
    yield f"\n## `[{heading}]`\n" if heading else "\n## Top level\n"
    if section in seen:
        yield f"The same keys as `[{seen[section]}]`."
        return
    seen[section] = heading
    section.model_rebuild()
    about = " ".join((section.__doc__ or "").split()).removeprefix(f"`[{heading}]`: ")
    yield about[:1].upper() + about[1:]
    if wider := next((s for s in seen if s is not section and _extends(s, section)), None):
        first, *_, last = section.model_fields
        yield f"\nThe keys of `[{seen[wider]}]`, from `{first}` to `{last}`."
        return
    yield "\n| Key | Default | Meaning |\n|---|---|---|"
    descriptions, inner = _key_descriptions(section), []
    for key, field in section.model_fields.items():
        if found := _inner_section(field.annotation, f"{heading.strip('[]')}.{key}".lstrip(".")):
            inner.append(found)
        if key in descriptions:
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            is_shown = default not in (None, [], {}, ()) and not found
            shown = "required" if field.is_required() else f"`{_as_toml(default)}`" * is_shown
            choices = typing.get_origin(field.annotation) is typing.Literal
            options = ", ".join(f"`{choice}`" for choice in typing.get_args(field.annotation))
            is_listed = all(
                f"`{c}`" in descriptions[key] for c in typing.get_args(field.annotation)
            )
            more = f" One of {options}." if choices and "," in options and not is_listed else ""
            yield f"| `{key}` | {shown} | {_cell(descriptions[key])}{more} |"
        elif not found:
            raise ValueError(f"{section.__name__}.{key} has no description")
    for found in inner:
        yield from _section_lines(*found, seen)


def _option_row(option: Any, context: typer.Context) -> str:
    flags, _ = option.get_help_record(context)
    default = option.default.value if isinstance(option.default, Enum) else option.default
    is_blank = default is None or default is False or default == ""
    shown = "required" if option.required else "" if is_blank else f"`{default}`"
    return f"| `{_cell(flags)}` | {shown} | {_cell(option.help or '')} |"


def _command_lines(command: Any, words: str) -> Iterator[str]:
    children = getattr(command, "commands", {})
    if not children or command.invoke_without_command:
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        names = [p.metavar + "..." * (p.nargs == -1) for p in arguments]
        usage = [n if p.required else f"[{n}]" for n, p in zip(names, arguments, strict=True)]
        yield f"\n### `{' '.join([words, *usage])}`\n"
        yield inspect.cleandoc(command.help or "").replace("\b\n", "")
        rows = [
            _option_row(option, typer.Context(command))
            for option in command.params
            if not (option in arguments or option.hidden) and not _COMMON_OPTIONS & set(option.opts)
        ]
        if rows:
            yield from ("\n| Option | Default | Meaning |\n|---|---|---|", *rows)
    for name in command.list_commands(None) if children else ():
        yield from _command_lines(children[name], f"{words} {name}")


def _topic_lines() -> Iterator[str]:
    commands = typer.main.get_command(build_app()).commands
    yield "\n| To | Commands |\n|---|---|"
    for topic, names in TOPICS.items():
        anchor = topic.lower().replace(" ", "-")
        yield f"| [{topic}](#{anchor}) | {', '.join(f'`{name}`' for name in names)} |"
    for topic, names in TOPICS.items():
        yield f"\n## {topic}"
        for name in names:
            yield from _command_lines(commands[name], name)


def _kind_lines() -> Iterator[str]:
    yield (
        "\n| Kind | Subject | Severity | Meaning | What to do | Grafana's rule |\n"
        + "|---" * 6
        + "|"
    )
    for name, kind in KINDS.items():
        cells = (f"`{name}`", kind.subject, kind.severity, kind.meaning, kind.advice, kind.rule)
        yield f"| {' | '.join(map(_cell, cells))} |"


def pages() -> dict[Path, str]:
    generated = {
        DOCS / "alarm-kinds.md": _kind_lines(),
        DOCS / "site-file.md": _section_lines(Site, "", {}),
        DOCS / "commands.md": _topic_lines(),
    }
    return {
        path: "\n".join([path.read_text("utf-8").partition(MARKER)[0] + MARKER, *lines]) + "\n"
        for path, lines in generated.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
        sys.stdout.write(f"Wrote {page.name}\n")
