"""The picture of a leak search: the zone, and the search area close up."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.dashboards.documents.figures import literal, new_figure
from mainswatch.dashboards.documents.network import draw_links, draw_network, draw_nodes
from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import tr
from mainswatch.models.engine.toolkit import Floats
from mainswatch.queries.locate.geojson import outline
from mainswatch.queries.locate.search import Search

_SCORES = LinearSegmentedColormap.from_list(
    "score", [palette.EXPECTED_BAND, palette.BURSTS, palette.CRITICAL]
)
_PIPES_LABELLED = 5


def leak_map(search: Search) -> Figure:
    network, ring = search.model.network, outline(search)
    figure, panels = new_figure(columns=1 if ring is None else 2, size=(11, 5.5))
    since = search.model.site.calendar.local(search.period.start)
    title = tr("Leak in {zone} since {since:time}", zone=search.zone, since=since)
    if search.model.site.simulated:
        title += f" ({tr('simulated data')})"
    figure.suptitle(literal(title), x=0.01, ha="left", color=palette.INK)
    summary = literal(textwrap.fill(retold(search.summary()), 140))
    figure.supxlabel(summary, x=0.01, ha="left", fontsize=9, color=palette.MUTED)
    for axes in panels:
        draw_network(axes, network)
    if not network.has_map:
        return figure
    for axes in panels:
        _draw_search(axes, search, ring)
    _frame(panels[0], network.coordinates[search.model.layout.zones[search.zone]], 0.06)
    if ring is not None:
        centre, reach = (ring.min(axis=0) + ring.max(axis=0)) / 2, np.ptp(ring, axis=0).max()
        _frame(panels[1], centre + np.array([[-1, -1], [1, 1]]) * reach, 0.0)
        _label_best(panels[1], search)
        figure.colorbar(panels[1].collections[2], ax=panels[1], shrink=0.5, label=tr("score"))
    if panels[0].get_legend_handles_labels()[0]:
        place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "ncols": 3}
        panels[0].legend(frameon=False, fontsize=9, **place)
    return figure


def _draw_search(axes: Any, search: Search, ring: Floats | None) -> None:
    network = search.model.network
    if (found := search.location) is not None and ring is not None:
        shown = np.flatnonzero(found.scores > 0.02 * found.scores[0])[::-1]
        lines = draw_links(
            axes, network, found.pipes[shown], array=found.scores[shown], cmap=_SCORES
        )
        lines.set_clim(0, found.scores[0])
        axes.plot(
            *ring.T, color=palette.CRITICAL, linestyle="--", linewidth=1, label=tr("search area")
        )
    if search.logger_nodes:
        draw_nodes(axes, network, search.logger_nodes, color=palette.MEASURED, label=tr("logger"))
    if nodes := [place.node for place in search.suggested_loggers]:
        names = [network.node_ids[node] for node in nodes]
        style = {"facecolors": "white", "edgecolors": palette.MEASURED, "s": 50}
        draw_nodes(axes, network, nodes, names, label=tr("suggested logger"), **style)


def _frame(axes: Any, points: Floats, margin: float) -> None:
    points = points[~np.isnan(points[:, 0])]
    if len(points) and (size := np.ptp(points, axis=0).max()):
        low, high = points.min(axis=0) - margin * size, points.max(axis=0) + margin * size
        axes.set_aspect("equal", adjustable="box")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _label_best(axes: Any, search: Search) -> None:
    best = [row for row in search.rows() if row["in_area"]][:_PIPES_LABELLED]
    for row in reversed(best):  # so that the likeliest lies on top
        axes.annotate(
            literal(f"{row['rank']}. {row['pipe']}"),
            (row["x"], row["y"]),
            ha="center",
            va="center",
            fontsize=8,
            color=palette.INK,
            bbox={"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85},
        )
