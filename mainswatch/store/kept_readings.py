"""A view of the store that keeps the last hours' readings, so that jobs fetch each one once.

Whatever changes kept readings is noticed. The last minutes are fetched again in each pass; what
comes later than that leaves an arrival; and a correction gives the readings another edition.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mainswatch.site.calendar import (
    ALL_TIME,
    EPOCH,
    HOUR_NS,
    MINUTE_NS,
    Period,
    from_ns,
)
from mainswatch.store.records import Extent, Readings, Refused, Row, Table, Where
from mainswatch.store.series import Arrival, SeriesStore

# 16 bytes each. Beyond this no further sensor is taken in.
_MOST_KEPT = 20_000_000
_READINGS_AT_ONCE, _FIRST_SENSORS, _MOST_SENSORS = 500_000, 200, 3_000
# How far before their period the jobs of an ordinary pass read.
_REACH_NS = 14 * HOUR_NS + 30 * MINUTE_NS
# Kept beyond that once fetched, for pressure rules with a long delay.
_SPARE_NS = 2 * HOUR_NS
# Well over the two minutes from which a reading leaves an arrival, since clocks differ.
_FETCHED_AGAIN_NS = 10 * MINUTE_NS
# Another program may have written to the database, so each sensor is read anew this often.
_MINUTES_KEPT = 120
_INSTANT = timedelta(microseconds=1)


class KeptReadings(SeriesStore):
    """For one thread. The arrays that it gives cannot be written to."""

    def __init__(self, series: SeriesStore) -> None:
        self._series, self._stretch = series, Period(EPOCH, EPOCH)
        self._edition: object = None
        # By the wall's clock: when the pass began, the job began, and arrivals were last read.
        self._pass_ns = self._wall_ns = self._heard_ns = 0
        self._has_heard = False
        self._arrived: set[tuple[int, str]] = set()
        self._kept: dict[str, Readings] = {}
        self._since_ns: dict[str, int] = {}
        self._stale_from_ns: dict[str, int] = {}
        self._room = _MOST_KEPT

    def move_to(self, stretch: Period, edition: object, wall_ns: int = 0) -> None:
        """Before each job, with its period. No `edition` means that a correction is under way.

        `wall_ns` is the service's clock, for a machine whose own may be wrong.
        """
        stretch, before = stretch.widened(timedelta(), _INSTANT), self._stretch
        is_new_pass, wall_ns = stretch.end != before.end, wall_ns or time.time_ns()
        is_same_edition = edition == self._edition and not (is_new_pass and edition is None)
        goes_on = stretch.start_ns - _REACH_NS < before.end_ns <= stretch.end_ns
        if not (is_same_edition and goes_on and wall_ns >= self._wall_ns):
            self.close()
        if is_new_pass:
            if stretch.end_ns // MINUTE_NS != before.end_ns // MINUTE_NS:
                self._let_go(list(islice(self._kept, len(self._kept) // _MINUTES_KEPT + 1)))
            # By whole minutes, so that many are fetched together.
            settled_ns = min(before.end_ns, self._pass_ns) - _FETCHED_AGAIN_NS
            settled_ns -= settled_ns % MINUTE_NS
            self._stale_from_ns = dict.fromkeys(self._kept, settled_ns) | self._stale_from_ns
        if is_new_pass or not self._kept:
            self._pass_ns = wall_ns
        self._stretch, self._edition = stretch, edition
        self._wall_ns, self._has_heard = wall_ns, False

    def read_readings(self, sensors: Sequence[str], period: Period) -> dict[str, Readings]:
        end = self._stretch.end
        if period.start < end < period.end and all(sensor in self._kept for sensor in sensors):
            earlier = self.read_readings(sensors, Period(period.start, end))
            later = self._series.read_readings(sensors, Period(end, period.end))
            return {sensor: _joined(earlier[sensor], later[sensor]) for sensor in sensors}
        lacking = self._fetch(sensors, period)
        found = self._series.read_readings(lacking, period) if lacking else {}
        bounds = np.array([period.start_ns, period.end_ns])
        return {s: found[s] if s in found else _within(self._kept[s], bounds) for s in sensors}

    def extents(self, sensors: Sequence[str], period: Period = ALL_TIME) -> dict[str, Extent]:
        if period.start_ns < self._stretch.start_ns - _REACH_NS:
            return self._series.extents(sensors, period)
        lacking = self._fetch(sensors, period)
        found = self._series.extents(lacking, period) if lacking else {}
        asked, bounds = set(lacking), np.array([period.start_ns, period.end_ns])
        for sensor in sensors:
            if sensor not in asked:
                times_ns, values = self._kept[sensor]
                first, stop = times_ns.searchsorted(bounds).tolist()
                if first < stop:
                    last = stop - 1
                    found[sensor] = Extent(
                        times_ns.item(first), times_ns.item(last), values.item(last)
                    )
        return found

    def arrivals(self, period: Period) -> list[Arrival]:
        """Whoever hears of an arrival finds its readings."""
        arrivals = self._series.arrivals(period)
        for stored_ns, spans_ns in arrivals:
            if (key := (stored_ns, min(spans_ns, default=""))) not in self._arrived:
                self._arrived.add(key)
                stale_ns, spans = self._stale_from_ns, spans_ns.items()
                self._let_go(s for s, (first_ns, _) in spans if first_ns < stale_ns.get(s, np.inf))
        return arrivals

    def _take_up_arrivals(self) -> None:
        wall_ns = self._wall_ns
        since_ns = max((self._heard_ns if self._kept else wall_ns) - _FETCHED_AGAIN_NS, 0)
        self.arrivals(Period(from_ns(since_ns), from_ns(wall_ns + _FETCHED_AGAIN_NS)))
        self._arrived = {key for key in self._arrived if key[0] >= since_ns}
        self._heard_ns, self._has_heard = wall_ns, True

    def _fetch(self, sensors: Sequence[str], period: Period) -> list[str]:
        """Keep what is worth keeping. Returns the sensors that the store must be asked for."""
        stretch, since_ns, start_ns = self._stretch, self._since_ns, period.start_ns
        if period.end > stretch.end or not sensors:
            return list(sensors)
        if not self._has_heard:
            self._take_up_arrivals()
        if self._stale_from_ns:
            self._refresh([sensor for sensor in sensors if sensor in self._stale_from_ns])
        lacking = [s for s in dict.fromkeys(sensors) if since_ns.get(s, np.inf) > start_ns]
        if lacking and stretch.end - period.end <= max(stretch.length / 2, timedelta(hours=1)):
            self._reach_back(lacking, min(start_ns, stretch.start_ns - _REACH_NS))
            return [s for s in lacking if since_ns.get(s, np.inf) > start_ns]
        return lacking

    def _refresh(self, sensors: list[str]) -> None:
        by_start = defaultdict(list)
        for sensor in dict.fromkeys(sensors):
            by_start[self._stale_from_ns[sensor]].append(sensor)
        kept_ns = self._stretch.start_ns - _REACH_NS - _SPARE_NS
        oldest_ns = kept_ns - _SPARE_NS
        for start_ns, group in by_start.items():
            span = Period(from_ns(max(start_ns, 0)), self._stretch.end)
            for sensor, new in self._series.read_readings(group, span).items():
                del self._stale_from_ns[sensor]
                old, since_ns = self._kept[sensor], self._since_ns[sensor]
                if (
                    since_ns < oldest_ns
                    or since_ns > start_ns
                    or not _ends_with(old, start_ns, new)
                ):
                    self._since_ns[sensor] = since_ns = min(max(since_ns, kept_ns), start_ns)
                    self._keep(sensor, _joined(_within(old, (since_ns, start_ns)), new))

    def _reach_back(self, sensors: list[str], start_ns: int) -> None:
        by_end = defaultdict(list)
        for sensor in sensors:
            by_end[self._since_ns.get(sensor, self._stretch.end_ns)].append(sensor)
        for end_ns, group in by_end.items():
            for sensor, found in self._in_turn(group, start_ns, end_ns):
                later = self._kept.get(sensor)
                self._keep(sensor, found if later is None else _joined(found, later))
                self._since_ns[sensor] = start_ns

    def _in_turn(
        self, sensors: list[str], start_ns: int, end_ns: int
    ) -> Iterable[tuple[str, Readings]]:
        """Their readings, for as long as there is room. The first few show how many come."""
        span, count = Period(from_ns(max(start_ns, 0)), from_ns(end_ns)), _FIRST_SENSORS
        while sensors and self._room > 0:
            found, sensors = self._series.read_readings(sensors[:count], span), sensors[count:]
            size = sum(readings.size for readings in found.values())
            count = min(max(count * _READINGS_AT_ONCE // (size + 1), 1), _MOST_SENSORS)
            yield from found.items()

    def _keep(self, sensor: str, readings: Readings) -> None:
        old = self._kept.get(sensor)
        self._room -= readings.size - (0 if old is None else old.size)
        readings.times_ns.flags.writeable = readings.values.flags.writeable = False
        self._kept[sensor] = readings

    def _let_go(self, sensors: Iterable[str]) -> None:
        for sensor in sensors:
            if (readings := self._kept.pop(sensor, None)) is not None:
                self._room += readings.size
                del self._since_ns[sensor]
                self._stale_from_ns.pop(sensor, None)

    def _write_readings(
        self, readings: Mapping[str, Readings], arrivals: list[Row]
    ) -> list[Refused]:
        self._let_go(readings)
        return self._series._write_readings(readings, arrivals)

    def remove_readings(self, times_ns: Mapping[str, NDArray[np.int64]]) -> None:
        self._let_go(times_ns)
        self._series.remove_readings(times_ns)

    def keep_only(self, sensor: str, period: Period, kept: Readings) -> None:
        self._let_go([sensor])
        self._series.keep_only(sensor, period, kept)

    def sensors(self) -> list[str]:
        return self._series.sensors()

    def write(self, table: Table, rows: Iterable[Row]) -> None:
        self._series.write(table, rows)

    def read(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        return self._series.read(table, period, where)

    def latest(
        self, table: Table, period: Period = ALL_TIME, where: Where | None = None
    ) -> list[Row]:
        return self._series.latest(table, period, where)

    def forget(self, table: Table, period: Period) -> None:
        self._series.forget(table, period)

    def discard(self, table: Table, period: Period, where: Where) -> None:
        self._series.discard(table, period, where)

    def describe(self) -> str:
        return self._series.describe()

    def close(self) -> None:
        """Lets go of what is kept. The store beneath stays open."""
        self._let_go(list(self._kept))


def _within(readings: Readings, bounds_ns: Sequence[int] | NDArray[np.int64]) -> Readings:
    times_ns, values = readings
    first, stop = times_ns.searchsorted(bounds_ns).tolist()
    return Readings(times_ns[first:stop], values[first:stop])


def _ends_with(readings: Readings, start_ns: int, last: Readings) -> bool:
    """Whether those are all that it has from `start_ns` on."""
    times_ns, values = readings
    first = len(times_ns) - len(last[0])
    if first < 0 or (first and times_ns.item(first - 1) >= start_ns):
        return False
    return first == len(times_ns) or (
        times_ns[first:].tobytes() == last[0].tobytes()
        and values[first:].tobytes() == last[1].tobytes()
    )


def _joined(earlier: Readings, later: Readings) -> Readings:
    return Readings(np.concatenate((earlier[0], later[0])), np.concatenate((earlier[1], later[1])))
