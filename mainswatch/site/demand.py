"""`[demand]`: the stochastic demand simulation."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from mainswatch.errors import suggestion
from mainswatch.site.fields import NonNegative, Positive, Section, SettingError

BUILT_IN_PROFILES = ("czech", "dutch")


def _profile_source(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, str):
        raise ValueError('must be "czech", "dutch" or the name of a profile file, in quotes.')
    if given in BUILT_IN_PROFILES:
        return given
    return (info.context or {}).get("folder", Path.cwd()) / Path(given).expanduser()


ProfileSource = Annotated[Literal["czech", "dutch"] | Path, BeforeValidator(_profile_source)]
Percentile = Annotated[float, Field(ge=0, le=100)]


class Demand(Section):
    """Stochastic demand: the `demand` commands, and night use where `households = "simulated"`."""

    profile: ProfileSource = "czech"
    """Who lives here and how they use water: `czech`, `dutch` or a profile file."""
    zone_profiles: dict[str, ProfileSource] = Field(default_factory=dict)
    """Zones that take their night use from another profile: `{ north = "north.toml" }`."""
    night_percentiles: tuple[Percentile, Percentile] = (5.0, 95.0)
    """The percentiles of simulated nights that make the range of night use."""
    constant_below_m3: NonNegative = 25.0
    """A household connection billed less than this in a year draws a constant flow."""
    several_above_m3: Positive = 250.0
    """A household connection billed more than this in a year serves several households."""
    self_cleaning_ms: Positive = 0.2
    """The velocity, in m/s, that a pipe should reach to keep sediment from settling."""
    reversal_ms: Positive = 0.002
    """A change of direction counts once the velocity passes this, in m/s, the other way."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.night_percentiles[0] > self.night_percentiles[1]:
            raise SettingError("night_percentiles", "the low end comes first.")
        return self

    def check_references(self, zones: Collection[str]) -> None:
        for zone in self.zone_profiles:
            if zone not in zones:
                message = f"there is no zone '{zone}'.{suggestion(zone, zones)}"
                raise SettingError(("demand", "zone_profiles", zone), message)
