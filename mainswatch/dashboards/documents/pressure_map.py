"""The picture of `pressure survey`."""

import numpy as np
from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.dashboards.documents.network import draw_nodes, network_map
from mainswatch.language.texts import tr
from mainswatch.studies.pressure.survey import Survey


def survey_map(survey: Survey) -> Figure:
    """Demand nodes by their verdict, with each zone's critical point."""
    network, limits = survey.model.network, survey.model.limits
    figure, axes = network_map(network, tr("Demand nodes against the pressure rules"))
    if not network.has_map:
        return figure
    low, high = survey.envelope.is_low(limits), survey.envelope.is_high(limits)
    size = 10 if len(low) > 100 else 40
    for chosen, label, colour, marker in (
        (limits.supplies & ~low & ~high, tr("Within the rules"), palette.OK, "o"),
        (high, tr("Too high"), palette.WARNING, "^"),
        (low, tr("Too low or cut off"), palette.CRITICAL, "v"),
    ):
        if len(nodes := np.flatnonzero(chosen)):
            style = {"color": colour, "marker": marker, "s": size * (1 if marker == "o" else 2)}
            draw_nodes(axes, network, nodes, (), label=f"{label}: {len(nodes)}", **style)
    names = [row["critical_node"] for row in survey.zone_rows() if row["critical_node"]]
    ring = {
        "s": 160,
        "facecolors": "none",
        "edgecolors": palette.INK,
        "label": tr("Critical point"),
    }
    draw_nodes(axes, network, [network.node(name) for name in names], names, **ring)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
