"""The site file as a whole."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, ValidationError, model_validator

from mainswatch.errors import InputError, suggestion
from mainswatch.language.reader import Language, Reader
from mainswatch.language.texts import term, tr
from mainswatch.site.alerts import Alerts
from mainswatch.site.calendar import (
    Calendar,
    Period,
    Weekday,
    from_ns,
    parse_timezone,
    public_holidays,
    to_ns,
)
from mainswatch.site.console import Console
from mainswatch.site.demand import Demand
from mainswatch.site.detection import Detection
from mainswatch.site.economics import Economics
from mainswatch.site.fields import Address, Id, Section, SettingError, SitePath, Timezone, unwritten
from mainswatch.site.grafana import Grafana
from mainswatch.site.health import Backup, DeadMansSwitch
from mainswatch.site.history import Dated, Renamed
from mainswatch.site.influxdb import InfluxDB
from mainswatch.site.leakage import Leakage
from mainswatch.site.mail import Mail
from mainswatch.site.model import Model
from mainswatch.site.mqtt import Mqtt
from mainswatch.site.night import Night
from mainswatch.site.pressure import Pressure
from mainswatch.site.quality import Quality
from mainswatch.site.retention import Retention
from mainswatch.site.schedule import Cluster, Schedule
from mainswatch.site.sensors import Sensor
from mainswatch.site.shown_units import ShownUnits
from mainswatch.site.sources import Source, check_sources
from mainswatch.site.turbines import Turbine
from mainswatch.site.zones import Zone

_Part = TypeVar("_Part")


def _check_region(region: str) -> str:
    public_holidays(region)
    return region


class Site(Section):
    """One network: its clock, its servers, its sensors and its zones."""

    format: Literal[1] = 1
    """Version of this file's format."""
    name: str = "Mainswatch"
    """The network's name, shown in mail and on every page."""
    timezone: Timezone
    """IANA name of the local time zone, such as `Europe/Prague`."""
    language: Language = "en"
    """Of the console, alarms, mail and reports. Commands and the API stay English."""
    holidays: Annotated[str, AfterValidator(_check_region)] | None = None
    """Country (`CZ`) or region (`DE-BY`) whose public holidays count as rest days."""
    extra_holidays: list[date] = Field(default_factory=list)
    """Further rest days, such as a local feast."""
    weekend: Annotated[list[Weekday], Field(min_length=1, max_length=3)] | None = None
    """Such as `["friday", "saturday"]`; by default as in `holidays`, or Saturday and Sunday."""
    simulated: bool = False
    """Marks every page and mail as showing simulated data."""
    data_dir: SitePath = Field(default=Path("data"), validate_default=True)
    """Folder for the embedded store, the spool and working state."""

    units: ShownUnits = Field(default_factory=unwritten(ShownUnits))
    mqtt: Mqtt = Field(default_factory=unwritten(Mqtt))
    sources: dict[Id, Source] = Field(default_factory=dict)
    influxdb: InfluxDB | None = None
    mail: Mail | None = None
    alerts: Alerts = Field(default_factory=unwritten(Alerts))
    console: Console = Field(default_factory=unwritten(Console))
    grafana: Grafana = Field(default_factory=unwritten(Grafana))
    model: Model | None = None
    economics: Economics = Field(default_factory=unwritten(Economics))
    leakage: Leakage = Field(default_factory=unwritten(Leakage))
    schedule: Schedule = Field(default_factory=unwritten(Schedule))
    health: DeadMansSwitch = Field(default_factory=unwritten(DeadMansSwitch))
    backup: Backup | None = None
    retention: Retention = Field(default_factory=unwritten(Retention))
    cluster: Cluster = Field(default_factory=unwritten(Cluster))
    quality: Quality = Field(default_factory=unwritten(Quality))
    night: Night = Field(default_factory=unwritten(Night))
    detection: Detection = Field(default_factory=unwritten(Detection))
    pressure: Pressure = Field(default_factory=Pressure)
    demand: Demand = Field(default_factory=unwritten(Demand))
    sensors: dict[Id, Sensor] = Field(default_factory=dict)
    zones: dict[Id, Zone] = Field(default_factory=dict)
    turbines: dict[Id, Turbine] = Field(default_factory=dict)
    renamed: list[Renamed] = Field(default_factory=list)
    _file: Path | None = None

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        kinds: dict[str, str] = {name: sensor.kind for name, sensor in self.sensors.items()}
        for name, zone in self.zones.items():
            zone.check_references(kinds, ("zones", name))
            for _, version in zone.versions(self.calendar)[:-1] if zone.earlier else ():
                version.check_references(kinds, ("zones", name, "earlier"))
            zone.detection.check_references(self.zones, ("zones", name, "detection"))
            night = self.night_of(name)
            if night.fixed_hour is None and night.search_seconds < night.window.total_seconds():
                key = ("zones", name, "night") if zone.night.model_fields_set else ("night",)
                raise SettingError(key, "end must be at least one window after start.")
        for name, turbine in self.turbines.items():
            turbine.check_references(kinds, ("turbines", name))
        check_sources(self.sources, self.sensors)
        self.detection.check_references(self.zones, ("detection",))
        self.demand.check_references(self.zones)
        self.pressure.check_references(kinds, self.zones)
        self.alerts.check_references(self.zones, self.mail is not None)
        if self.leakage.report_to and self.mail is None:
            raise SettingError(("leakage", "report_to"), "needs a [mail] table.")
        return self

    def model_post_init(self, context: Any) -> None:
        self._file = (context or {}).get("file")

    @property
    def file(self) -> Path | None:
        """Where it was read from."""
        return self._file

    @property
    def reader(self) -> Reader:
        """The language and units of its people."""
        return self.units.reader(self.language)

    @property
    def store_patience_s(self) -> float:
        """How long the store may be away before that counts. A server may be restarting."""
        return 120 if self.influxdb else 10

    @cached_property
    def calendar(self) -> Calendar:
        weekend = frozenset(self.weekend) if self.weekend else None
        return Calendar(
            parse_timezone(self.timezone), self.holidays, frozenset(self.extra_holidays), weekend
        )

    @cached_property
    def change_times_ns(self) -> list[int]:
        """When any zone or sensor, or the model, took on new values, in order."""
        dated: list[Dated] = [*self.zones.values(), *self.sensors.values()]
        dated += [self.model] if self.model else []
        return sorted({each.until_ns(self.calendar) for part in dated for each in part.earlier})

    def at(self, moment: datetime) -> "Site":
        """The site as it was then."""
        era = bisect_right(self.change_times_ns, to_ns(moment))
        if era == len(self.change_times_ns):
            return self
        if era not in self._eras:
            then = self.model_copy()
            for cached in vars(then).keys() - type(self).model_fields.keys():
                del vars(then)[cached]
            for key in ("zones", "sensors"):
                parts = getattr(self, key).items()
                vars(then)[key] = {n: part.at(to_ns(moment), self.calendar) for n, part in parts}
            vars(then)["model"] = self.model and self.model.at(to_ns(moment), self.calendar)
            self._eras[era] = then
        return self._eras[era]

    def eras(self, period: Period) -> list[tuple["Site", Period]]:
        """The period, cut where the site changed, with the site as it was in each part."""
        cuts = [from_ns(t) for t in self.change_times_ns if period.start_ns < t < period.end_ns]
        edges = pairwise([period.start, *cuts, period.end])
        return [(self.at(start), Period(start, end)) for start, end in edges]

    @cached_property
    def _eras(self) -> dict[int, "Site"]:
        return {}

    @cached_property
    def former_ids(self) -> dict[str, list[str]]:
        """For each sensor that was renamed, its old ids that no other sensor has taken."""
        found: dict[str, list[str]] = {}
        for old, new in {each.sensor: each.to for each in self.renamed}.items():
            if old and old not in self.sensors and new in self.sensors:
                found.setdefault(new, []).append(old)
        return found

    @cached_property
    def zones_by_any_id(self) -> dict[str, str]:
        """Each zone's id, by itself and by those that it had before."""
        old = {e.zone: e.to for e in self.renamed if e.zone and e.to in self.zones}
        return old | {name: name for name in self.zones}

    def tags_of(self, sensor: str) -> list[str]:
        """What its source may call it."""
        column = self.sensors[sensor].column
        return [column] if column else [sensor, *self.former_ids.get(sensor, ())]

    @cached_property
    def sparkplug_sensors(self) -> dict[str, list[str]]:
        """By `group/node` or `group/node/device`."""
        found: dict[str, list[str]] = {}
        for name, sensor in self.sensors.items():
            if sensor.sparkplug:
                found.setdefault(sensor.sparkplug, []).append(name)
        return found

    def redrawn_ns(self, zone: str) -> int:
        """When the zone got its present boundary; 0 if it has always had it."""
        changes = pairwise(self.zones[zone].versions(self.calendar))
        return max((t for (t, old), (_, new) in changes if not old.is_drawn_like(new)), default=0)

    def with_console_at(self, listen: Address) -> "Site":
        """The console's settings are checked again, since its address decides on a password."""
        try:
            console = Console.model_validate({**self.console.written(), "listen": listen})
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error", error)
            key = ".".join(("console", *getattr(cause, "key", ())))
            raise InputError(f"Cannot listen on {listen}. {key}: {cause}") from None
        return self.model_copy(update={"console": console})

    def night_of(self, zone: str) -> Night:
        return self.zone(zone).night.over(self.night)

    def detection_of(self, zone: str) -> Detection:
        return self.zone(zone).detection.over(self.detection)

    def water_cost_m3(self, zone: str) -> float | None:
        own = self.zone(zone).water_cost_m3
        return self.economics.water_cost_m3 if own is None else own

    def sensor(self, name: str) -> Sensor:
        """The sensor that a user named; InputError if there is none."""
        return _named("sensor", self.sensors, name)

    def zone(self, name: str) -> Zone:
        """The zone that a user named; InputError if there is none."""
        return _named("zone", self.zones, name)

    def turbine(self, name: str) -> Turbine:
        """The turbine that a user named; InputError if there is none."""
        return _named("turbine", self.turbines, name)

    def zone_ids(self, only: str | None = None) -> list[str]:
        """All zones, or the one that a user named."""
        return list(self.zones) if only is None else self.known_zones([only])

    def known_zones(self, names: Iterable[str]) -> list[str]:
        """InputError if one of them is not a zone."""
        return [name for name in names if self.zone(name)]

    @cached_property
    def zones_of_sensor(self) -> dict[str, list[str]]:
        """For each sensor that any zone refers to, those zones."""
        found: dict[str, list[str]] = {}
        for name, zone in self.zones.items():
            for sensor in zone.sensors:
                found.setdefault(sensor, []).append(name)
        return found


def _named(what: str, known: dict[str, _Part], name: str) -> _Part:
    if name not in known:
        raise InputError(
            tr("The site file has no {what} '{name}'.", what=term(what), name=name)
            + suggestion(name, known)
        )
    return known[name]
