"""Checking an edit, and saving it unless the file has changed meanwhile."""

import copy
import logging
import re
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import tomli

from mainswatch.errors import InputError, UnavailableError
from mainswatch.language.texts import tr
from mainswatch.site.edits import (
    KeyValues,
    value_at,
    with_remarks_in_place,
    with_values,
    write_over,
)
from mainswatch.site.renames import Renameable
from mainswatch.site.settings import Site
from mainswatch.site.site_file import decoded, parse_site
from mainswatch.store import Store, open_store
from mainswatch.store.locks import taking_turn
from mainswatch.upkeep.editor.bounds import check_bounds
from mainswatch.upkeep.editor.history import note_content, note_edit, note_rename
from mainswatch.upkeep.renames import rename

log = logging.getLogger(__name__)


class Written(NamedTuple):
    """A site file at one moment."""

    text: str
    content: dict[str, Any]
    site: Site


class CheckedEdit(NamedTuple):
    old: Written
    new: Written
    values: KeyValues


class SiteEditor:
    """It reads the file itself, which may be ahead of the settings that run."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._last: Written | None = None

    def read(self) -> Written:
        text = self._text()
        if self._last is None or self._last.text != text:
            try:
                site = parse_site(text, self._file)
            except InputError:  # whose words may quote a secret
                raise InputError(
                    tr("The site file has a mistake, which must first be mended in the file.")
                ) from None
            self._last = Written(text, tomli.loads(text), site)
        return self._last

    def check(self, old: Written, values: KeyValues, *, is_trusted: bool = False) -> CheckedEdit:
        """`is_trusted` is for values of our own making, which nobody has typed."""
        if not is_trusted:
            check_bounds(old.content, values)
        values, content = _applied(old.content, values)
        text = _text_with(old.text, values, content)
        try:
            site = parse_site(text, self._file)
        except InputError as error:
            problems = str(error).replace(f"{self._file}: ", "")
            raise InputError(re.sub(r" \(line \d+\)", "", problems)) from None
        return CheckedEdit(old, Written(text, content, site), values)

    def save(self, edit: CheckedEdit, person: str | None) -> int | None:
        """Its number in the history; None if it changes nothing."""
        if edit.new.content == edit.old.content:
            return None
        with self._turn():
            note_content(self._store, self.read().content)
            if self._text() != edit.old.text:
                raise InputError(tr("Somebody else saved the settings just now. Save again."))
            try:
                write_over(self._file, edit.new.text)
            except OSError as error:
                raise UnavailableError(
                    tr("Mainswatch may not write its site file: {why}.", why=error.strerror)
                ) from None
            self._last = edit.new
            return note_edit(self._store, person, edit.old.content, edit.new.content, edit.values)

    def rename(self, what: Renameable, old: str, new: str, person: str | None) -> None:
        """Returns once the file is changed. What is stored follows, however long that takes."""

        def carry_over() -> None:
            with open_store(before.site) as store:
                rename(before.site, store, what, old, new)

        with self._turn():
            before, pool = self.read(), ThreadPoolExecutor(1, "rename")
            (before.site.sensor if what == "sensor" else before.site.zone)(old)
            note_content(self._store, before.content)
            work = pool.submit(carry_over)
            pool.shutdown(wait=False)
            while self._text() == before.text and not wait([work], 0.05).done:
                pass
            if work.done():
                work.result()
            work.add_done_callback(_log_failure)
            note_rename(self._store, person, self.read().content, (f"{what}s", old), new)

    def note_outside_edits(self) -> None:
        """Not of a file with a mistake, where a secret may stand under a mistyped key."""
        with suppress(InputError), self._turn():
            note_content(self._store, self.read().content)

    def _turn(self) -> AbstractContextManager[bool]:
        return taking_turn(self._site.data_dir, "site-file")

    @property
    def _file(self) -> Path:
        if self._site.file is None:
            raise InputError(tr("These settings do not come from a site file."))
        return self._site.file

    def _text(self) -> str:
        try:
            return decoded(self._file.read_bytes(), self._file)
        except OSError as error:
            raise UnavailableError(
                tr("Mainswatch cannot read its site file: {why}.", why=error.strerror)
            ) from None


def _log_failure(work: Future[None]) -> None:
    if error := work.exception():
        log.error("A rename was cut short, and 'mainswatch rename' finishes it. %s", error)


def _applied(old: dict[str, Any], values: KeyValues) -> tuple[KeyValues, dict[str, Any]]:
    """The values that make a difference, and the content with them. No table is left empty."""
    content, needed = copy.deepcopy(old), KeyValues()
    for path, value in values.items():
        if value == value_at(content, path):
            continue
        while value is None and len(path) > 1 and len(value_at(content, path[:-1])) == 1:
            if any(v is not None and p[: len(path) - 1] == path[:-1] for p, v in values.items()):
                break
            path = path[:-1]
        table = content
        for step, following in pairwise(path):
            if isinstance(step, str):
                table.setdefault(step, [] if isinstance(following, int) else {})
            table = table[step]  # type: ignore[index]
        key: Any = path[-1]
        if value is None:
            del table[key]
            needed = {p: v for p, v in needed.items() if p[: len(path)] != path}
        elif isinstance(table, list) and key == len(table):
            table.append(copy.deepcopy(value))
        else:
            table[key] = copy.deepcopy(value)
        needed[path] = value
    return needed, content


def _text_with(old: str, values: KeyValues, content: dict[str, Any]) -> str:
    """TOML has many ways to lay a table out, so the result is read back before it is believed."""
    from tomlkit.exceptions import TOMLKitError

    # Among dotted keys, a new table's heading would take in the keys that follow it.
    for all_inline in (False, True):
        with suppress(TOMLKitError, ValueError, LookupError):
            plain = with_values(old, values, all_inline=all_inline)
            for text in (with_remarks_in_place(old, plain), plain):
                if _without_empty(tomli.loads(text)) == _without_empty(content):
                    return text
    raise InputError(tr("The site file is laid out so that this can be changed only by hand."))


def _without_empty(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if value != {}}
