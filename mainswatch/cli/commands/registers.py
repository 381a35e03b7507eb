"""`registers import`, `registers export` and `registers from-model`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.follow_up import follow_up
from mainswatch.cli.options import Format, FormatOption, SiteOption, opened
from mainswatch.cli.output import note, print_rows
from mainswatch.errors import InputError

if TYPE_CHECKING:
    from mainswatch.site.edits import Entries, Subject

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Sensors and zones from and to tables.")
app.add_typer(group, name="registers")

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the changes, and make none.")]


@group.command("import")
def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="CSV or Excel tables of sensors or zones.")
    ],
    dry_run: DryRun = False,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Add the tables' sensors and zones to the site file, and update those that it has."""
    from mainswatch.site.site_file import load_site, read_toml, site_path
    from mainswatch.upkeep.registers import read_registers

    load_site(site_file)
    _edit(site_file, read_registers(files, read_toml(site_path(site_file))), dry_run, output)


@group.command()
def export(
    sensors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file for the sensors.")
    ] = None,
    zones: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="One for the zones; it may be the same workbook."),
    ] = None,
    site_file: SiteOption = None,
) -> None:
    """Write the site file's sensors and zones as tables, which can be edited and imported."""
    from mainswatch.site.site_file import load_site, read_toml, site_path
    from mainswatch.upkeep.registers import write_registers

    given: dict[Subject, Path | None] = {"sensors": sensors, "zones": zones}
    if not (paths := {subject: path for subject, path in given.items() if path}):
        raise InputError("Name a file with --sensors, --zones or both.")
    site = load_site(site_file)
    write_registers(read_toml(site_path(site_file)), paths)
    for subject, path in paths.items():
        note(f"Wrote {path}. {subject.capitalize()}: {len(getattr(site, subject))}.")


@group.command("from-model")
def from_model(
    replace: Annotated[
        bool, typer.Option("--replace", help="Also where the site file says otherwise.")
    ] = False,
    dry_run: DryRun = False,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Give each zone the length of mains and the loggers that the model has inside its meters."""
    from mainswatch.site.site_file import load_site
    from mainswatch.upkeep.zones_in_model import zones_in_model

    _edit(site_file, {"zones": zones_in_model(load_site(site_file), replace)}, dry_run, output)


def _edit(
    site_file: Path | None, entries: "dict[Subject, Entries]", dry_run: bool, output: Format
) -> None:
    from mainswatch.site.edits import changes_to, with_changes, write_over
    from mainswatch.site.site_file import decoded, parse_site, read_toml, site_path

    path = site_path(site_file)
    content = read_toml(path)
    changes = changes_to(content, entries)
    text = with_changes(decoded(path.read_bytes(), path), changes)
    try:
        site = parse_site(text, path)
    except InputError as error:
        raise InputError(f"Nothing was changed, as this would follow:\n{error}") from None
    touched = {(change.table, change.id) for change in changes}
    is_new = {(table, name): name not in content.get(table, {}) for table, name in touched}
    # The table shows what was there before. What is new is only counted.
    shown = [c for c in changes if output is not Format.table or not is_new[c.table, c.id]]
    if shown or output is not Format.table:
        print_rows([change._asdict() for change in shown], output, site)
    counts = Counter((table, "added" if new else "changed") for (table, _), new in is_new.items())
    done = ", ".join(f"{table} {how}: {count:,}" for (table, how), count in sorted(counts.items()))
    if not changes:
        note(f"{path} says the same already.")
    elif dry_run:
        note(f"Nothing was written. There would be {done}.")
    else:
        write_over(path, text)
        note(f"Wrote {path}; {done}.")
        if site.data_dir.exists():
            with opened(site_file) as (site, store):
                follow_up(site, store)
