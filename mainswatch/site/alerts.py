"""`[alerts]`: who is told of which alarm."""

from mainswatch.site.fields import Section


class Alerts(Section):
    """Delivery of alarms."""

    def check_references(self, zones: list[str], has_mail: bool) -> None:
        """Refuse routes that name an unknown zone or need a mail server that is not set."""
