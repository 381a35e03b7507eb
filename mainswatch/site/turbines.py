"""`[turbines.<id>]`: a pump-as-turbine unit."""

from datetime import date, time, timedelta
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from mainswatch.site.fields import (
    Duration,
    NonNegative,
    Positive,
    Section,
    SettingError,
    Share,
    expect_sensor,
)
from mainswatch.site.pressure import Head

Delay = Annotated[Duration, Field(le=timedelta(hours=12))]

_KINDS_BY_ROLE = {
    "flow": ("flow", "volume"),
    "bypass_flow": ("flow", "volume"),
    "upstream": ("pressure", "level"),
    "downstream": ("pressure", "level"),
    "power": ("power", "energy"),
    "energy": ("energy",),
    "speed": ("speed",),
}


class CurvePoint(Section):
    """A point of the unit's measured curve."""

    flow_lps: Positive
    """Flow through the unit."""
    power_kw: NonNegative
    """Electrical power at that flow and at `rated_rpm`."""


class Turbine(Section):
    """A pump-as-turbine unit and the sensors on it. Results grow with what is known."""

    flow: str | None = None
    """Flow or volume sensor on the unit, or on the main that feeds both it and its bypass."""
    bypass_flow: str | None = None
    """Flow or volume sensor on the bypass, if `flow` measures the unit alone."""
    upstream: str | None = None
    """Pressure sensor before the unit."""
    downstream: str | None = None
    """Pressure sensor after the unit; leave it out where the unit discharges to the open air."""
    head_m: Positive | None = None
    """Head across the unit, where there is no `upstream` sensor."""
    power: str | None = None
    """Electrical power sensor."""
    energy: str | None = None
    """Electrical energy counter. With both, energy comes from it and `power` fills its gaps."""
    speed: str | None = None
    """Speed sensor."""
    rated_kw: Positive | None = None
    """Rated electrical power."""
    rated_rpm: Positive | None = None
    """Rated speed, at which `curve` was measured."""
    curve: list[CurvePoint] = Field(default_factory=list)
    """Power by rising flow, `[{flow_lps = 0.4, power_kw = 0.03}, ...]`; by default learned."""
    commissioned: date | None = None
    """The day from which its energy counts towards payback; by default its first reading."""
    serviced: date | None = None
    """The day of the last overhaul, after which its behaviour is learned afresh."""
    learning: Annotated[Duration, Field(ge=timedelta(days=1), le=timedelta(days=90))] = Field(
        default="14d", validate_default=True
    )
    """How long its normal behaviour is learned, counted from when it first runs."""
    investment: Positive | None = None
    """What it cost to buy and install."""
    upkeep_per_year: NonNegative = 0.0
    """What it costs to keep, taken off its earnings in the payback."""
    energy_price_kwh: NonNegative | None = None
    """What its kWh earns, if that differs from the site's price."""
    running_share: Share = 0.02
    """It counts as running above this share of `rated_kw`."""
    start_flow_lps: Positive | None = None
    """Flow above which it should be running; by default from its curve or its history."""
    bypass_hours: tuple[time, time] | None = None
    """Local times between which it is bypassed on purpose, `["23:00", "05:00"]`."""
    stop_delay: Delay = Field(default="30min", validate_default=True)
    """How long it may stand with water on offer before the alarm."""
    decay_share: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """Shortfall against expected energy that counts as decay."""
    decay_days: Annotated[int, Field(ge=1, le=30)] = 3
    """Days in a row with that shortfall before the alarm."""
    max_speed_rpm: Positive | None = None
    """Overspeed limit; by default `overspeed_share` above the rated or highest learned speed."""
    overspeed_share: Positive = 0.2
    """Margin of the default overspeed limit."""
    overspeed_delay: Delay = Field(default="0s", validate_default=True)
    """How long overspeed may last before the alarm."""
    min_downstream: Head | None = None
    """Least pressure after the unit, with its unit; by default that of the pressure rules."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        flows = [point.flow_lps for point in self.curve]
        if len(flows) == 1 or any(after <= before for before, after in pairwise(flows)):
            raise SettingError("curve", "needs two or more points in order of rising flow.")
        if self.curve and self.speed and not self.rated_rpm:
            raise SettingError("rated_rpm", "is needed to scale the curve to the measured speed.")
        return self

    @property
    def sensors(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (getattr(self, role) for role in _KINDS_BY_ROLE))))

    def check_references(self, kinds: dict[str, str], key: tuple[str, ...]) -> None:
        for role, allowed in _KINDS_BY_ROLE.items():
            expect_sensor(kinds, (*key, role), getattr(self, role), *allowed)
