"""Surges at the loggers, each with the pump that coincides."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from mainswatch.analytics.surges import (
    Surge,
    Switches,
    coinciding_switch,
    find_surges,
    has_fast_readings,
    switches,
)
from mainswatch.queries.pressure.loggers import Logger, as_measured
from mainswatch.queries.signals import CONTEXT, Signals
from mainswatch.site.calendar import SECOND_NS, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.records import Row


def _ns(duration: timedelta) -> int:
    return round(duration.total_seconds() * SECOND_NS)


class SurgeSearch:
    """Finds the surges that begin in a period. Pumps are read only once there is a surge."""

    def __init__(self, site: Site, store: Store, period: Period) -> None:
        self._site = site
        self._store = store
        self._period = period
        self._within_ns = _ns(site.pressure.surge_within)
        self._switches: dict[str, Switches] = {}

    def rows(self, logger: Logger, signals: Signals) -> list[Row]:
        """Rows of the table SURGE."""
        times_ns, pressure_m = signals.readings[logger.id]
        if not has_fast_readings(times_ns, self._within_ns):
            return []
        signal = as_measured(signals, logger.id)
        believed = ~np.isnan(signal.at(times_ns - (signals.sensors[logger.id].stamp == "end")))
        surges = find_surges(
            times_ns[believed],
            pressure_m[believed],
            logger.rules.surge,
            self._within_ns,
            _ns(self._site.pressure.surge_gap),
        )
        surges = [s for s in surges if self._period.start_ns <= s.start_ns < self._period.end_ns]
        pumps = self._pumps(logger) if surges else []
        return [self._row(logger, surge, pumps) for surge in surges]

    def _pumps(self, logger: Logger) -> list[str]:
        pumps = logger.rules.pumps
        if pumps is None:
            pumps = [name for name, sensor in self._site.sensors.items() if sensor.kind == "status"]
        if unread := [pump for pump in pumps if pump not in self._switches]:
            readings = self._store.series.read_readings(unread, self._period.widened(CONTEXT))
            self._switches |= {pump: switches(*readings[pump]) for pump in unread}
        return pumps

    def _row(self, logger: Logger, surge: Surge, pumps: Sequence[str]) -> Row:
        window_ns = _ns(self._site.pressure.pump_window)
        switch = coinciding_switch(surge.start_ns, pumps, self._switches, window_ns)
        pump, event = switch or (None, None)
        return {
            "time": from_ns(surge.start_ns),
            "sensor": logger.id,
            "size_m": surge.size_m,
            "direction": surge.direction,
            "lowest_m": surge.lowest_m,
            "highest_m": surge.highest_m,
            "seconds": (surge.end_ns - surge.start_ns) / SECOND_NS,
            "pump": pump,
            "pump_event": event,
        }
