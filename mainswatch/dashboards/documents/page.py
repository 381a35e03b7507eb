"""One self-contained HTML file of headings, paragraphs, tables and charts."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mainswatch import palette
from mainswatch.language.formats import number
from mainswatch.language.reader import current_reader
from mainswatch.language.texts import tr, translated

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: {palette.INK}; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem }}
h1 {{ font-size: 1.6rem; margin-bottom: .2rem }} h2 {{ font-size: 1.15rem; margin-top: 2rem }}
.warning {{ border-left: 4px solid {palette.WARNING}; padding: .3rem .8rem; background: #fff8ec }}
img {{ max-width: 100% }} .scroll {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .6rem 0 }}
th, td {{ padding: .3rem .7rem; border-bottom: 1px solid {palette.GRID}; text-align: left }}
th {{ color: {palette.MUTED}; font-weight: 600; font-size: .85rem }} .number {{ text-align: right }}
"""


class Page:
    """All text given to it stays text."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def table(self, rows: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> None:
        """`columns` maps each key to its heading, which is translated here."""
        align = {
            key: ' class="number"' if any(_is_number(row.get(key)) for row in rows) else ""
            for key in columns
        }
        head = "".join(
            f"<th{align[key]}>{escape(translated(text))}</th>" for key, text in columns.items()
        )
        body = "".join(
            "<tr>"
            + "".join(f"<td{align[key]}>{escape(_text(row.get(key)))}</td>" for key in columns)
            + "</tr>\n"
            for row in rows
        )
        self._parts.append(f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>')

    def figure(self, figure: Figure, description: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        self._parts.append(f'<p><img alt="{escape(description)}" src="{source}"></p>')

    def save(self, path: Path) -> None:
        path.write_text(
            f'<!doctype html><html lang="{current_reader().language}"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style>\n" + "\n".join(self._parts),
            encoding="utf-8",
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _text(value: Any) -> str:
    if value is None or (_is_number(value) and not math.isfinite(value)):
        return "–"
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    if _is_number(value) and not isinstance(value, Integral):
        size = abs(value)
        return number(value, 0 if size >= 1000 else 1 if size >= 100 else 2 if size >= 1 else 3)
    return str(value)
