"""`[quality]`: when a reading is doubted."""

from mainswatch.site.fields import Section


class Quality(Section):
    """Screening of readings."""
