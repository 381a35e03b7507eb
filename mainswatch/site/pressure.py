"""`[pressure]`: the rules that pressure is held to."""

import re
from collections.abc import Collection
from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mainswatch.errors import suggestion
from mainswatch.site import units
from mainswatch.site.alarm_kinds import Severity
from mainswatch.site.fields import (
    Count,
    Duration,
    NonNegative,
    Positive,
    Section,
    SettingError,
    expect_sensor,
)

DEFAULT_SET = "cz"
PUMP_KINDS = ("status", "power", "speed", "flow")


def parse_pressure(given: Any) -> float:
    """`0.25 MPa`, `2.5 bar` or `25 m` in metres of water. ValueError otherwise."""
    match = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?)\s*([^\W\d].*)", str(given).strip())
    if not match:
        raise ValueError(
            f'{given!r} is not a pressure with its unit, such as "0.25 MPa", "2.5 bar" or "25 m".'
        )
    return float(match[1].replace(",", ".")) * units.factor("pressure", match[2])


def _pressure_unit(unit: str) -> str:
    return units.canonical_unit("pressure", unit)


def _written(text: str) -> Any:
    """A default in the form that a user would write it."""
    return Field(default=text, validate_default=True)


# Written with a unit, held in metres of water.
Head = Annotated[float, BeforeValidator(parse_pressure)]


class RuleSet(Section):
    """Limits, each written with its unit. The defaults follow Czech decree 428/2001 Sb."""

    minimum: Head = _written("0.25 MPa")
    """Least pressure at a connection."""
    minimum_low_rise: Head = _written("0.15 MPa")
    """Least pressure where no building is taller than `low_rise_storeys`."""
    low_rise_storeys: Count = 2
    """Most storeys that count as low-rise."""
    maximum: Head = _written("0.6 MPa")
    """Highest pressure at a connection. The decree allows 0.7 MPa where it is justified."""
    hydrant_static: Head = _written("0.2 MPa")
    """Least pressure at a closed hydrant."""
    hydrant_drawing: Head = _written("0.05 MPa")
    """Least pressure, at the hydrant and at any customer, while a hydrant is drawing."""
    fire_flow_lps: Positive | None = None
    """Flow that a hydrant must give; by default it is only reported."""
    advised_low: Head = _written("0.35 MPa")
    """Lower end of the best average pressure for a zone; advice, never an alarm."""
    advised_high: Head = _written("0.45 MPa")
    """Upper end of the best average pressure for a zone."""
    velocity_low_ms: NonNegative = 0.8
    """Lower end of the advised peak velocity in mains, in m/s."""
    velocity_high_ms: Positive = 1.2
    """Upper end of the advised peak velocity in mains, in m/s."""
    surge: Annotated[Head, Field(gt=0)] = _written("0.4 bar")
    """Smallest change within `surge_within` that is a surge."""


class Rules(RuleSet):
    """What holds at a zone or a point. A key that is left out comes from the level above."""

    rules: str = DEFAULT_SET
    """The rule set to start from: `cz`, or one of your own under `[pressure.sets]`."""
    storeys: Annotated[int, Field(ge=1)] | None = None
    """Storeys of the tallest buildings; by default the zone's. Unknown counts as tall."""
    delay: Annotated[Duration, Field(le=timedelta(hours=12))] = _written("5min")
    """How long a limit must stay broken before its alarm is raised."""
    deadband: Head = _written("1 m")
    """How far back inside the limit pressure must come for the alarm to end."""
    shallow: Head = _written("2 m")
    """A breach no deeper than this is news once; its comebacks are one standing warning."""
    severity: Severity = "critical"
    """Of a `pressure_low` or `pressure_high` that is new or deep."""
    pumps: list[str] | None = None
    """Status, power, speed or flow sensors of the pumps that may cause a surge here; by default
    every status sensor."""

    @property
    def minimum_m(self) -> float:
        """The minimum that applies to the buildings here."""
        is_low_rise = self.storeys is not None and self.storeys <= self.low_rise_storeys
        return self.minimum_low_rise if is_low_rise else self.minimum


class Pressure(Rules):
    """Pressure rules for the whole site, and their exceptions."""

    unit: Annotated[str, AfterValidator(_pressure_unit)] | None = None
    """Unit of pressures in messages and tables; by default each logger's own, and m for nodes."""
    surge_within: Annotated[Duration, Field(gt=timedelta(0))] = _written("1s")
    """Time in which a surge's change happens. Slower loggers are not searched for surges."""
    surge_gap: Annotated[Duration, Field(le=timedelta(minutes=10))] = _written("30s")
    """Steps closer together than this belong to one surge."""
    pump_window: Annotated[Duration, Field(le=timedelta(minutes=10))] = _written("30s")
    """A pump that starts or stops this close to a surge is named with it."""
    hydrants: list[str] = Field(default_factory=list)
    """Model nodes with a hydrant; by default those tagged `hydrant`, or else every junction."""
    sets: dict[str, RuleSet] = Field(default_factory=dict)
    """Rule sets of your own, by name."""
    zones: dict[str, Rules] = Field(default_factory=dict)
    """Exceptions by zone."""
    points: dict[str, Rules] = Field(default_factory=dict)
    """Exceptions by pressure sensor or model node. A sensor named here is held to the rules."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        known = [DEFAULT_SET, *self.sets]
        for key, level in self._levels():
            if level.rules not in known:
                message = f"there is no rule set '{level.rules}'.{suggestion(level.rules, known)}"
                raise SettingError((*key, "rules"), message)
        for key, level in self._levels():
            rules = self._resolved([self, level], None)
            if rules.minimum_m >= rules.maximum:
                raise SettingError((*key, "maximum"), "must be above the minimum.")
        return self

    def check_references(self, kinds: dict[str, str], zones: Collection[str]) -> None:
        """Refuse overrides that name an unknown sensor or zone."""
        for zone in self.zones:
            if zone not in zones:
                message = f"there is no zone '{zone}'.{suggestion(zone, zones)}"
                raise SettingError(("pressure", "zones", zone), message)
        for point in self.points.keys() & kinds.keys():
            expect_sensor(kinds, ("pressure", "points", point), point, "pressure")
        for key, level in self._levels():
            for pump in level.pumps or ():
                expect_sensor(kinds, ("pressure", *key, "pumps"), pump, *PUMP_KINDS)

    def rules_at(self, zone: str | None, storeys: int | None, *points: str | None) -> Rules:
        """The site's rules, under the zone's, under those of the point by any of its names."""
        exceptions = [self.zones.get(zone or ""), *(self.points.get(p or "") for p in points)]
        return self._resolved([self, *filter(None, exceptions)], storeys)

    @property
    def named_pumps(self) -> set[str]:
        return {pump for _, level in self._levels() for pump in level.pumps or ()}

    def _levels(self) -> list[tuple[tuple[str, ...], Rules]]:
        return [
            ((), self),
            *((("zones", name), level) for name, level in self.zones.items()),
            *((("points", name), level) for name, level in self.points.items()),
        ]

    def _resolved(self, levels: list[Rules], storeys: int | None) -> Rules:
        values = {key: getattr(self, key) for key in Rules.model_fields}
        for level in levels:
            if "rules" in level.model_fields_set:
                named = self.sets.get(level.rules) or RuleSet()
                values |= {key: getattr(named, key) for key in RuleSet.model_fields}
                values |= _own_minimum(named)
            values |= {key: getattr(level, key) for key in level.model_fields_set & set(values)}
            values |= _own_minimum(level)
            if level is self and storeys is not None:
                values["storeys"] = storeys
        return Rules.model_construct(**values)


def _own_minimum(level: RuleSet) -> dict[str, float]:
    """Whoever writes only `minimum` means it for buildings of every height."""
    written = level.model_fields_set
    alone = "minimum" in written and "minimum_low_rise" not in written
    return {"minimum_low_rise": level.minimum} if alone else {}
