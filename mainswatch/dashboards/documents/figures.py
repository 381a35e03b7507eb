"""Matplotlib figures in the house style, without pyplot's global state."""

from typing import Any

from matplotlib.figure import Figure

from mainswatch import palette


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 3.6), **options: Any
) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row."""
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(palette.UNKNOWN)
        axes.tick_params(colors=palette.MUTED, labelsize=9)
        axes.grid(color=palette.GRID, linewidth=0.8)
        axes.set_axisbelow(True)
    return figure, all_axes


def literal(text: str) -> str:
    """A user's text for a label; Matplotlib would read `$...$` in it as a formula."""
    return text.replace("$", r"\$")
