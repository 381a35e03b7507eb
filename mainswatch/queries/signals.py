"""Stored readings as signals that are ready for analysis."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from itertools import compress

import numpy as np

from mainswatch.analytics.losses import net_inflow
from mainswatch.analytics.quality.checks import Screened, screen
from mainswatch.analytics.quality.neighbours import (
    ZoneBalance,
    logger_verdict,
    meter_verdict,
    unsupplied_faults,
)
from mainswatch.analytics.quality.plain import are_plain
from mainswatch.analytics.quality.trace import Flags, Subject
from mainswatch.analytics.sample_hold import held, rate_of_change
from mainswatch.analytics.signal import Fault, Signal, Times, spliced
from mainswatch.queries.earlier_readings import lead_ins
from mainswatch.queries.per_site import per_site
from mainswatch.queries.sensors.places import Neighbours, neighbours_of, subjects_of
from mainswatch.site.calendar import EPOCH, Period
from mainswatch.site.sensors import Sensor
from mainswatch.site.settings import Site
from mainswatch.site.zones import Zone
from mainswatch.store import Readings, Store
from mainswatch.store.marks import Mark, Marks

# Read before the period, to know each sensor's step and the reading that holds at the start.
CONTEXT = timedelta(hours=12)
# Verdicts are final for what ends this long before the period, too.
SETTLED = CONTEXT / 3
# Read in turn for the few sensors that need more: the slow, and those that are standing still.
LOOK_BACKS = (timedelta(days=3), timedelta(days=16))
# A reading that holds for more windows than this says nothing about any one of them.
_MOST_WINDOWS_A_STEP = 2.5
# The checks cost little for each reading and much for each sensor, so most sensors are spared them.
_SHORT_RECORD, _FEWEST_TOLD_AT_ONCE = 2_000, 3
_INSTANT = timedelta(microseconds=1)


class Signals:
    """The signals of some sensors, with the one verdict on which readings are in doubt.

    It holds no store, so it can be sent to another process.
    """

    def __init__(
        self, site: Site, readings: Mapping[str, Readings], marks: Sequence[Mark] = ()
    ) -> None:
        self.subjects: dict[str, Subject] = {}
        self.sensors: dict[str, Sensor] = {}
        self.readings: dict[str, Readings] = {}
        self.neighbours: dict[str, Neighbours] = {}
        self._sensor_marks: dict[str, list[Fault]] = {}
        self._zone_marks: list[tuple[Zone, Fault]] = []
        for mark in marks:
            fault = Fault(mark.subject, mark.start_ns, mark.end_ns, "marked")
            if mark.scope == "sensor":
                self._sensor_marks.setdefault(mark.subject, []).append(fault)
            elif mark.subject in site.zones:
                self._zone_marks.append((site.zones[mark.subject], fault))
        self._calendar = site.calendar
        self._plain: set[str] = set()
        self._alone: dict[str, Screened] = {}
        self._screened: dict[str, Screened] = {}
        self.add(site, readings)

    def __getitem__(self, sensor: str) -> Signal:
        """A sensor's signal less its faults. Counters give their rate, in l/s or kW."""
        return self.screened(sensor).signal

    def add(self, site: Site, readings: Mapping[str, Readings]) -> None:
        """More sensors, or more of their readings."""
        subjects = subjects_of(site, readings)
        for name, new in readings.items():
            if name not in self.readings:
                self.subjects[name] = subject = subjects[name][0]
                self.sensors[name], self.readings[name] = subject.sensor, new
            elif new.size:
                times_ns, values = map(np.concatenate, zip(new, self.readings[name], strict=True))
                times_ns, firsts = np.unique(times_ns, return_index=True)
                self.readings[name] = Readings.of(times_ns, values[firsts])
                self._alone.pop(name, None)
        self._screened.clear()
        short = [name for name in readings if 2 <= len(self.readings[name][0]) <= _SHORT_RECORD]
        self._plain.difference_update(readings)
        if len(short) >= _FEWEST_TOLD_AT_ONCE:
            flags = are_plain([self.readings[n] for n in short], [subjects[n][1] for n in short])
            self._plain.update(compress(short, flags.tolist()))

    def alone(self, sensor: str) -> Screened:
        """As its own record shows it, with its standstills left in."""
        if sensor not in self._alone:
            if sensor in self._plain:
                found = Screened(held(*self.readings[sensor], self.sensors[sensor]), [], [])
            else:
                found = screen(*self.readings[sensor], self.subjects[sensor])
            if marked := self._sensor_marks.get(sensor):
                found = found._replace(signal=found.signal.without(marked))
            self._alone[sensor] = found
        return self._alone[sensor]

    def screened(self, sensor: str) -> Screened:
        if sensor not in self._screened:
            found = self.alone(sensor)
            if found.standstills and (faults := self._standstill_faults(sensor)):
                found = found._replace(signal=found.signal.without(faults))
            self._screened[sensor] = found
        return self._screened[sensor]

    def net_inflow(self, zone: Zone) -> Signal:
        """Inflows less outflows less what the zone's tanks gain, in l/s."""
        versions = zone.versions(self._calendar)
        net = spliced([(until_ns, self._screened_net(then)) for until_ns, then in versions])
        faults = [fault for marked, fault in self._zone_marks if marked == zone]
        return net.without(faults) if faults else net

    def _screened_net(self, zone: Zone) -> Signal:
        net, faults = self._net(zone, self.__getitem__), list[Fault]()
        for meter in zone.inflows:
            stops = self.alone(meter).standstills
            faults += unsupplied_faults(net, self[meter], stops, self.subjects[meter])
        return net.without(faults) if faults else net

    def too_seldom(self, sensor: str, starts_ns: Times, ends_ns: Times, window_ns: int) -> Flags:
        """For each interval: whether readings there are too far apart to give a window's mean."""
        signal = self[sensor]
        is_long = signal.edges_ns[1:] - signal.edges_ns[:-1] > _MOST_WINDOWS_A_STEP * window_ns
        is_long &= ~np.isnan(signal.values)
        # With max_gap the logger reports changes, and a long silence is a steady value.
        if self.sensors[sensor].max_gap or not is_long.any():
            return np.zeros(len(starts_ns), np.bool_)
        return signal.with_values(is_long.astype(np.float64)).integrals(starts_ns, ends_ns)[0] > 1

    def _standstill_faults(self, sensor: str) -> list[Fault]:
        if not (stops := [s for s in self.alone(sensor).standstills if not s.is_rest]):
            return []
        around = self.neighbours.get(sensor, Neighbours())
        reasons: Iterable[str | None]
        if self.sensors[sensor].kind == "pressure":
            loggers = [self.alone(name).signal for name in around.loggers]
            reasons = (logger_verdict(stop, loggers, around.is_valve_outlet) for stop in stops)
        else:
            balances = [self._balance(zone, sensor) for zone in around.zones]
            reasons = (meter_verdict(stop, balances, self.subjects[sensor]) for stop in stops)
        found = zip(stops, reasons, strict=True)
        return [Fault(sensor, s.start_ns, s.end_ns, reason) for s, reason in found if reason]

    def _balance(self, zone: Zone, meter: str) -> ZoneBalance:
        """A meter that looks dead itself is no witness."""

        def as_witness(name: str) -> Signal:
            found = self.alone(name)
            dead = [s for s in found.standstills if s.looks_dead and name != meter]
            return found.signal.without([Fault(name, s.start_ns, s.end_ns, "") for s in dead])

        return ZoneBalance(self._net(zone, as_witness), 1.0 if meter in zone.inflows else -1.0)

    def _net(self, zone: Zone, signal_of: Callable[[str], Signal]) -> Signal:
        tanks = ((t.area_m2, self._rise(t.level, signal_of(t.level))) for t in zone.tanks)
        return net_inflow(map(signal_of, zone.inflows), map(signal_of, zone.outflows), tanks)

    def _rise(self, sensor: str, screened: Signal) -> Signal:
        """Metres a second. A doubted level spoils the step before it as well as the one after."""
        (times_ns, levels), settings = self.readings[sensor], self.sensors[sensor]
        if screened.faults:
            inside_ns = times_ns - 1 if settings.stamp == "end" else times_ns
            levels = np.where(np.isnan(screened.at(inside_ns)), np.nan, levels)
        rise = rate_of_change(times_ns, levels, settings)
        return Signal(rise.edges_ns, rise.values, screened.faults)


def load_signals(site: Site, store: Store, sensors: Iterable[str], period: Period) -> Signals:
    """Read many sensors at once. No reading after the period's end is seen.

    For those that stand still, their past and their neighbours are read too, so that the verdict
    is the same whatever sensors and period are asked for.
    """
    names, since_ns = _with_earlier_meters(site, sensors), period.widened(SETTLED).start_ns
    signals = Signals(site, {}, Marks(store.state).during(Period(EPOCH, period.end + _INSTANT)))
    read = _read_with_past(site, store, signals, names, period)
    for name in names:
        stops = signals.alone(name).standstills
        if stops and any(not stop.is_rest and stop.end_ns > since_ns for stop in stops):
            signals.neighbours[name] = neighbours_of(site, name)
    witnesses = {name: around.sensors for name, around in signals.neighbours.items()}
    unread = sorted({other for others in witnesses.values() for other in others} - read.keys())
    read |= _read_with_past(site, store, signals, unread, period)
    wanted: dict[Period, set[str]] = {}
    for name, others in witnesses.items():
        for part in read[name]:
            wanted.setdefault(part, set()).update(o for o in others if part not in read[o])
    for part, lacking in wanted.items():
        if lacking:
            signals.add(site, store.series.read_readings(sorted(lacking), part))
    return signals


def load_net_inflows(
    site: Site, store: Store, zones: Sequence[str], period: Period
) -> dict[str, Signal]:
    """Each zone's net inflow in l/s."""
    meters = (sensor for zone in zones for sensor in site.zone(zone).boundary_sensors)
    signals = load_signals(site, store, meters, period)
    return {zone: signals.net_inflow(site.zones[zone]) for zone in zones}


def _with_earlier_meters(site: Site, sensors: Iterable[str]) -> list[str]:
    names = dict.fromkeys(sensors)
    for zone in _redrawn_zones(site):
        if names.keys() >= {*zone.boundary_sensors}:
            for _, then in zone.versions(site.calendar):
                names |= dict.fromkeys(then.boundary_sensors)
    return list(names)


@per_site
def _redrawn_zones(site: Site) -> list[Zone]:
    return [zone for zone in site.zones.values() if zone.earlier]


def _read_with_past(
    site: Site, store: Store, signals: Signals, names: list[str], period: Period
) -> dict[str, list[Period]]:
    """Adds the sensors to the signals, and returns the stretches that were read of each."""
    read: dict[str, list[Period]] = {name: [] for name in names}
    # A reading stamped at the very end closes the last interval of a counter or a tank.
    window, since_ns = period.widened(CONTEXT, _INSTANT), max(period.widened(SETTLED).start_ns, 0)
    for look_back in (*LOOK_BACKS, None):
        if not names:
            return read
        signals.add(site, store.series.read_readings(names, window))
        for name in names:
            read[name].append(window)
        names = [name for name in names if _needs_past(signals, name, period.start_ns, since_ns)]
        if look_back:
            window = Period(period.start - look_back, window.start)
    unsettled = (name for name in names if signals.alone(name).unsettled_until_ns > since_ns)
    standing = {name: signals.readings[name].values[0] for name in unsettled}
    for name, part in lead_ins(site, store, standing, window.start_ns):
        signals.add(site, store.series.read_readings([name], part))
        read[name].append(part)
    return read


def _needs_past(signals: Signals, sensor: str, start_ns: int, since_ns: int) -> bool:
    """Whether earlier readings could change what is known of the sensor within the period."""
    times_ns = signals.readings[sensor].times_ns
    is_slow = len(times_ns) < 2 or times_ns.item(1) > start_ns
    return is_slow or signals.alone(sensor).unsettled_until_ns > since_ns
