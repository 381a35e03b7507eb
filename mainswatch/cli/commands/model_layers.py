"""`model build` and `model export`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from mainswatch.cli.commands.model import group
from mainswatch.cli.options import Format, FormatOption, SiteOption, site_if_any
from mainswatch.cli.output import note, print_object, print_rows, progress
from mainswatch.extras import require_gis

app = typer.Typer()

_UNSETTLED_SHOWN = 15


def _layer(what: str) -> Any:
    return typer.Option(metavar="LAYER", help=what)


_Crs = Annotated[
    str | None,
    typer.Option(metavar="CODE", help="Coordinate system, such as EPSG:5514, if none is stated."),
]


@group.command()
def build(
    pipes: Annotated[Path, _layer("Lines with a diameter.")],
    sources: Annotated[Path, _layer("Points: sources with a head, and tanks.")],
    elevations: Annotated[Path, _layer("Points or contours with heights, or a terrain raster.")],
    out: Annotated[Path, typer.Option(metavar="FILE.inp", help="The model to write.")],
    customers: Annotated[Path | None, _layer("Points with a year's billed volume.")] = None,
    pumps: Annotated[Path | None, _layer("Points or lines with a curve or duty point.")] = None,
    control_valves: Annotated[Path | None, _layer("Points or lines with a setting.")] = None,
    valves: Annotated[Path | None, _layer("Isolation valves; closed ones shut their pipe.")] = None,
    hydrants: Annotated[Path | None, _layer("Points; each becomes a junction.")] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(metavar="LAYER.KEY=NAME", help="Such as pipes.diameter_in=SIZE; repeatable."),
    ] = None,
    crs: _Crs = None,
    snap_m: Annotated[
        float, typer.Option(metavar="METRES", help="Ends that miss by up to this are joined.")
    ] = 1.0,
    headloss: Annotated[
        str | None, typer.Option(metavar="D-W|H-W", help="By default that of the records, or D-W.")
    ] = None,
    pattern: Annotated[
        str | None,
        typer.Option(metavar="PROFILE", help="Households' week by czech, dutch or a profile file."),
    ] = None,
    output: FormatOption = Format.table,
    _site_file: SiteOption = None,
) -> None:
    """Build an EPANET model from GIS layers. Needs no site file.

    A layer is a GeoPackage, Shapefile (zipped too) or GeoJSON file; FILE:NAME picks one of several.
    A report and a layer of every repair and guess are written beside the model.
    """
    require_gis("'model build'")
    from mainswatch.dashboards.documents.build_report import build_report
    from mainswatch.queries.layers.files import file_of
    from mainswatch.studies.gis import build as builder
    from mainswatch.studies.outputs import check_output

    given = {"pipes": pipes, "sources": sources, "elevations": elevations, "customers": customers}
    given |= {"pumps": pumps, "control-valves": control_valves}
    files = {role: f for role, f in (given | {"valves": valves, "hydrants": hydrants}).items() if f}
    check_output("--out", out, ".inp")
    report, layer, kept = (
        out.with_name(out.stem + end) for end in (".html", "-findings.gpkg", "-previous.inp")
    )
    for path in (report, layer, kept):
        check_output("--out", path, path.suffix, *(file_of(file)[0] for file in files.values()))
    previous = out if out.exists() else None
    options = builder.BuildOptions(field or (), crs, snap_m, headloss, pattern, previous)
    with progress("Building") as advance:
        built = builder.build(files, options, out.name, advance)
        built.save_findings(layer)
        build_report(built, layer.name).save(report)
    if previous and previous.read_bytes() != built.source.content:
        previous.replace(kept)
        note(f"The earlier model is now {kept}.")
    out.write_bytes(built.source.content)
    _print_build(built, output)
    note(f"Wrote {out}, the report {report} and the layer {layer}.")
    note(f"Next: 'mainswatch init --from-model {out}'.")


def _print_build(built: Any, output: Format) -> None:
    from mainswatch.models.gis.findings import KINDS

    if output is Format.csv:
        return print_rows(built.findings, output)
    if output is Format.json:
        return print_object(built.summary() | {"findings": built.findings}, output)
    counts = Counter(row["kind"] for row in built.findings)
    kinds = [{"level": KINDS[k][0], "count": n, "what": KINDS[k][1]} for k, n in counts.items()]
    unsettled = [
        {"layer": row["layer"], "message": row["message"]}
        for row in built.findings
        if row["level"] == "unsettled"
    ]
    shown = {"findings": kinds, "unsettled": unsettled[:_UNSETTLED_SHOWN]}
    print_object(built.summary() | shown, output)
    if rest := unsettled[_UNSETTLED_SHOWN:]:
        note(f"The report has {len(rest)} more that are unsettled.")
    return None


@group.command()
def export(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .gpkg, a .zip of Shapefiles, or a .geojson.")
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="An .inp file; by default the site's.")
    ] = None,
    crs: _Crs = None,
    results: Annotated[bool, typer.Option(help="Add pressures, flows and velocities.")] = True,
    output: FormatOption = Format.table,
    site_file: SiteOption = None,
) -> None:
    """Write a model and its results as GIS layers."""
    require_gis("'model export'")
    from mainswatch.queries.layers.files import file_of
    from mainswatch.queries.model_file import model_to_use
    from mainswatch.studies.gis import export as exporter
    from mainswatch.studies.outputs import check_output

    site = site_if_any(site_file)
    settings = site.model if site else None
    layers = (settings.valves, settings.customers, settings.hydrants) if settings else ()
    check_output("--out", out, exporter.ENDINGS, *(file_of(each)[0] for each in layers if each))
    source = model_to_use(site, file)
    if settings and Path(source.name).resolve() == settings.file.resolve():
        crs = crs or settings.crs
    counts, notes = exporter.export(source, out, crs, results)
    print_rows([{"layer": name, "features": count} for name, count in counts.items()], output)
    for text in [*notes, f"Wrote {out}."]:
        note(text)
