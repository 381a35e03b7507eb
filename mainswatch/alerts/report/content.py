"""What a morning report says, before it is laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from mainswatch.store.records import Row
from mainswatch.store.tables.night import NightRow

Tone = Literal["critical", "warning", "unknown", "ok"]


class Line(NamedTuple):
    subject: str
    text: str
    stands_alone: bool = False
    """The text names its subject, as an alarm's message does, and so gets no label."""


@dataclass(frozen=True)
class Card:
    """A zone shown in full."""

    zone: str
    tone: Tone
    label: str
    findings: Sequence[str]
    """Why it needs attention."""
    figures: Sequence[Line]
    nights: Sequence[NightRow]


@dataclass(frozen=True)
class Part:
    """A heading with what stands under it. `left_out` counts the lines that were cut."""

    title: str
    cards: Sequence[Card] = ()
    lines: Sequence[Line] = ()
    left_out: int = 0
    remark: str | None = None


@dataclass(frozen=True)
class MorningReport:
    site_name: str
    is_simulated: bool
    first_night: date
    day: date
    tone: Tone
    headline: str
    parts: Sequence[Part]
    console_url: str | None
    rows: Sequence[Row]
    """One for every zone, those that need attention first."""

    @property
    def cards(self) -> list[Card]:
        return [card for part in self.parts for card in part.cards]
