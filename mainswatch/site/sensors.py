"""`[sensors.<id>]`: what a device measures and how its numbers become stored readings."""

from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from mainswatch.site import units
from mainswatch.site.fields import Duration, Section, SettingError, Timezone


class Sensor(Section):
    """One measured quantity. A device with several channels is several sensors."""

    kind: units.Kind
    """What it measures. `volume` and `energy` are counters."""
    unit: str | None = None
    """The unit that the device sends; by default the stored unit."""
    column: str | None = None
    """Its heading in files; by default the id."""
    element: str | None = None
    """Its link or node in the model."""
    topic: str | None = None
    """Its MQTT topic, wildcards allowed; by default `mainswatch/<id>`."""
    value_path: str | None = None
    """Dotted path to the value in the device's JSON."""
    time_path: str | None = None
    """Dotted path to the time in the device's JSON."""
    timezone: Timezone | None = None
    """Zone or fixed offset (`+01:00`) of times that carry none; by default the site's."""
    stamp: Literal["start", "end"] = "start"
    """`end` for a logger that stamps a mean with the end of its interval."""
    step: Duration | None = None
    """Usual time between readings; by default learned from them."""
    max_gap: Duration | None = None
    """Longest that one reading holds; by default taken from the usual step."""

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        try:
            units.canonical_unit(self.kind, self.device_unit)
        except ValueError as error:
            raise SettingError("unit", str(error)) from None
        return self

    @property
    def device_unit(self) -> str:
        return units.stored_unit(self.kind) if self.unit is None else self.unit

    @cached_property
    def conversion(self) -> tuple[float, float]:
        """(gain, offset): the stored value is what the device sent times gain, plus offset."""
        return units.factor(self.kind, self.device_unit), 0.0

    @cached_property
    def possible_range(self) -> tuple[float, float]:
        """Stored values outside this cannot be measurements, and are set aside at the door."""
        return -1e12, 1e12
