"""`[model]`: the hydraulic model, its replay, and leak location."""

import codecs
from datetime import timedelta
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from mainswatch.site.fields import (
    Duration,
    NonNegative,
    Positive,
    Section,
    Share,
    SitePath,
    beside_site_file,
    parse_duration,
)
from mainswatch.site.history import Dated, Earlier

Hours = Annotated[Duration, Field(ge=timedelta(hours=1))]


def _check_encoding(name: str) -> str:
    try:
        if "[END]".encode(name) == b"[END]":
            return codecs.lookup(name).name
    except LookupError:
        pass
    raise ValueError(f"'{name}' is not a code page such as cp1250 or iso-8859-2.")


def check_crs(name: str) -> str:
    """ValueError unless the name is that of a coordinate system."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(name)
        if system.is_projected or system.is_geographic:
            return name
    except CRSError:
        pass
    raise ValueError(f"'{name}' is not a coordinate system such as EPSG:5514.")


def _check_step(step: timedelta) -> timedelta:
    if step < timedelta(minutes=1) or timedelta(hours=1) % step or step.microseconds:
        raise ValueError('must be at least a minute and divide an hour, such as "5min".')
    return step


class Deviation(Section):
    """When a logger's distance from the model is a `model_deviation` alarm."""

    limit_m: Positive = 0.5
    """Least change from its usual distance. A logger that fits unevenly gets a wider limit."""
    misfit_m: Positive | None = None
    """For a calibrated model: the largest distance that can count as usual. By default any can,
    so that only a change is an alarm."""
    usual_after: Hours = parse_duration("7d")
    """A change that has stood this long is the new usual distance, and its alarm ends."""
    delay: Hours = parse_duration("4h")
    """How long the limit must stay broken."""
    clear_after: Hours = parse_duration("24h")
    """How long it must hold again. A shut valve hides at night, so keep this a day or more."""


class Outlook(Section):
    """The look ahead."""

    hours: Annotated[int, Field(ge=1, le=72)] = 24
    """How far it looks."""
    tank_reserve: Share = 0.05
    """A tank is emptying when it will fall to this share of its working depth."""


class Locate(Section):
    """Leak location."""

    reference: Hours = parse_duration("7d")
    """How much time before a leak shows what is normal."""
    window: Hours = parse_duration("2d")
    """How long after a leak alarm's beginning its search area is still refined."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The search area holds the leak with this probability."""
    min_loggers: Annotated[int, Field(ge=1)] = 3
    """With fewer loggers in the zone, the result says that there are too few."""


class Model(Dated):
    """An EPANET model of the network."""

    # No stored result depends on these.
    undated: ClassVar = (
        *("crs", "valves", "customers", "hydrants", "fields", "height_limit_m", "outlook"),
    )

    file: SitePath
    """The .inp file. Its time zero is Monday 00:00 local, plus its start clock time."""
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """Code page of a file that is not Unicode, such as `cp1251`; by default guessed."""
    crs: Annotated[str, AfterValidator(check_crs)] | None = None
    """Coordinate system of the model's map, such as `EPSG:5514`, for longitude and latitude."""
    valves: SitePath | None = None
    """GIS layer of isolation valves, for shut-offs: a file, or `network.gpkg:valves`."""
    customers: SitePath | None = None
    """GIS layer of customers, for shut-offs."""
    hydrants: SitePath | None = None
    """GIS layer of hydrants, for shut-offs; by default the model's nodes tagged `hydrant`."""
    fields: list[str] = Field(default_factory=list)
    """Attributes of those layers that go by unusual names, such as `customers.name=ODB`."""
    step: Annotated[Duration, AfterValidator(_check_step)] = parse_duration("5min")
    """Time step of the replay. Faster readings are averaged over it."""
    tank_smoothing: Annotated[Hours, Field(le=timedelta(days=1))] = parse_duration("6h")
    """A zone with a tank inside is balanced over this long, since a level is a coarse meter."""
    valve_outlets: list[str] = Field(default_factory=list)
    """Pressure sensors just after a reducing valve whose readings become its setting."""
    valve_flows: list[str] = Field(default_factory=list)
    """Flow sensors whose readings are imposed on their link, as at a valve that throttles."""
    height_limit_m: NonNegative = 3.0
    """The most by which calibration may move a logger's node up or down."""
    fit_m: Positive = 1.0
    """The fit score is the share of loggers within this distance of the model."""
    deviation: Deviation = Field(default_factory=Deviation)
    outlook: Outlook = Field(default_factory=Outlook)
    locate: Locate = Field(default_factory=Locate)
    earlier: list[Earlier] = Field(default_factory=list)
    """The file and the settings that described the network before a date."""

    @field_validator("earlier")
    @classmethod
    def _place_files(cls, earlier: list[Earlier], info: ValidationInfo) -> list[Earlier]:
        """Now, since an earlier version is made when the site file's folder is no longer known."""
        for changed in (entry.model_extra or {} for entry in earlier):
            if isinstance(changed.get("file"), str):
                changed["file"] = beside_site_file(Path(changed["file"]), info)
        return earlier
