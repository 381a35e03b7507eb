"""`[pressure]`: the rules that pressure is held to."""

from mainswatch.site.fields import Section


class Pressure(Section):
    """Pressure rules."""

    def check_references(self, kinds: dict[str, str], zones: list[str]) -> None:
        """Refuse overrides that name an unknown sensor or zone."""
