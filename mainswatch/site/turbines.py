"""`[turbines.<id>]`: a pump-as-turbine unit."""

from mainswatch.site.fields import Positive, Section, expect_sensor


class Turbine(Section):
    """A pump-as-turbine unit and the sensors on it."""

    flow: str | None = None
    """Flow sensor."""
    upstream: str | None = None
    """Pressure sensor before the unit."""
    downstream: str | None = None
    """Pressure sensor after the unit."""
    power: str | None = None
    """Electrical power sensor."""
    rated_kw: Positive | None = None
    """Rated electrical power."""

    def check_references(self, kinds: dict[str, str], key: tuple[str, ...]) -> None:
        expect_sensor(kinds, (*key, "flow"), self.flow, "flow", "volume")
