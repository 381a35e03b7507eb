"""`[detection]` and `[zones.<id>.detection]`: when a rise in inflow is an alarm."""

from mainswatch.site.fields import Section


class Detection(Section):
    """Keys in `[detection]` apply to every zone that does not set its own."""
