"""`[model]`: the hydraulic model."""

from mainswatch.site.fields import Section, SitePath


class Model(Section):
    """An EPANET model of the network."""

    file: SitePath
    """The .inp file. Its time zero is Monday 00:00 local, plus its start clock time."""
