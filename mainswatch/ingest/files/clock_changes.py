"""From a local clock to UTC, through the hour that is skipped and the hour that comes twice."""

from datetime import timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainswatch.ingest.files.stamps import Flags, Integers, Stamps, rows_by_value
from mainswatch.site.calendar import DAY_NS, EPOCH, MINUTE_NS, SECOND_NS

_MINUTES_A_DAY = 1440


class Instants(NamedTuple):
    """Each stamp in UTC. `later_ns` is greater in a repeated hour and smaller in a skipped one."""

    earlier_ns: Integers
    later_ns: Integers


def instants_of(stamps: Stamps, zone: tzinfo) -> Instants:
    is_local = stamps.is_valid & ~stamps.is_utc
    minutes = stamps.clock_ns[is_local] // MINUTE_NS
    days, of_day = np.unique(minutes // _MINUTES_A_DAY, return_inverse=True)
    starts = [day * _MINUTES_A_DAY for day in days.tolist()]
    at_start = _offsets(zone, starts)
    at_end = _offsets(zone, [start + _MINUTES_A_DAY - 1 for start in starts])
    offsets = at_start[of_day]
    changing = np.flatnonzero((np.ptp(np.hstack([at_start, at_end]), axis=1) > 0)[of_day])
    distinct, of_minute = np.unique(minutes[changing], return_inverse=True)
    offsets[changing] = _offsets(zone, distinct.tolist())[of_minute]
    instants = Instants(stamps.clock_ns.copy(), stamps.clock_ns.copy())
    for fold, times_ns in enumerate(instants):
        times_ns[is_local] -= offsets[:, fold]
    return instants


def _offsets(zone: tzinfo, minutes: list[int]) -> Integers:
    return np.array([_offsets_ns(zone, minute) for minute in minutes], np.int64).reshape(-1, 2)


@lru_cache(maxsize=16384)
def _offsets_ns(zone: tzinfo, minute: int) -> tuple[int, ...]:
    clock = EPOCH + timedelta(minutes=minute)
    offsets = (clock.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    return tuple(round((offset or timedelta()).total_seconds()) * SECOND_NS for offset in offsets)


class RepeatedHours:
    """Holds back one series' rows in repeated hours until the whole file has shown its order."""

    def __init__(self) -> None:
        self._held: list[tuple[Integers, Integers, NDArray[np.float64]]] = []
        self._forward_steps = 0
        self._last_ns: Integers = np.zeros(0, np.int64)
        self._span_ns = (np.iinfo(np.int64).max, 0)

    def hold(self, instants: Instants, values: NDArray[np.float64]) -> Flags:
        """Take the next rows, empty values too, and say which of them are held."""
        is_held = instants.later_ns > instants.earlier_ns
        if is_held.any():
            self._held.append((*(times[is_held] for times in instants), values[is_held]))  # type: ignore[arg-type]
        if len(certain := instants.earlier_ns[~is_held]):
            self._forward_steps += int(np.sign(np.diff(certain, prepend=self._last_ns)).sum())
            self._last_ns = certain[-1:].copy()
            first_ns, last_ns = self._span_ns
            self._span_ns = min(first_ns, certain.min()), max(last_ns, certain.max())
        return is_held

    def release(self) -> tuple[Integers, NDArray[np.float64]]:
        """The times and values of the held rows."""
        if not self._held:
            return np.zeros(0, np.int64), np.zeros(0)
        earlier, later, values = map(np.concatenate, zip(*self._held, strict=True))
        direction = -1 if (self._forward_steps or np.sign(np.diff(earlier)).sum()) < 0 else 1
        times_ns = earlier.copy()
        for rows in rows_by_value((earlier // (30 * DAY_NS)).tolist()).values():
            rows = rows[::direction]
            starts_here = earlier[rows[0]] < self._span_ns[0] <= self._span_ns[1]
            second = rows[_is_second_pass(earlier[rows], values[rows], starts_here)]
            times_ns[second] = later[second]
        return times_ns, values


def _is_second_pass(clock_ns: Integers, values: NDArray[np.float64], starts_here: bool) -> Flags:
    """For the rows of one repeated hour, oldest first."""
    steps = np.diff(clock_ns, prepend=clock_ns[0])
    if (steps < 0).any():
        # Overlapping exports, pasted together, pass through the hour four times.
        return np.cumsum(steps < 0) % 2 == 1
    repeats = np.concatenate([[False], steps[1:] == 0])
    if not repeats.any():
        return np.full(len(clock_ns), starts_here)
    # Hourly rows, or rows sorted by their text. A row that is merely doubled stays in its pass.
    is_last = ~np.append(repeats[1:], False)
    first_values = values[np.searchsorted(clock_ns, clock_ns)]
    return repeats & (is_last | (values != first_values))
