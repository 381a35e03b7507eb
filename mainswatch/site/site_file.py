"""Finding and reading the site file, and saying exactly what is wrong with it."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any, TypeVar

import tomli
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mainswatch.errors import InputError
from mainswatch.garbage import fewer_collections
from mainswatch.site.fields import Section, SettingError
from mainswatch.site.settings import Site
from mainswatch.site.toml_places import KeyPath, lines_of

_Section = TypeVar("_Section", bound=Section)
_MOST_PROBLEMS_SHOWN = 20
_PLAIN_WORDS = {
    "missing": "is required.",
    "model_type": "must be a table, written as [name] with its keys below.",
    "dict_type": "must be a table, written as [name] with its keys below.",
    "list_type": 'must be a list in square brackets, such as ["a", "b"].',
    "string_type": "must be text in quotes.",
    "too_short": "has too few items.",
}


def site_path(given: str | Path | None = None) -> Path:
    return Path(given or os.environ.get("MAINSWATCH_SITE") or "site.toml")


def load_site(path: str | Path | None = None) -> Site:
    """Read `path`, or `$MAINSWATCH_SITE`, or ./site.toml. InputError names each mistake."""
    path = site_path(path)
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"There is no site file {path}. Write one with 'mainswatch init', "
            "or name yours with --site."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read the site file {path}: {error.strerror}.") from None
    return parse_site(decoded(content, path), path)


def parse_site(text: str, path: Path) -> Site:
    """Validate the text of a site file that lies, or would lie, at `path`."""
    with fewer_collections():
        return validated(Site, _parse_toml(text, path), path, text)


def read_toml(path: Path) -> dict[str, Any]:
    """Any other TOML file of the user's, read as forgivingly as the site file."""
    return _parse_toml(decoded(path.read_bytes(), path), path)


def validated(
    section: type[_Section], content: dict[str, Any], path: Path, text: str = ""
) -> _Section:
    """The content of the file at `path` as settings. InputError names each mistake.

    With the file's `text` it also names the line.
    """
    context = {"file": path.absolute(), "folder": path.absolute().parent}
    try:
        return section.model_validate(content, context=context)
    except ValidationError as error:
        shown = error.errors()[:_MOST_PROBLEMS_SHOWN]
        lines = lines_of(text, [_location(problem) for problem in shown])
        problems = [f"{path}: {_describe(p, lines.get(_location(p)))}" for p in shown]
        if (more := error.error_count() - len(problems)) > 0:
            problems.append(f"... and {more} more.")
        raise InputError("\n".join(problems)) from None


def toml_key(name: str) -> str:
    """An id as it is written in a table heading."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def decoded(content: bytes, path: Path) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(text, error)}") from None


def _toml_hint(text: str, error: tomli.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    if line.startswith("[") and re.search(r"[^\x21-\x7e]", line) and '"' not in line:
        return ' An id with accents or spaces goes in quotes: [zones."Hrádek východ"].'
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write numbers with a decimal point."
    if re.search("[“”„‘’]", line):
        return ' Use straight quotes (").'
    if "\\" in line:
        return " Write paths with / or in single quotes."
    return ""


def _location(problem: ErrorDetails) -> KeyPath:
    cause = problem.get("ctx", {}).get("error")
    below = cause.key if isinstance(cause, SettingError) else ()
    return (*(part for part in problem["loc"] if part != "[key]"), *below)


def _describe(problem: ErrorDetails, line: int | None) -> str:
    location, cause = _location(problem), problem.get("ctx", {}).get("error")
    if cause is not None:
        message = str(cause)
    elif problem["type"] in _PLAIN_WORDS:
        message = _PLAIN_WORDS[problem["type"]]
    else:
        rule = re.sub(r"^\w+ should", "must", problem["msg"]).split(", unable to")[0]
        is_secret = any(word in str(location[-1:]) for word in ("password", "token"))
        message = f"{rule}." if is_secret else f"{rule}; found {problem['input']!r}."
    key = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{toml_key(part)}" for part in location
    )
    return f"{key.lstrip('.')}: {message}{f' (line {line})' if line else ''}"
