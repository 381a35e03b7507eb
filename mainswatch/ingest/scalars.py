"""The single numbers and times inside a message, in the ways that devices write them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from mainswatch.ingest.files.stamps import parse_stamps, possible_orders, stamp_form
from mainswatch.ingest.files.time_zones import zone_of_value
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import DAY_NS, EPOCH, HOUR_NS, MINUTE_NS, SECOND_NS, from_ns
from mainswatch.site.fields import parse_duration

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.A | re.I
)
# "1,250" is left out: it may be a thousand times larger than it looks.
_DECIMAL_COMMA = re.compile(r"(?![+-]?[1-9]\d{0,2},\d{3}$)[+-]?\d+,\d+", re.A)
_STATES = {"true": 1.0, "on": 1.0, "open": 1.0, "false": 0.0, "off": 0.0, "closed": 0.0}
_LONGEST_TEXT = 64
# Swapping day and month moves a date by four weeks or more.
_NEAR_NS = 13 * DAY_NS
_MICROSECOND = timedelta(microseconds=1)
# Any date from 1974 to 5000 falls in the right band, whichever unit it is counted in.
_EPOCH_UNITS_NS = ((10**11, SECOND_NS), (10**14, 10**6), (10**17, 10**3))


MISSING: Any = type("Missing", (), {"__repr__": lambda self: "nothing"})()


class Zoned(NamedTuple):
    """A time beside which the message names a zone."""

    text: str
    zone: str


class Relative(NamedTuple):
    """A time in seconds from the arrival of the message."""

    seconds: float


class UnreadableError(ValueError):
    """Says, for the dead-letter list, what is wrong with a message or a part of it."""


def quoted(raw: Any) -> str:
    """A short rendering of something that a device sent."""
    if isinstance(raw, dict | list):
        return "an object" if isinstance(raw, dict) else "a list"
    text = repr(raw[:_LONGEST_TEXT] if isinstance(raw, str) else raw)
    return text if len(text) <= 48 else text[:45] + "..."


def read_number(raw: Any, *, is_state: bool = False) -> float:
    """A JSON number or a number in text; for a state also true, on or open and their opposites."""
    if type(raw) is float:
        return raw
    if type(raw) is int:
        return float(raw) if raw.bit_length() < 1024 else math.inf
    if isinstance(raw, str | bool) and len(text := str(raw).strip()) <= _LONGEST_TEXT:
        if _NUMBER.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text):
            return float(text.replace(",", "."))
        if is_state and text.lower() in _STATES:
            return _STATES[text.lower()]
    raise UnreadableError(for_storage("{value} is not a number", value=quoted(raw)))


def read_interval_ns(raw: Any) -> int:
    """Seconds, or a duration such as `15min`."""
    try:
        if interval_ns := parse_duration(str(raw)[:_LONGEST_TEXT]) // _MICROSECOND * 1000:
            return interval_ns
    except ValueError:
        pass
    raise UnreadableError(
        for_storage("the interval, {value}, is not a number of seconds above 0", value=quoted(raw))
    )


def read_times(raws: Sequence[Any], zone: tzinfo, received_ns: int) -> list[int | str]:
    """For each time in one message its nanoseconds since 1970, or else what is wrong with it."""
    if set(map(type, raws)) == {int} and max(raws) < _EPOCH_UNITS_NS[0][0]:
        return [seconds * SECOND_NS for seconds in raws]
    times: list[int | str] = []
    repeats: dict[int, int] = {}
    for raw in raws:
        try:
            first_ns, second_ns = _instants(raw, zone, received_ns)
        except UnreadableError as error:
            times.append(str(error))
            continue
        if second_ns != first_ns:
            repeats[len(times)] = second_ns
        times.append(first_ns)
    if repeats:
        _settle_repeated_hour(times, repeats, received_ns)
    return times


def _instants(raw: Any, zone: tzinfo, received_ns: int) -> tuple[int, int]:
    """The two instants that a time can mean; they differ only when the clocks go back."""
    if type(raw) is Relative:
        time_ns = received_ns + round(raw.seconds * SECOND_NS)
        return time_ns, time_ns
    if type(raw) is Zoned:
        if (named := zone_of_value(raw.zone[:_LONGEST_TEXT], zone)) is None:
            raise UnreadableError(
                for_storage("the time zone {zone} is not understood", zone=quoted(raw.zone))
            )
        raw, zone = raw.text, named
    if type(raw) is str:
        text = raw.strip()
        if len(text) <= _LONGEST_TEXT and _NUMBER.fullmatch(text):
            raw = int(text) if text.isdigit() else float(text)
        else:
            return _written_instants(text, zone, received_ns)
    if type(raw) is not int and not (type(raw) is float and math.isfinite(raw)):
        raise UnreadableError(for_storage("{value} is not a time", value=quoted(raw)))
    time_ns = epoch_ns(raw)
    return time_ns, time_ns


def epoch_ns(count: float) -> int:
    for below, unit_ns in _EPOCH_UNITS_NS:
        if count < below:
            # Through whole microseconds, which is as fine as a float can tell.
            return round(max(count, 0) * (unit_ns // 1000)) * 1000
    return int(count)


def _written_instants(text: str, zone: tzinfo, received_ns: int) -> tuple[int, int]:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _as_in_files(text, received_ns)
    if moment.tzinfo is not None:
        time_ns = (moment - EPOCH) // _MICROSECOND * 1000
        return time_ns, time_ns
    first_ns = (moment.replace(tzinfo=zone) - EPOCH) // _MICROSECOND * 1000
    second_ns = (moment.replace(tzinfo=zone, fold=1) - EPOCH) // _MICROSECOND * 1000
    if second_ns < first_ns:
        raise UnreadableError(
            for_storage(
                "{text} was skipped when the clocks went forward; if the device keeps winter "
                "time, set the sensor's timezone",
                text=quoted(text),
            )
        )
    return first_ns, second_ns


def _as_in_files(text: str, received_ns: int) -> datetime:
    """Where day and month could be swapped, dots or else the day of arrival tell which is meant."""
    orders, is_dotted = possible_orders([text])
    found = {}
    for order in ["dmy"] if is_dotted or not orders else orders:
        (clock_ns,), (is_valid,), (is_utc,) = parse_stamps([text], order)  # type: ignore[arg-type]
        if is_valid:
            found[int(clock_ns)] = is_utc
    if not found or stamp_form(text) != "moment":
        raise UnreadableError(
            for_storage("{text} is not a time in ISO 8601 or a count since 1970", text=quoted(text))
        )
    near = [clock_ns for clock_ns in found if abs(clock_ns - received_ns) < _NEAR_NS]
    if len(found) > 1 and len(near) != 1:
        raise UnreadableError(
            for_storage("nothing tells the day from the month in {text}", text=quoted(text))
        )
    time_ns = (near or list(found))[0]
    return from_ns(time_ns) if found[time_ns] else from_ns(time_ns).replace(tzinfo=None)


def _settle_repeated_hour(times: list[int | str], repeats: dict[int, int], now_ns: int) -> None:
    """Move to the second pass through the hour those local times that belong there.

    Only the message itself and its arrival are used, so that the order of messages is no matter.
    """
    known = [(n, time_ns) for n, time_ns in enumerate(times) if isinstance(time_ns, int)]
    plain = [time_ns for n, time_ns in known if n not in repeats]
    ends = plain if len(plain) > 1 else [time_ns for _, time_ns in known]
    if ends[0] > ends[-1] and plain:
        known.reverse()
    moved, previous_ns = [], -math.inf
    for n, time_ns in known:
        if n in repeats and time_ns <= previous_ns < repeats[n]:
            moved.append(n)
            time_ns = repeats[n]
        previous_ns = time_ns
    if not moved and known[0][0] in repeats:
        is_live = -5 * MINUTE_NS < now_ns - max(repeats.values()) < HOUR_NS - 5 * MINUTE_NS
        moved = list(repeats) if plain or is_live else []
    for n in moved:
        times[n] = repeats[n]
