"""Stored readings as signals that are ready for analysis."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta

from mainswatch.analytics.holding import held, rate_of_change
from mainswatch.analytics.signal import Signal, weighted_sum
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.site.zones import Zone
from mainswatch.store import Readings, Store

# Read before the period, to know each sensor's step and the reading that holds at the start.
CONTEXT = timedelta(hours=12)


class Signals:
    """The signals of some sensors. It holds no store, so it can be sent to another process."""

    def __init__(self, site: Site, readings: Mapping[str, Readings]) -> None:
        self.sensors = {name: site.sensors[name] for name in readings}
        self.readings = dict(readings)
        self._made: dict[str, Signal] = {}

    def __getitem__(self, sensor: str) -> Signal:
        """A sensor's signal less its faults. Counters give their rate, in l/s or kW."""
        if sensor not in self._made:
            settings, readings = self.sensors[sensor], self.readings[sensor]
            if settings.kind in ("volume", "energy"):
                rate = rate_of_change(*readings, settings)
                per_second = 1000 if settings.kind == "volume" else 3600
                self._made[sensor] = rate.with_values(rate.values * per_second)
            else:
                self._made[sensor] = held(*readings, settings)
        return self._made[sensor]

    def net_inflow(self, zone: Zone) -> Signal:
        """Inflows less outflows less what the zone's tanks gain, in l/s."""
        terms = [(1.0, self[meter]) for meter in zone.inflows]
        terms += [(-1.0, self[meter]) for meter in zone.outflows]
        for tank in zone.tanks:
            rise = rate_of_change(*self.readings[tank.level], self.sensors[tank.level])
            terms.append((-1000 * tank.area_m2, rise.without(self[tank.level].faults)))
        return weighted_sum(terms)


def load_signals(site: Site, store: Store, sensors: Iterable[str], period: Period) -> Signals:
    """Read many sensors at once. No reading after the period's end is seen."""
    names = list(dict.fromkeys(sensors))
    # A reading stamped at the very end closes the last interval of a counter or a tank.
    window = period.widened(CONTEXT, timedelta(microseconds=1))
    return Signals(site, store.series.read_readings(names, window))


def load_net_inflows(
    site: Site, store: Store, zones: Sequence[str], period: Period
) -> dict[str, Signal]:
    """Each zone's net inflow in l/s."""
    meters = (sensor for zone in zones for sensor in site.zones[zone].boundary_sensors)
    signals = load_signals(site, store, meters, period)
    return {zone: signals.net_inflow(site.zones[zone]) for zone in zones}
