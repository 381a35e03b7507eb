"""What a sensor's place in the site says about its readings."""

from collections.abc import Iterable
from typing import NamedTuple

from mainswatch.analytics.quality.plain import PlainBounds, plain_bounds
from mainswatch.analytics.quality.trace import Role, Subject
from mainswatch.queries.per_site import per_site
from mainswatch.site.settings import Site
from mainswatch.site.zones import Zone

_MOST_LOGGERS_HEARD = 30


class Neighbours(NamedTuple):
    """The zones that a meter bounds, or the loggers that share a logger's water."""

    zones: tuple[Zone, ...] = ()
    loggers: tuple[str, ...] = ()
    is_valve_outlet: bool = False

    @property
    def sensors(self) -> list[str]:
        return [*self.loggers, *(name for zone in self.zones for name in zone.boundary_sensors)]


def neighbours_of(site: Site, name: str) -> Neighbours:
    zones = [site.zones[zone] for zone in site.zones_of_sensor.get(name, ())]
    if site.sensors[name].kind != "pressure":
        return Neighbours(tuple(z for z in zones if name in z.inflows or name in z.outflows))
    is_outlet = _is_valve_outlet(site, name)
    around = zones or (site.zones.values() if is_outlet else ())
    loggers = dict.fromkeys(n for z in around for n in (*z.loggers, z.pressure_sensor))
    others = [other for other in loggers if other and other != name]
    return Neighbours((), tuple(others[:_MOST_LOGGERS_HEARD]), is_outlet)


def subjects_of(site: Site, names: Iterable[str]) -> dict[str, tuple[Subject, PlainBounds]]:
    known, found = _known_subjects(site), {}
    for name in names:
        if name not in known:
            sensor, is_on_turbine = site.sensors[name], name in _on_turbines(site)
            quality = sensor.quality.over(site.quality)
            subject = Subject(name, sensor, quality, _role(site, name, is_on_turbine))
            known[name] = (subject, plain_bounds(subject))
        found[name] = known[name]
    return found


@per_site
def _known_subjects(site: Site) -> dict[str, tuple[Subject, PlainBounds]]:
    """Filled as they are asked for, since a command may want one among thousands."""
    return {}


@per_site
def _on_turbines(site: Site) -> set[str]:
    return {name for turbine in site.turbines.values() for name in turbine.sensors}


def _role(site: Site, name: str, is_on_turbine: bool) -> Role:
    sensor = site.sensors[name]
    if sensor.rests is not None:
        return "resting" if sensor.rests else "steady"
    zones = [site.zones[zone] for zone in site.zones_of_sensor.get(name, ())]
    if sensor.kind == "pressure" and (zones or _is_valve_outlet(site, name)):
        return "steady"
    if is_on_turbine or sensor.kind in ("power", "energy", "speed", "status", "position"):
        return "resting"
    if any(zone.inflows == [name] and not zone.tanks for zone in zones):
        return "steady"
    return "resting" if any(name in zone.large_users for zone in zones) else "unknown"


def _is_valve_outlet(site: Site, name: str) -> bool:
    return site.model is not None and name in site.model.valve_outlets
