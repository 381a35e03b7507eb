"""`init`."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mainswatch.cli.options import SiteOption
from mainswatch.cli.output import note
from mainswatch.errors import InputError

app = typer.Typer()

_MOST_REMARKS_SHOWN = 8


@app.command()
def init(
    from_file: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Draft sensors from this file's headings; repeatable."),
    ] = None,
    from_model: Annotated[
        Path | None,
        typer.Option(metavar="FILE.inp", help="Draft sensors, zones and mains from this model."),
    ] = None,
    from_register: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Take sensors or zones from this table; repeatable."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="UNIT", help="Unit of the columns whose headings name none; one for each kind."
        ),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND",
            help="What the files measure, such as flow: once, or once for each file.",
        ),
    ] = None,
    value_column: Annotated[
        str | None,
        typer.Option(metavar="HEADING", help="A long table's values; by default its mean."),
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="NAME", help="The network's name.")] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Such as Europe/Prague; by default this machine's."),
    ] = None,
    holidays: Annotated[
        str | None, typer.Option(metavar="COUNTRY", help="Whose public holidays, such as CZ.")
    ] = None,
    site_file: SiteOption = None,
) -> None:
    """Write a commented site file. An existing one is never overwritten."""
    from mainswatch.site.site_file import parse_site, site_path
    from mainswatch.site.template import site_text
    from mainswatch.upkeep.draft import DataFiles, crs_of, draft, machine_timezone

    path = site_path(site_file)
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or name a new file with --site.")
    folder = path.absolute().parent
    ask_kind = _asked_kind if sys.stdin.isatty() and sys.stderr.isatty() else None
    files = DataFiles(from_file or (), unit or (), kind or (), value_column, ask_kind)
    sensors, zones = draft(files, from_model, from_register or ())
    model = Path(os.path.relpath(from_model, folder)).as_posix() if from_model else None
    clock, crs = timezone or machine_timezone(), crs_of(from_model)
    written = partial(site_text, name or "My network", clock, holidays, model, sensors, zones, crs)
    site = parse_site(text := written(), path)
    if from_model and from_register:
        from mainswatch.upkeep.zones_in_model import zones_in_model

        for zone, keys in zones_in_model(site).items():
            zones[zone].keys |= keys
        text = written()
    folder.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as out:
        out.write(text)

    note(f"Wrote {path}. Sensors: {len(sensors)}. Zones: {len(zones)}.")
    remarks = [] if timezone else [f"the time zone is this machine's, {clock}."]
    remarks += [text for entry in (*sensors.values(), *zones.values()) for text in entry.remarks]
    for remark in remarks[:_MOST_REMARKS_SHOWN]:
        note(f"Check: {remark}")
    if len(remarks) > _MOST_REMARKS_SHOWN:
        note("The file marks more places with CHECK.")
    note("Next: 'mainswatch import FILE' for history, or 'mainswatch run' for live readings.")


def _asked_kind(path: Path) -> str:
    from mainswatch.site.units import FACTORS

    question = f"What does {path} measure ({', '.join(FACTORS)})?"
    while (kind := typer.prompt(question, err=True).strip().lower()) not in FACTORS:
        pass
    return kind
