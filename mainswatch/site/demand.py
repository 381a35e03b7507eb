"""`[demand]`: the stochastic demand simulation."""

from mainswatch.site.fields import Section


class Demand(Section):
    """Stochastic demand."""
