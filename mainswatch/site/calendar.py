"""Instants are UTC; days and nights are local, so some have 23 or 25 hours."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, cached_property
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from mainswatch.errors import InputError, suggestion
from mainswatch.language.texts import tr

SECOND_NS = 10**9
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS
WEEK_S = 7 * DAY_NS // SECOND_NS

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Nanoseconds in 64 bits end in 2262.
END_OF_TIME = datetime(2200, 1, 1, tzinfo=UTC)

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

_MICROSECOND = timedelta(microseconds=1)


def to_ns(moment: datetime) -> int:
    """Nanoseconds since 1970, the form that times take in arrays and stores."""
    return (moment - EPOCH) // _MICROSECOND * 1000


def from_ns(nanoseconds: int) -> datetime:
    return EPOCH + _MICROSECOND * (int(nanoseconds) // 1000)


@dataclass(frozen=True)
class Period:
    """From `start` up to, but without, `end`. Both are kept in UTC."""

    start: datetime
    end: datetime

    def __post_init__(self) -> None:
        if self.start.tzinfo is None or self.end.tzinfo is None:
            raise ValueError("a period needs times with a time zone")
        object.__setattr__(self, "start", self.start.astimezone(UTC))
        object.__setattr__(self, "end", self.end.astimezone(UTC))

    @classmethod
    def before(cls, end: datetime, length: timedelta) -> "Period":
        return cls(end.astimezone(UTC) - length, end)

    @cached_property
    def start_ns(self) -> int:
        return to_ns(self.start)

    @cached_property
    def end_ns(self) -> int:
        return to_ns(self.end)

    @property
    def length(self) -> timedelta:
        return self.end - self.start

    def widened(self, before: timedelta, after: timedelta = timedelta(0)) -> "Period":
        return Period(self.start - before, self.end + after)

    def split(self, length: timedelta) -> list["Period"]:
        """Consecutive pieces of at most `length`."""
        starts = (self.start + n * length for n in range(-(-self.length // length)))
        return [Period(start, min(start + length, self.end)) for start in starts]

    def __contains__(self, moment: datetime) -> bool:
        return self.start <= moment < self.end


ALL_TIME = Period(EPOCH, END_OF_TIME)


@cache
def parse_timezone(name: str) -> tzinfo:
    """An IANA name or a fixed offset such as `+01:00`. ValueError if it is neither."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(shift if offset[1] == "+" else -shift)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or " Use a name such as Europe/Prague."
        raise ValueError(f"'{name}' is not a time zone.{hint}") from None


@cache
def public_holidays(region: str) -> Any:
    """The holidays of a country (`CZ`) or a part of one (`DE-BY`). ValueError if unknown."""
    return _new_holidays(region)


@cache
def _weekend_of(region: str) -> frozenset[int]:
    # Of a calendar of its own, since the library's answer follows the last year asked about.
    return frozenset(_new_holidays(region).weekend)


def _new_holidays(region: str) -> Any:
    import holidays

    country, _, subdivision = region.upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None)
    except NotImplementedError:
        raise ValueError(
            f"no holiday calendar is known for '{region}'. Use a code such as CZ or DE-BY."
        ) from None


@dataclass(frozen=True)
class Calendar:
    """The site's clock and its working days."""

    zone: tzinfo
    region: str | None = None
    extra_holidays: frozenset[date] = frozenset()
    own_weekend: frozenset[Weekday] | None = None

    @cached_property
    def weekend(self) -> frozenset[int]:
        """Days of the week, from 0 for Monday: as set, or the country's, or Saturday and Sunday."""
        if self.own_weekend is not None:
            return frozenset(map(WEEKDAYS.index, self.own_weekend))
        return _weekend_of(self.region) if self.region else frozenset({5, 6})

    @cached_property
    def _week(self) -> list[int]:
        """The days of the week: working days, then the weekend."""
        ends = [day for day in self.weekend if (day + 1) % 7 not in self.weekend]
        first = max(ends, default=6) + 1
        return sorted(range(7), key=lambda day: (day in self.weekend, (day - first) % 7))

    def at(self, day: date, clock: time = time()) -> datetime:
        """The UTC instant of a local clock time; the first, where it comes twice."""
        return datetime.combine(day, clock, self.zone).astimezone(UTC)

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone)

    def date_of(self, moment: datetime) -> date:
        return self.local(moment).date()

    def day(self, day: date) -> Period:
        return self.span(day, day)

    def span(self, first: date, last: date) -> Period:
        """Whole local days, both included."""
        return Period(self.at(first), self.at(last + timedelta(days=1)))

    def days(self, period: Period) -> list[date]:
        """The local dates that a period touches."""
        if period.end <= period.start:
            return []
        first = self.date_of(period.start)
        last = self.date_of(period.end - timedelta(microseconds=1))
        return [first + timedelta(days=n) for n in range((last - first).days + 1)]

    def is_holiday(self, day: date) -> bool:
        if day in self.extra_holidays:
            return True
        return self.region is not None and day in public_holidays(self.region)

    def is_rest_day(self, day: date) -> bool:
        return day.weekday() in self.weekend or self.is_holiday(day)

    def weekday_role(self, day: date) -> int:
        """From 0 for the first working day to 6 for the weekend's last day and for holidays."""
        return 6 if self.is_holiday(day) else self._week.index(day.weekday())

    def parse(self, text: str, place: str, *, end_of_day: bool = False) -> datetime:
        """A local date or an ISO time that a user typed at `place`, as a UTC instant."""
        text = text.strip()
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                tr(
                    "{place}: '{text}' is not a date (2026-03-01) or a time (2026-03-01T02:15).",
                    place=place,
                    text=text,
                )
            ) from None
        if not EPOCH.year <= moment.year < END_OF_TIME.year:
            raise InputError(
                tr(
                    "{place}: '{text}' is not between the years 1970 and 2199.",
                    place=place,
                    text=text,
                )
            )
        if end_of_day and len(text) <= len("2026-03-01"):
            moment += timedelta(days=1)
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)

    def period(
        self, start: str | None, end: str | None, places: tuple[str, str] = ("--from", "--to")
    ) -> Period:
        """The period that a user asked for. A date at the end is included.

        None is open, and so are the dates that scripts give for that, such as 9999-12-31.
        """
        first, last = EPOCH, END_OF_TIME
        if start is not None and _year(start) not in range(EPOCH.year):
            first = max(first, self.parse(start, places[0]))
        if end is not None and (_year(end) or 0) < END_OF_TIME.year:
            last = self.parse(end, places[1], end_of_day=True)
        period = Period(first, last)
        if period.end < period.start or (period.end == period.start and start != end):
            raise InputError(
                tr(
                    "{end_key} ({end}) is not after {start_key} ({start}).",
                    end_key=places[1],
                    end=end,
                    start_key=places[0],
                    start=start,
                )
            )
        return period


def _year(text: str) -> int | None:
    try:
        return datetime.fromisoformat(text.strip()).year
    except ValueError:
        return None
