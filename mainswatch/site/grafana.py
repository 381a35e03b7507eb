"""`[grafana]`: where dashboards and alert rules are installed."""

from mainswatch.site.fields import Section


class Grafana(Section):
    """An existing Grafana."""
