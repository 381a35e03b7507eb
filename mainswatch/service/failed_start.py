"""Telling people that the service cannot start, from whatever of the site file can be read."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mainswatch.errors import MainswatchError
from mainswatch.language.stored_texts import for_storage
from mainswatch.service.notices import Notices
from mainswatch.site.settings import Site
from mainswatch.site.site_file import decoded, parse_site

# A supervisor tries again every few seconds. The mark is empty, so a full disk has room for it.
_MARK = "failed-start"
_TOLD_AGAIN_AFTER_S = 24 * 3600
_LONGEST_CAUSE = 600
_TABLE = re.compile(r"^(?=[ \t]*\[+[ \t]*[a-z])", re.MULTILINE)
_OWN_KEY = re.compile(
    r"^[ \t]*(?:name|timezone|language|simulated|data_dir)[ \t]*=.*", re.MULTILINE
)


def tell_of_failed_start(site_file: Path, error: Exception) -> None:
    """Once a day, and not at all if that cannot be remembered."""
    if (site := _what_can_be_read(site_file)) is None:
        return
    notices, marks = Notices(site), _marks(site, site_file)
    with suppress(OSError):
        if any(
            m.exists() and abs(time.time() - m.stat().st_mtime) < _TOLD_AGAIN_AFTER_S for m in marks
        ):
            return
    cause = str(error) if isinstance(error, MainswatchError) else type(error).__name__
    notices.add(
        for_storage("Mainswatch cannot start"),
        " ".join(cause.split())[:_LONGEST_CAUSE]
        + "\n\n"
        + for_storage("Until this is mended, alarms can be missed."),
    )
    if notices.are_delivered or (mark := next(filter(_is_made, marks), None)) is None:
        return
    notices.send_and_wait()
    if not notices.are_delivered:
        mark.unlink()


def tell_of_start_after_failure(site: Site) -> None:
    """To those who heard that it could not."""
    if site.file is None:
        return
    with suppress(OSError):
        if told := [mark for mark in _marks(site, site.file) if mark.exists()]:
            for mark in told:
                mark.unlink()
            notices = Notices(site)
            title = for_storage("Mainswatch is watching again")
            notices.add(title, for_storage("It has started, and catches up on what it missed."))
            notices.send_due()


def _marks(site: Site, site_file: Path) -> list[Path]:
    return [site.data_dir / _MARK, site_file.with_name(f".{_MARK}")]


def _is_made(mark: Path) -> bool:
    with suppress(OSError):
        mark.touch()
        return True
    return False


def _what_can_be_read(site_file: Path) -> Site | None:
    with suppress(OSError, MainswatchError):
        for text in _less_and_less(decoded(site_file.read_bytes(), site_file)):
            with suppress(MainswatchError):
                return parse_site(text, site_file)
    return None


def _less_and_less(text: str) -> Iterator[str]:
    """The whole; then only what says who is told and how, since the mistake may be anywhere."""
    yield text
    top, *tables = _TABLE.split(f"\n{text}")
    keys = "\n".join(_OWN_KEY.findall(top))
    for heading in (keys, 'name = "Mainswatch"\ntimezone = "UTC"'):
        for names in ("mail|alerts", "mail", "alerts"):
            wanted = re.compile(rf"\s*\[+\s*({names})\b")
            yield "\n".join([heading, *filter(wanted.match, tables)])
