"""`rename sensor` and `rename zone`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from mainswatch.cli.follow_up import follow_up
from mainswatch.cli.options import Format, FormatOption, SiteOption, opened
from mainswatch.cli.output import note, print_rows, progress

app = typer.Typer()
group = typer.Typer(
    help="Give a sensor or a zone another id, with all its history.", no_args_is_help=True
)
app.add_typer(group, name="rename")

_Old = Annotated[
    str, typer.Argument(metavar="OLD", help="The id under which its history is stored.")
]
_New = Annotated[str, typer.Argument(metavar="NEW", help="The site file may have it already.")]


@group.command()
def sensor(
    old: _Old, new: _New, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """Rename a sensor in the site file and in all that is stored. Its device need not change."""
    _rename("sensor", old, new, output, site_file)


@group.command()
def zone(
    old: _Old, new: _New, output: FormatOption = Format.table, site_file: SiteOption = None
) -> None:
    """Rename a zone in the site file and in all that is stored."""
    _rename("zone", old, new, output, site_file)


def _rename(
    what: Literal["sensor", "zone"], old: str, new: str, output: Format, site_file: Path | None
) -> None:
    from mainswatch.upkeep.renames import rename

    with opened(site_file) as (site, store):
        with progress("Renaming") as advance:
            done = rename(site, store, what, old, new, advance)
        if done.is_file_edited:
            note(f"Wrote {site.file}.")
        follow_up(done.site, store)
    counts = {key: getattr(done, key) for key in ("readings", "results", "alarms")}
    print_rows([{"kind": what, "old": old, "new": new, **counts}], output, site)
