"""The loggers that are held to the pressure rules, and their readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING

from mainswatch.analytics.sample_hold import held
from mainswatch.analytics.signal import Signal
from mainswatch.errors import InputError, suggestion
from mainswatch.queries.per_site import per_site
from mainswatch.queries.signals import Signals, load_signals
from mainswatch.site import units
from mainswatch.site.calendar import Period
from mainswatch.site.pressure import Rules
from mainswatch.site.settings import Site
from mainswatch.store import Store

if TYPE_CHECKING:
    from mainswatch.models.engine import Network

# An empty main reads zero and a good valve holds one value, so these doubts hide nothing here.
MAY_BE_REAL = ("zero_run", "flat_line")
# Bounds the memory that one query takes.
_LOGGER_HOURS_PER_QUERY = 4000


@dataclass(frozen=True)
class Logger:
    id: str
    zone: str | None
    rules: Rules
    unit: str


def in_unit(pressure_m: float | None, unit: str) -> float | None:
    return None if pressure_m is None else pressure_m / units.factor("pressure", unit)


@per_site
def logger_zones(site: Site) -> Mapping[str, str | None]:
    """Every logger under the rules, with the first zone that lists it."""
    found: dict[str, str | None] = {}
    for zone, settings in site.zones.items():
        for sensor in settings.loggers:
            found.setdefault(sensor, zone)
    for point in site.pressure.points:
        if point in site.sensors:
            found.setdefault(point, next(iter(site.zones_of_sensor.get(point, ())), None))
    return found


def check_points(site: Site, network: "Network | None") -> None:
    """InputError for an exception to the rules that names neither a sensor nor a node."""
    for point in site.pressure.points:
        if point not in site.sensors and (network is None or network.find_node(point) is None):
            known = [*site.sensors, *(network.node_ids if network else ())]
            raise InputError(
                f"pressure.points: there is no sensor or node '{point}'.{suggestion(point, known)}"
            )


def logger(site: Site, sensor: str, zone: str | None) -> Logger:
    return loggers_in(site, {sensor: zone})[0]


def loggers_in(site: Site, zones: Mapping[str, str | None]) -> list[Logger]:
    """Each sensor in the zone given for it. Most share their rules, which are worked out once."""
    pressure, found = site.pressure, []
    rules_at, unit_of = cache(pressure.rules_at), cache(units.canonical_unit)
    for sensor, zone in zones.items():
        settings = site.sensors[sensor]
        storeys = site.zones[zone].storeys if zone else None
        points = (name for name in (settings.element, sensor) if name in pressure.points)
        rules = rules_at(zone if zone in pressure.zones else None, storeys, *points)
        unit = pressure.unit or unit_of("pressure", settings.device_unit)
        found.append(Logger(sensor, zone, rules, unit))
    return found


@per_site
def loggers_by_id(site: Site) -> Mapping[str, Logger]:
    return {each.id: each for each in loggers_in(site, logger_zones(site))}


def all_loggers(site: Site) -> list[Logger]:
    return list(loggers_by_id(site).values())


def logger_terms(site: Site, period: Period) -> list[tuple[Logger, Period]]:
    """Each logger with the part of the period in which it stood in one zone, under one rule."""
    terms: dict[str, list[tuple[Logger, Period]]] = {}
    for then, part in site.eras(period):
        for each in all_loggers(then):
            own = terms.setdefault(each.id, [])
            goes_on = own and own[-1][0] == each and own[-1][1].end == part.start
            own.append((each, Period(own.pop()[1].start, part.end) if goes_on else part))
    return [term for own in terms.values() for term in own]


def as_measured(signals: Signals, sensor: str) -> Signal:
    """The signal with its runs of zeros and flat lines left in; `faults` still names them."""
    screened = signals[sensor]
    if not screened.faults:
        return screened
    settings = signals.sensors[sensor]
    if settings.is_counter or not any(f.reason in MAY_BE_REAL for f in screened.faults):
        return screened
    whole = held(*signals.readings[sensor], settings)
    kept = whole.without([f for f in screened.faults if f.reason not in MAY_BE_REAL])
    return Signal(kept.edges_ns, kept.values, screened.faults)


def in_batches(
    site: Site, store: Store, loggers: Sequence[Logger], period: Period
) -> Iterator[tuple[Sequence[Logger], Signals]]:
    """As many loggers at a time as the period allows, with their readings."""
    size = max(1, int(_LOGGER_HOURS_PER_QUERY / (period.length / timedelta(hours=1) + 12)))
    for first in range(0, len(loggers), size):
        batch = loggers[first : first + size]
        yield batch, load_signals(site, store, (each.id for each in batch), period)


def with_signals(
    site: Site, store: Store, loggers: Sequence[Logger], period: Period
) -> Iterator[tuple[Logger, Signals]]:
    for batch, signals in in_batches(site, store, loggers, period):
        yield from ((each, signals) for each in batch)
