"""`locate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption, opened
from mainswatch.cli.output import note, print_rows
from mainswatch.language.reader import Reader, addressing
from mainswatch.studies.outputs import check_output

if TYPE_CHECKING:
    from mainswatch.queries.locate.search import Search

app = typer.Typer()

_PIPES_IN_TABLE = 20


@app.command()
def locate(
    zone: Annotated[str, typer.Argument(metavar="ZONE", help="The zone with the leak.")],
    since: Annotated[
        str, typer.Option(metavar="WHEN", help="When it began; earlier readings are the reference.")
    ],
    until: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="The end of the readings to use; by default the latest."),
    ] = None,
    top: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="How many pipes; by default 20 in a table, and all otherwise."
        ),
    ] = None,
    geojson: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the search area as GeoJSON.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
    ] = None,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Rank a zone's pipes as the place of a new leak."""
    from mainswatch.queries.locate.search import COLUMNS, search
    from mainswatch.queries.replay.inputs import open_model
    from mainswatch.site.calendar import END_OF_TIME

    check_output("--geojson", geojson, (".geojson", ".json"))
    check_output("--picture", picture, (".png", ".svg", ".pdf"))
    with opened(site_file) as (site, store):
        period = site.calendar.period(since, until, ("--since", "--until"))
        found = search(
            open_model(site.at(period.start)), store, zone, period.start, period, END_OF_TIME
        )
    shown = found.rows()[: top or (_PIPES_IN_TABLE if output is Format.table else None)]
    print_rows(shown, output, site, COLUMNS, empty="No pipe can be ranked.")
    for line in found.notes():
        note(line)
    if geojson:
        _write_geojson(found, geojson, top or _PIPES_IN_TABLE)
    if picture:
        from mainswatch.dashboards.documents.leak_map import leak_map

        with addressing(Reader(site.language)):
            leak_map(found).savefig(picture)
        note(f"Wrote {picture}.")


def _write_geojson(found: "Search", path: Path, top: int) -> None:
    from mainswatch.queries.locate.geojson import feature_collection

    text = json.dumps(feature_collection(found, top), ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")
    units = " in the model's own coordinates; model.crs would give longitude and latitude"
    note(f"Wrote {path}{'' if found.model.settings.crs else units}.")
