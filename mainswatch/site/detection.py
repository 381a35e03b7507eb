"""`[detection]` and `[zones.<id>.detection]`: when a rise in inflow is an alarm."""

from collections.abc import Collection
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from mainswatch.errors import suggestion
from mainswatch.site.fields import NonNegative, Positive, Section, SettingError


def _check_day_of_year(text: str) -> str:
    try:
        return date.fromisoformat(f"2000-{text}").strftime("%m-%d")
    except ValueError:
        raise ValueError(f'{text!r} is not a month and day such as "12-31".') from None


_DayOfYear = Annotated[str, AfterValidator(_check_day_of_year)]
_Hour = Annotated[int, Field(ge=0, le=23)]


class Detection(Section):
    """Keys in `[detection]` apply to every zone that does not set its own."""

    enabled: bool = True
    """False raises no new `leak` or `burst` alarms; the zone is still learned."""
    caution: Annotated[float, Field(ge=0.25, le=10)] = 1.0
    """Multiplies every learned threshold: above 1 gives fewer alarms, below 1 earlier ones."""
    learning_days: Annotated[int, Field(ge=7, le=42)] = 7
    """Days of readings that a zone needs before it can raise an alarm."""
    leak_share: Positive = 0.045
    """Smallest step that is a leak, as a share of the zone's mean inflow."""
    creep_share: Positive = 0.06
    """Smallest gradual rise within two months that is a leak, as a share of mean inflow."""
    burst_share: Positive = 0.12
    """Smallest share of mean inflow that is raised within a day. Larger rises are raised sooner."""
    urgent_share: Positive = 0.5
    """A rise of this share of mean inflow is critical; if it came within the day, a `burst`."""
    urgent_lps: Positive = 5.0
    """The same in l/s, for large zones; the lower of the two applies."""
    min_size_lps: NonNegative = 0.0
    """No alarm for a rise smaller than this, whatever its share."""
    pressure_drop_m: Positive = 2.0
    """A fall in the zone's pressure of this much makes a sudden rise a burst sooner."""
    watering_hours: list[_Hour] = Field(default_factory=lambda: [17, 18, 19, 20, 21, 22])
    """Local hours in which gardens are watered; a burst within them must be twice as large."""
    busy_nights: list[_DayOfYear] = Field(default_factory=lambda: ["12-31"])
    """Evenings of each year, as month-day, whose use from 18:00 to 06:00 is not judged."""
    neighbours: list[str] = Field(default_factory=list)
    """Zones behind this zone's boundary valves, besides those that share a meter with it."""
    normal_from: date | None = None
    """Accepts the flow as normal from this day on, which ends the alarms that began before it."""
    night_limit_m3h: Positive | None = None
    """A fixed limit for the minimum night flow; above it a `night_limit` alarm is raised."""
    night_limit_nights: Annotated[int, Field(ge=1, le=14)] = 2
    """Nights in a row above the limit that raise the alarm, and below it that end it."""

    def check_references(self, zones: Collection[str], key: tuple[str, ...]) -> None:
        """`key` is the place of this section in the site file."""
        if self.neighbours and key == ("detection",):
            raise SettingError((*key, "neighbours"), "belongs under [zones.<id>.detection].")
        for zone in self.neighbours:
            if zone not in zones:
                problem = f"there is no zone '{zone}'.{suggestion(zone, zones)}"
                raise SettingError((*key, "neighbours"), problem)
