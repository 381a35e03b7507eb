"""A map of the network, for the pictures and reports of commands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.dashboards.documents.figures import literal, new_figure
from mainswatch.language.texts import tr
from mainswatch.models.engine import Network

_MOST_LABELS = 40


def network_map(network: Network, title: str = "") -> tuple[Figure, Any]:
    """A figure with the network drawn in grey, and its axes to draw on."""
    figure, (axes,) = new_figure(size=(8, 6.5))
    draw_network(axes, network)
    axes.set_title(literal(title), loc="left", color=palette.INK, fontsize=11)
    return figure, axes


def draw_network(axes: Any, network: Network) -> None:
    """Links in grey, with tanks and reservoirs named."""
    axes.set_axis_off()
    if not network.has_map:
        message = tr("The model has no coordinates to draw.")
        axes.text(0.5, 0.5, message, ha="center", color=palette.MUTED, transform=axes.transAxes)
        return
    draw_links(axes, network, range(len(network.link_ids)), color=palette.EXPECTED_BAND, width=1)
    sources = np.flatnonzero(~network.is_junction)
    names = [network.node_ids[node] for node in sources]
    draw_nodes(axes, network, sources, names, marker="s", color=palette.INK)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()


def draw_links(
    axes: Any, network: Network, links: Any, width: float = 2.5, **style: Any
) -> LineCollection:
    """Some links over the map. `color=`, or `array=` with `cmap=` to colour them by a value."""
    paths = [network.path(link) for link in links]
    lines = LineCollection(paths, linewidths=width, capstyle="round", **style)
    axes.add_collection(lines)
    return lines


def draw_nodes(
    axes: Any, network: Network, nodes: Any, labels: Sequence[str] = (), **style: Any
) -> Any:
    """Some nodes over the map. `color=`, or `c=` with `cmap=` to colour them by a value."""
    places = network.coordinates[np.asarray(nodes, np.intp)]
    for label, place in zip(labels if len(labels) <= _MOST_LABELS else (), places, strict=False):
        axes.annotate(
            literal(label),
            place,
            xytext=(4, 4),
            textcoords="offset points",
            fontsize=8,
            color=palette.INK,
            annotation_clip=True,
        )
    return axes.scatter(*places.T, **{"s": 22, "zorder": 3, **style})
