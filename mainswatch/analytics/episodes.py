"""When a signal is beyond a limit, with a delay and a deadband so that nothing chatters."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from mainswatch.analytics.signal import Signal, Times, Values
from mainswatch.site.calendar import SECOND_NS


@dataclass(frozen=True)
class Excursion:
    """A stay beyond a limit that lasted long enough to count."""

    began_ns: int
    raised_ns: int
    """When it had been beyond the limit for the delay."""
    cleared_ns: int | None
    """When it had been back for the clear delay; None if that has not happened yet."""
    worst: float
    """NaN if an excursion that was already raised shows no value beyond the limit."""


def find_excursions(
    signal: Signal,
    limit: float,
    *,
    above: bool,
    now_ns: int,
    delay: timedelta = timedelta(0),
    deadband: float = 0.0,
    clear_delay: timedelta = timedelta(0),
    already_raised: bool = False,
) -> list[Excursion]:
    """The signal's excursions above, or below, `limit`, as they are known at `now_ns`.

    One is raised once the signal has spent `delay` beyond the limit without coming back by
    `deadband` in between, and cleared once it has stayed back by that much for `clear_delay`.
    These are the on-delay, deadband and off-delay of ISA-18.2, in the unit of the signal.
    Unknown time counts for neither. With `already_raised` the signal begins inside an excursion.
    """
    sign = 1.0 if above else -1.0
    starts, ends = signal.edges_ns[:-1], np.minimum(signal.edges_ns[1:], now_ns)
    known = (starts <= now_ns) & ~np.isnan(signal.values)
    values = signal.values[known]
    steps = _Steps(starts[known], ends[known], sign * (values - limit), deadband)
    if not len(steps.starts) or not (already_raised or steps.is_beyond.any()):
        return []
    first = 0
    raised: int | None = int(steps.starts[0]) if already_raised else None
    found: list[Excursion] = []

    def finish(stop: int, raised_ns: int, cleared_ns: int | None) -> None:
        beyond = steps.is_beyond[first:stop]
        began = raised_ns if already_raised and not found else steps.starts[first + beyond.argmax()]
        worst = sign * np.max(sign * values[first:stop][beyond]) if beyond.any() else np.nan
        found.append(Excursion(int(began), raised_ns, cleared_ns, float(worst)))

    for start, stop in steps.runs():
        if not steps.is_back[start]:
            if raised is None:
                first, raised = start, steps.time_of(start, stop, steps.is_beyond, delay)
        elif raised is not None and (
            cleared := steps.time_of(start, stop, steps.is_back, clear_delay)
        ):
            finish(start, raised, cleared)
            raised = None
    if raised is not None:
        finish(len(steps.starts), raised, None)
    return found


class _Steps:
    """The known steps of a signal, each beyond the limit, back from it, or in the deadband."""

    def __init__(self, starts: Times, ends: Times, excess: Values, deadband: float) -> None:
        self.starts = starts
        self.widths = ends - starts
        self.is_beyond = excess > 0
        self.is_back = excess <= -deadband

    def runs(self) -> list[tuple[int, int]]:
        """Stretches in which the signal is back throughout, or at no time."""
        changes = (np.flatnonzero(np.diff(self.is_back)) + 1).tolist()
        return list(zip([0, *changes], [*changes, len(self.starts)], strict=True))

    def time_of(self, start: int, stop: int, counts: np.ndarray, wait: timedelta) -> int | None:
        """When the steps that count have added up to `wait`; None if they never do."""
        counted = start + np.flatnonzero(counts[start:stop])
        spent = np.cumsum(self.widths[counted])
        wait_ns = round(wait.total_seconds() * SECOND_NS)
        reached = np.searchsorted(spent, wait_ns)
        if reached == len(counted):
            return None
        step = counted[reached]
        return int(self.starts[step] + self.widths[step] - (spent[reached] - wait_ns))
