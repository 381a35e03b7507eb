"""Options that many commands share, and opening the site that they name."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mainswatch.site.settings import Site
    from mainswatch.store import Store


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


_FROM_HELP = "Start: a local date or an ISO time."
_TO_HELP = "End: a local date, which is included, or an ISO time."

SiteOption = Annotated[
    Path | None,
    typer.Option(
        "--site", metavar="FILE", help="Site file; by default $MAINSWATCH_SITE or ./site.toml."
    ),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
From = Annotated[str, typer.Option("--from", metavar="WHEN", help=_FROM_HELP)]
To = Annotated[str, typer.Option("--to", metavar="WHEN", help=_TO_HELP)]
OptionalFrom = Annotated[str | None, typer.Option("--from", metavar="WHEN", help=_FROM_HELP)]
OptionalTo = Annotated[str | None, typer.Option("--to", metavar="WHEN", help=_TO_HELP)]
ZoneArgument = Annotated[str, typer.Argument(metavar="ZONE", help="The zone's id.")]
OptionalZone = Annotated[
    str | None, typer.Argument(metavar="ZONE", help="One zone; by default all.")
]
Note = Annotated[str | None, typer.Option("--note", metavar="TEXT", help="What was found or done.")]
Person = Annotated[
    str | None, typer.Option("--by", metavar="NAME", help="Who; by default the system user.")
]


def system_user() -> str | None:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return None


@contextmanager
def opened(site_file: Path | None) -> Iterator[tuple["Site", "Store"]]:
    from mainswatch.site.site_file import load_site
    from mainswatch.store import open_store

    site = load_site(site_file)
    with open_store(site) as store:
        yield site, store


def site_if_any(site_file: Path | None) -> "Site | None":
    """For commands that need no site file, but use its settings when there is one."""
    from mainswatch.site.site_file import load_site, site_path

    return load_site(site_file) if site_file or site_path().exists() else None
