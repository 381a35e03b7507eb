"""What else was going on when a zone's inflow rose: next door, at its large users, in pressure."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from mainswatch.analytics.detection.clock import HOURS, Clock
from mainswatch.analytics.detection.rises import Recent
from mainswatch.analytics.detection.robust import mean, median
from mainswatch.analytics.detection.watch import HOURS_KEPT, Watch
from mainswatch.analytics.signal import Signal
from mainswatch.site.calendar import DAY_NS

COMPARED_DAYS = 7
# By how much the fall next door may differ from the rise, as a share of the rise.
_MISMATCH_OF_NEIGHBOUR = 0.5
_MISMATCH_OF_STRANGER = 0.3
_HOURS_APART = 3


class Peer(NamedTuple):
    watch: Watch
    is_neighbour: bool
    """False for a zone that may or may not lie next door."""


class Surroundings(Protocol):
    """Asked only when an alarm is at hand. Times are quarters of the `Clock`."""

    def peers(self, zone: str) -> Iterable[Peer]: ...

    def pressure_drop_m(self, zone: str, start: int, end: int) -> float | None:
        """How far the pressure lay below its usual value, if clearly."""

    def metered_rise_lps(self, zone: str, start: int, end: int) -> float:
        """How much more than usual the zone's metered large users took."""


def change_from_usual(signal: Signal, start_ns: int, end_ns: int) -> tuple[float, float]:
    """The mean over a span less that of the same hours in the week before, and their spread."""
    whole_days = -(-(end_ns - start_ns) // DAY_NS)
    length_ns = min(end_ns - start_ns, DAY_NS)
    ends = end_ns - DAY_NS * np.array([0, *range(whole_days, whole_days + COMPARED_DAYS)])
    means = signal.means(ends - length_ns, ends, 0.5)
    usual = median(means[1:])
    return float(means[0] - usual), 1.48 * float(median(np.abs(means[1:] - usual)))


def losing_neighbour(
    recent: Recent, onset: int, size_lps: float, peers: Iterable[Peer], clock: Clock
) -> str | None:
    """The zone whose inflow fell when this one's rose, and by as much: a valve was moved."""
    gained, _ = recent.excess(recent.before(onset), onset)
    for watch, is_neighbour in peers:
        shift = recent.watch.first_hour - watch.first_hour
        start, now = onset + shift, min(recent.now + shift, HOURS_KEPT)
        if not (watch.habits.days >= COMPARED_DAYS and HOURS_KEPT // 2 < start < now):
            continue
        other = Recent(watch, clock, now)
        change, noise = other.excess(other.before(start), start)
        gain = gained[: len(change)]
        # The hours in which both zones are steady show best whether their sum stayed the same.
        own_noise = recent.noise[np.arange(onset, onset + len(change)) % HOURS]
        weights = np.where(np.isnan(change + gain), 0, 1 / (noise**2 + own_noise**2))
        rise, fall = mean(gain, weights), -mean(change, weights)
        allowed = _MISMATCH_OF_NEIGHBOUR if is_neighbour else _MISMATCH_OF_STRANGER
        if not abs(rise - fall) <= allowed * rise or _is_repair(watch, size_lps):
            continue
        if is_neighbour or _fell_at(other, start, float(fall), float(weights.sum())):
            return watch.zone
    return None


def _is_repair(watch: Watch, size_lps: float) -> bool:
    leaks = (rise for rise in watch.rises if rise.kind != "boundary_change")
    return any(abs(rise.size_lps - size_lps) < size_lps / 3 for rise in leaks)


def _fell_at(other: Recent, start: int, fall_lps: float, weight: float) -> bool:
    """Whether the fall is beyond the zone's usual swings, and began with the rise."""
    if fall_lps < 3 * max(float(other.watch.habits.swing), weight**-0.5):
        return False
    fall = other.step(start - HOURS, sign=-1)
    leeway = max(_HOURS_APART, (other.now - start) // 4)
    return fall is not None and abs(fall.onset - start) <= leeway
