"""Local days, hours and quarters as whole numbers, so that a day is always a row of 24.

Day n is `date.fromordinal(n)`; its hours are 24 n onward and its quarters 96 n onward. The hour
that the clocks skip has no length, and the one that they repeat lasts two.
"""

from datetime import date, datetime, time
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mainswatch.analytics.signal import Times
from mainswatch.site.calendar import Calendar, from_ns, to_ns

HOURS = 24
PER_HOUR = 4
QUARTERS = HOURS * PER_HOUR


class QuarterClock:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._edges: dict[int, Times] = {}
        self._weekdays: dict[int, int] = {}
        self._hours: dict[tuple[int, int], list[tuple[int, datetime] | None]] = {}
        self._quarters: dict[int, int] = {}
        self._runs: dict[tuple[int, int], NDArray[np.int64]] = {}

    def edges_ns(self, first: int, end: int) -> Times:
        """The start of each quarter from `first` to `end`, both included."""
        days = range(first // QUARTERS, end // QUARTERS + 1)
        edges = np.concatenate([self._day_edges(day) for day in days])
        return edges[first % QUARTERS :][: end - first + 1]

    def start_ns(self, quarter: int) -> int:
        return int(self._day_edges(quarter // QUARTERS)[quarter % QUARTERS])

    def hour_starts(self, first: int, count: int) -> list[tuple[int, datetime] | None]:
        """Each in both forms; None for an hour that the clocks skip."""
        if (first, count) not in self._hours:
            edges_ns = self.edges_ns(first * PER_HOUR, (first + count) * PER_HOUR)[::PER_HOUR]
            spans = pairwise(edges_ns.tolist())
            self._hours[first, count] = [(a, from_ns(a)) if b > a else None for a, b in spans]
        return self._hours[first, count]

    def quarter(self, time_ns: int) -> int:
        """The quarter that holds this time."""
        if time_ns not in self._quarters:
            day = self._calendar.date_of(from_ns(time_ns)).toordinal()
            of_day = int(self._day_edges(day).searchsorted(time_ns, "right")) - 1
            self._quarters[time_ns] = day * QUARTERS + of_day
        return self._quarters[time_ns]

    def weekdays(self, last_day: int, count: int) -> NDArray[np.int64]:
        """The `weekday_role` of `count` days up to `last_day`: a holiday counts as a Sunday."""
        if (last_day, count) not in self._runs:
            days = range(last_day - count + 1, last_day + 1)
            self._runs[last_day, count] = np.array([self._weekday(day) for day in days])
        return self._runs[last_day, count]

    def _weekday(self, day: int) -> int:
        if day not in self._weekdays:
            self._weekdays[day] = self._calendar.weekday_role(date.fromordinal(day))
        return self._weekdays[day]

    def _day_edges(self, day: int) -> Times:
        if day not in self._edges:
            starts = [(date.fromordinal(day), time(hour)) for hour in range(HOURS)]
            starts.append((date.fromordinal(day + 1), time()))
            hours = np.maximum.accumulate([to_ns(self._calendar.at(*start)) for start in starts])
            steps = np.diff(hours)[:, None] // PER_HOUR * np.arange(PER_HOUR)
            self._edges[day] = (hours[:-1, None] + steps).ravel()
        return self._edges[day]
