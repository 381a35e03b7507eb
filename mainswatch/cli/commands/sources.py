"""`sources browse`."""

from typing import Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption
from mainswatch.cli.output import note, print_rows
from mainswatch.errors import InputError

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Look into databases and OPC UA servers.")
app.add_typer(group, name="sources")


@group.command()
def browse(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Its id in the site file.")],
    under: Annotated[
        str | None, typer.Option(metavar="NODE", help="The OPC UA node to start from.")
    ] = None,
    match: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Only tags or paths with this in them; * is a wildcard."),
    ] = None,
    add: Annotated[
        bool, typer.Option("--add", help="Draft a sensor for each in the site file.")
    ] = False,
    kind: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="With --add, the kind of those that do not tell theirs."),
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """List a source's tags with their values and units, and draft sensors from them."""
    from mainswatch.ingest.files.summary import listed
    from mainswatch.site.edits import changes_to, with_changes, write_over
    from mainswatch.site.site_file import decoded, load_site, parse_site, site_path
    from mainswatch.upkeep.source_tags import drafted_sensors, tag_rows

    if kind and not add:
        raise InputError("--kind goes with --add.")
    site, path = load_site(site_file), site_path(site_file)
    rows = tag_rows(site, source, under, match)
    entries = drafted_sensors(site, source, rows, kind) if add else {}
    if entries:
        text = with_changes(decoded(path.read_bytes(), path), changes_to({}, {"sensors": entries}))
        parse_site(text, path)
        write_over(path, text)
    print_rows(rows, output, site, empty="No tag was found.")
    if not add:
        return
    note(f"Sensors added to {path}: {len(entries):,}.")
    if left := [row["path"] for row in rows if row["sensor"] is None]:
        note(f"Left out, as nothing tells their kind: {listed(left, 8)}. Use --match and --kind.")
    if bare := [
        name for name, keys in entries.items() if "unit" not in keys and keys["kind"] != "status"
    ]:
        note(f"The source names no known unit for {listed(bare, 8)}. Set it in the site file.")
