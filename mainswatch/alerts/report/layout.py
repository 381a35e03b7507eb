"""A report as plain text, as a mail, and as one HTML file."""

import base64
import re
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from mainswatch import palette
from mainswatch.alerts.mail import Letter
from mainswatch.alerts.report.content import Card, Line, MorningReport
from mainswatch.alerts.wording import day_name, site_label
from mainswatch.language.formats import dated
from mainswatch.language.templates import add_language
from mainswatch.language.texts import tr, trn

# Darker than the palette's amber, to be legible as small text on white.
_TONES = {
    "critical": palette.CRITICAL,
    "warning": "#9a5b00",
    "unknown": palette.MUTED,
    "ok": palette.OK,
}
_TEXT_WIDTH = 72


def as_text(report: MorningReport, wrapped: bool = False) -> str:
    """Mail programs wrap paragraphs to the screen themselves; a terminal wants `wrapped`."""
    lines = [_title(report)]
    if report.is_simulated:
        lines.append(tr("All readings are simulated."))
    lines += ["", report.headline]
    for part in report.parts:
        lines += ["", part.title.upper()]
        for card in part.cards:
            lines += ["", f"{card.zone} [{card.label}]", *card.findings, *_listed(card.figures)]
        lines += ["", *_listed(part.lines)] if part.cards and part.lines else _listed(part.lines)
        if part.left_out:
            lines.append("- " + trn("and {n} more", "and {n} more", part.left_out))
        if part.remark:
            lines.append(part.remark)
    if report.console_url:
        lines += ["", report.console_url]
    return "\n".join(map(_wrapped, lines) if wrapped else lines) + "\n"


def as_letter(report: MorningReport, tables: dict[str, str]) -> Letter:
    pictures: dict[str, bytes] = {}

    def attach(picture: bytes) -> str:
        name = f"nights-{report.day}-{len(pictures) + 1}.png"
        pictures[name] = picture
        return f"cid:{name}"

    html = _html(report, attach)
    name = site_label(report.site_name, report.is_simulated)
    title = f"{name}, {dated(report.day, 'iso_date')}: {report.headline.rstrip('.')}"
    return Letter(title, as_text(report), html, pictures, tables)


def as_page(report: MorningReport) -> str:
    """HTML that holds its own pictures."""
    return _html(report, lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}")


def _html(report: MorningReport, source_of: Callable[[bytes], str]) -> str:
    from mainswatch.alerts.report.chart import nights_chart

    def chart(card: Card) -> str:
        return source_of(nights_chart(card.nights, report.first_night, report.day))

    jinja = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    add_language(jinja)
    jinja.filters["around_subject"] = _around_subject
    template = jinja.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    day = day_name(report.day, in_full=True)
    return template.render(
        report=report, day=day, title=_title(report), chart=chart, tones=_TONES, palette=palette
    )


def _title(report: MorningReport) -> str:
    return tr("{site}: morning report, {day:full_date}", site=report.site_name, day=report.day)


def _listed(lines: Iterable[Line]) -> list[str]:
    return [f"- {e.text}" if e.stands_alone else f"- {e.subject}: {e.text}" for e in lines]


def _around_subject(line: Line) -> tuple[str, str, str]:
    if not line.stands_alone:
        return "", line.subject, f": {line.text}"
    found = re.search(rf"(?<![\w-]){re.escape(line.subject)}(?![\w-])", line.text)
    if found is None:
        return line.text, "", ""
    return line.text[: found.start()], found[0], line.text[found.end() :]


def _wrapped(line: str) -> str:
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(line, _TEXT_WIDTH, subsequent_indent=indent, break_on_hyphens=False)
