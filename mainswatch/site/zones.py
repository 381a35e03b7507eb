"""`[zones.<id>]`: a district metered area."""

import math
from typing import Annotated

from pydantic import Field

from mainswatch.site.detection import Detection
from mainswatch.site.fields import (
    Count,
    Id,
    NonNegative,
    Positive,
    Section,
    SettingError,
    Share,
    expect_sensor,
    unwritten,
)
from mainswatch.site.history import Dated
from mainswatch.site.night import Night

# A zone whose connections or mains change by more than this share has been redrawn.
_REDRAWN_SHARE = 0.05


class Tank(Section):
    """A tank inside the zone, between its meters. What it gains is not consumption."""

    level: str
    """Its level sensor."""
    area_m2: Positive
    """Its water surface."""


class Zone(Dated):
    """A part of the network with a meter on every way in and out. Only `inflows` is required."""

    inflows: Annotated[list[str], Field(min_length=1)]
    """Flow or volume sensors on the ways in."""
    outflows: list[str] = Field(default_factory=list)
    """Flow or volume sensors on the ways out."""
    tanks: list[Tank] = Field(default_factory=list)
    """Tanks inside the zone."""
    large_users: list[str] = Field(default_factory=list)
    """Flow or volume sensors of large users inside the zone; what they take is night use."""
    mains_km: Positive | None = None
    """Length of mains."""
    connections: Annotated[int, Field(gt=0)] | None = None
    """Number of service connections."""
    dwellings: Count | None = None
    """Number of dwellings; by default one per connection."""
    population: Count | None = None
    """Number of residents."""
    service_pipe_km: NonNegative = 0.0
    """Total length of service pipes from the property boundary to the meter."""
    average_pressure_m: Positive | None = None
    """Average pressure, used where `pressure_sensor` is absent or silent."""
    pressure_sensor: str | None = None
    """Pressure sensor at the average zone point."""
    loggers: list[str] = Field(default_factory=list)
    """Pressure sensors held to the pressure rules."""
    storeys: Annotated[int, Field(ge=1)] | None = None
    """Storeys of the tallest buildings, which set the minimum pressure."""
    rigid_share: Share | None = None
    """Share of detectable leakage on rigid pipes, for the estimate of N1."""
    water_cost_m3: NonNegative | None = None
    """Cost of a lost m³, if it differs from the site's."""
    area: Id | None = None
    """The area that it belongs to, such as a town; reports sum an area's zones."""
    target_m3d: NonNegative | None = None
    """Target for its real losses, in m³ a day."""
    night: Night = Field(default_factory=unwritten(Night))
    detection: Detection = Field(default_factory=unwritten(Detection))

    @property
    def boundary_sensors(self) -> list[str]:
        """The sensors that net inflow is made of."""
        return [*self.inflows, *self.outflows, *(tank.level for tank in self.tanks)]

    @property
    def sensors(self) -> list[str]:
        named = (*self.boundary_sensors, *self.large_users, *self.loggers, self.pressure_sensor)
        return list(dict.fromkeys(filter(None, named)))

    def is_drawn_like(self, other: "Zone") -> bool:
        """Whether both have the same net inflow. A meter swapped for another is no change."""
        kept = {*self.boundary_sensors} & {*other.boundary_sensors}

        def outline(zone: Zone) -> list[object]:
            ways = (zone.inflows, zone.outflows, [tank.level for tank in zone.tanks])
            return [(len(meters), kept.intersection(meters)) for meters in ways]

        sizes = zip(
            (self.connections, self.mains_km), (other.connections, other.mains_km), strict=True
        )
        is_resized = any(
            a and b and not math.isclose(a, b, rel_tol=_REDRAWN_SHARE) for a, b in sizes
        )
        return outline(self) == outline(other) and not is_resized

    @property
    def dwelling_count(self) -> int | None:
        return self.connections if self.dwellings is None else self.dwellings

    def check_references(self, kinds: dict[str, str], key: tuple[str, ...]) -> None:
        seen: set[str] = set()
        for role in ("inflows", "outflows", "large_users"):
            for meter in getattr(self, role):
                expect_sensor(kinds, (*key, role), meter, "flow", "volume")
                if meter in seen:
                    raise SettingError((*key, role), f"'{meter}' is counted twice in this zone.")
                seen.add(meter)
        for tank in self.tanks:
            expect_sensor(kinds, (*key, "tanks"), tank.level, "level")
        expect_sensor(kinds, (*key, "pressure_sensor"), self.pressure_sensor, "pressure")
        for logger in self.loggers:
            expect_sensor(kinds, (*key, "loggers"), logger, "pressure")
