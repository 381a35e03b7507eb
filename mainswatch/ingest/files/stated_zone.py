"""The zone of a table's times: what the user says, what the file says, or the site's."""

import re
from collections.abc import Iterable
from datetime import tzinfo
from typing import NamedTuple

from mainswatch.errors import InputError
from mainswatch.ingest.files.clocks import StampColumns
from mainswatch.ingest.files.layout import TableLayout
from mainswatch.ingest.files.time_zones import NamedZone, names_zone, zone_in, zone_of_value
from mainswatch.ingest.files.words import says, words_of
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import parse_timezone

_HAS_STAMP = re.compile(r"\d[-/.] ?\w{1,3}[-/.] ?\d|(?<![-+\d])\d\d?:\d\d")


class ChosenZone(NamedTuple):
    zone: tzinfo
    remark: str | None = None
    may_change: bool = False
    """The clock may follow summer time after all."""


def choose_zone(
    layout: TableLayout, clock: StampColumns, given: str | None, home: tzinfo, place: str
) -> ChosenZone:
    """For times without an offset. `given` is the option's zone, or else the sensor's."""
    stated = zone_in(layout.heading_of(clock), home) or zone_in_notes(layout.notes_above, home)
    if given:
        try:
            zone = parse_timezone(given)
        except ValueError as error:
            raise InputError(f"--timezone: {error}") from None
        if stated is None or stated.zone is None or str(stated.zone) == str(zone):
            return ChosenZone(zone)
        return ChosenZone(
            zone,
            for_storage(
                "The file says {words}, but its times were read in {given}.",
                words=stated.words,
                given=given,
            ),
        )
    if stated is None:
        return ChosenZone(home)
    if stated.zone is None:
        raise InputError(
            for_storage(
                "{place}: the time zone '{words}' is not understood. Name it with --timezone, "
                "such as Europe/Prague or +01:00.",
                place=place,
                words=stated.words,
            )
        )
    # People say CET of a clock that follows summer time, and loggers of one that does not.
    if re.fullmatch(r"CET|MEZ|SEČ|EET|[ECMP]ST", stated.words, re.I):
        return ChosenZone(
            stated.zone,
            for_storage(
                "{words} was taken as {zone} all year. If the clock follows summer time, name "
                "its zone with --timezone.",
                words=stated.words,
                zone=stated.zone,
            ),
            may_change=True,
        )
    return ChosenZone(stated.zone)


def zone_in_notes(notes: Iterable[tuple[int, str]], home: tzinfo) -> NamedZone | None:
    """From `Time zone: CET` or `All times are UTC`, but not from `Exported 1.3.2026 9:12 UTC`."""
    for _, text in notes:
        if value := _after_key(text):
            last = re.split(r"[:=,] ", value)[-1]
            return NamedZone(value, zone_of_value(value, home) or zone_of_value(last, home))
        is_of_times = says(text, "time") or len(words_of(text)) == 1
        is_of_times &= not (
            _HAS_STAMP.search(text) or re.match(r"\W*(?i:export|print|creat)", text)
        )
        if is_of_times and (named := zone_in(text, home)) and words_of(named.words):
            return named
    return None


def _after_key(text: str) -> str | None:
    for word in re.finditer(r"[^\W\d_]+", text[:200]):
        if names_zone(" ".join(text[: word.end()].split()[-3:])):
            value = re.sub(r"^\s*[(\[]\s*(in )?(h|min|sec)[a-z]*[)\]]", "", text[word.end() :])
            return re.sub(r"(?<=\d) ?(min\w*|hours?)$", "", value.strip(" \t:=,\"'")) or None
    return None
