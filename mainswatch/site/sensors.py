"""`[sensors.<id>]`: what a device measures and how its numbers become stored readings."""

import re
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mainswatch.site import units
from mainswatch.site.fields import Duration, Positive, SettingError, Timezone, unwritten
from mainswatch.site.history import Dated
from mainswatch.site.mqtt import TopicFilter
from mainswatch.site.quality import Quality

_COUNTERS = ("volume", "energy")
_KINDS_OF_KEY = {
    "against_link": ("flow", "volume"),
    "surveyed": ("pressure",),
    "absolute": ("pressure", "level"),
    "atmosphere_kpa": ("pressure", "level"),
    "height_m": ("pressure", "level"),
    "range_4_20ma": ("flow", "pressure", "level", "power", "speed", "position"),
    "per_pulse": _COUNTERS,
    "rollover": _COUNTERS,
    "counter": _COUNTERS,
    "error_curve": ("flow", "volume"),
    "q2_lps": ("flow", "volume"),
}
# Most sensors of a large site have no others, and nothing more to check.
_PLAIN_KEYS = {"kind", "unit", "column", "element"}
# In stored units. Nothing in a water network comes near these.
_LARGEST_POSSIBLE = {"flow": 1e7, "pressure": 1e6, "level": 1e6, "power": 1e8, "speed": 1e7}
_PLAUSIBLE = {"flow": (-1e5, 1e5), "pressure": (-11.0, 650.0), "level": (-500.0, 6000.0)}
_PLAUSIBLE |= {"position": (-5.0, 105.0)}
_SPARKPLUG_PATH = re.compile(r"[^/+#\x00-\x1f]{1,255}(/[^/+#\x00-\x1f]{1,255}){1,2}")
# A current loop signals its own failure by leaving this band.
_LIVE_LOOP_MA = (3.6, 21.0)


def node_of(sparkplug: str) -> str:
    """`group/node`, without the device."""
    return "/".join(sparkplug.split("/")[:2])


class Sensor(Dated):
    """One measured quantity. A device with several channels is several sensors."""

    addressing: ClassVar[tuple[str, ...]] = (
        *("column", "topic", "value_path", "time_path", "timezone"),
        *("ignore", "good_flags", "value_column", "source", "sparkplug"),
    )
    """The keys that say where its readings come from. What is stored does not depend on them."""
    undated: ClassVar[tuple[str, ...]] = ("kind", *addressing)

    kind: units.Kind
    """What it measures. `volume` and `energy` are counters; `position` is a valve's opening."""
    unit: str | None = None
    """The unit that the device sends; by default the stored unit, or the one a file states."""
    column: str | None = None
    """Its heading in files, or its name in a long table or a list of tags; by default the id.
    At a source it is the tag, the OPC UA node id or the Sparkplug metric."""
    source: str | None = None
    """The `[sources.<id>]` that it is read from."""
    sparkplug: str | None = None
    """Its Sparkplug B group, edge node and, if any, device: `works/edge1/plc1`."""
    element: str | None = None
    """Its link or node in the model."""
    against_link: bool = False
    """True if a meter counts from its link's second node to its first. A zone's needs none."""
    surveyed: bool = False
    """True if the height of a logger's node is certain, so that calibration never moves it."""
    topic: TopicFilter | None = None
    """Its MQTT topic, wildcards allowed; by default `mainswatch/<id>`."""
    value_path: str | None = None
    """Dotted path to the value in the device's JSON."""
    time_path: str | None = None
    """Dotted path to the time in the device's JSON."""
    ignore: list[str] = Field(default_factory=list)
    """Keys of its messages that are not to be believed, such as a wrong `unit` or `timestamp`."""
    good_flags: list[str | int] = Field(default_factory=list)
    """The quality flags that mark a good value, such as `[0]`; by default recognised."""
    timezone: Timezone | None = None
    """Zone or fixed offset (`+01:00`) of times that carry none; by default the site's."""
    stamp: Literal["start", "end"] = "start"
    """`end` for a logger that stamps a mean with the end of its interval."""
    step: Duration | None = None
    """Usual time between readings; by default learned from them."""
    max_gap: Duration | None = None
    """Longest that one reading holds; by default taken from the usual step."""
    sends_every: Duration | None = None
    """Usual time between deliveries, such as `1d` for a battery logger; by default learned."""

    range_4_20ma: tuple[float, float] | None = None
    """For a device that sends milliamperes: the values, in `unit`, at 4 mA and at 20 mA."""
    absolute: bool = False
    """True if the pressure sent includes the atmosphere, which is then taken off."""
    atmosphere_kpa: Annotated[float, Field(ge=50, le=110)] = 101.325
    """Air pressure at the sensor, for `absolute`. It falls by about 1.2 kPa per 100 m."""
    height_m: float = 0.0
    """Height of the sensor above the point it stands for; negative in a shaft. It is added."""

    per_pulse: Positive | None = None
    """For a device that sends a count of pulses: how much one pulse is, in `unit`."""
    counter: Literal["total", "increments"] = "total"
    """`increments` if each reading is what passed in one interval, not a running total."""
    rollover: Positive | None = None
    """The count, as sent, at which the total starts again from 0; by default recognised."""
    error_curve: list[tuple[Positive, Annotated[float, Field(gt=-100)]]] = Field(
        default_factory=list
    )
    """The meter's error as pairs of true flow in l/s and error in %: `[[0.22, -30], [1, 0]]`."""
    q2_lps: Positive | None = None
    """The meter's transitional flow Q2. A night flow below it carries a warning."""

    valid_range: tuple[float, float] | None = None
    """Lowest and highest believable value in the stored unit; for a counter, in l/s or kW."""
    rests: bool | None = None
    """Whether it may stand at zero, as a pump does; by default told from its role and past."""
    quality: Quality = Field(default_factory=unwritten(Quality))

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            units.canonical_unit(self.kind, self.device_unit)
        except ValueError as error:
            hint = " For milliamperes, set range_4_20ma." if self.unit == "mA" else ""
            raise SettingError("unit", f"{error}{hint}") from None
        if (written := self.model_fields_set) <= _PLAIN_KEYS:
            return self
        for key in written & _KINDS_OF_KEY.keys():
            if self.kind not in _KINDS_OF_KEY[key]:
                raise SettingError(key, f"is for {' or '.join(_KINDS_OF_KEY[key])} sensors.")
        for key in ("step", "max_gap", "sends_every"):
            if getattr(self, key) is not None and not getattr(self, key):
                raise SettingError(key, "must be longer than zero.")
        ways = [key for key in ("topic", "source", "sparkplug") if getattr(self, key) is not None]
        if len(ways) > 1:
            raise SettingError(ways[1], f"give either {ways[0]} or {ways[1]}.")
        if self.sparkplug is not None and not _SPARKPLUG_PATH.fullmatch(self.sparkplug):
            raise SettingError("sparkplug", 'must be "group/node" or "group/node/device".')
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise SettingError("valid_range", "the low end comes first.")
        if self.range_4_20ma and self.range_4_20ma[0] == self.range_4_20ma[1]:
            raise SettingError("range_4_20ma", "the two ends must differ.")
        points = [(flow, flow * (100 + error)) for flow, error in self.error_curve]
        if any(a[0] >= b[0] or a[1] >= b[1] for a, b in pairwise(points)):
            raise SettingError("error_curve", "true and indicated flow must rise along the list.")
        return self

    @property
    def device_unit(self) -> str:
        return units.stored_unit(self.kind) if self.unit is None else self.unit

    @property
    def is_counter(self) -> bool:
        return self.kind in _COUNTERS

    @cached_property
    def conversion(self) -> tuple[float, float]:
        """(gain, offset): the stored value is what the device sent times gain, plus offset."""
        gain, offset = self.conversion_from(self.device_unit)
        if self.range_4_20ma:
            at_4, at_20 = self.range_4_20ma
            per_ma = (at_20 - at_4) / 16
            return gain * per_ma, offset + gain * (at_4 - 4 * per_ma)
        return gain * (self.per_pulse or 1.0), offset

    def conversion_from(self, unit: str) -> tuple[float, float]:
        """(gain, offset) for numbers that are already in `unit`, not pulses or milliamperes."""
        return units.factor(self.kind, unit), self.lift_m

    @property
    def lift_m(self) -> float:
        """What is added to a pressure or level, in whatever unit it comes."""
        atmosphere_m = self.atmosphere_kpa * units.METRES_PER_KPA if self.absolute else 0.0
        return self.height_m - atmosphere_m

    @cached_property
    def possible_range(self) -> tuple[float, float]:
        """Stored values outside this cannot be measurements, and are set aside at the door."""
        largest = _LARGEST_POSSIBLE.get(self.kind, 1e13)
        return -largest, largest

    @cached_property
    def plausible_range(self) -> tuple[float, float]:
        """Values outside this are stored, but left out of analyses. For a counter it is a rate."""
        if self.valid_range:
            return self.valid_range
        if self.range_4_20ma:
            gain, offset = self.conversion
            low, high = sorted(gain * current + offset for current in _LIVE_LOOP_MA)
            return low, high
        return _PLAUSIBLE.get("flow" if self.kind == "volume" else self.kind, self.possible_range)
