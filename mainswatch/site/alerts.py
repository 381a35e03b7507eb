"""`[alerts]`: who is told of which alarm."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mainswatch.errors import suggestion
from mainswatch.site.alarm_kinds import Severity, check_kind
from mainswatch.site.fields import Duration, Positive, Secret, Section, SettingError, parse_duration
from mainswatch.site.mail import MailAddress


class Route(Section):
    """`[[alerts.routes]]`: further people or services to tell at once of some alarms."""

    to: list[MailAddress] = Field(default_factory=list)
    """Mail addresses."""
    apprise: list[Secret] = Field(default_factory=list)
    """Apprise URLs: Teams, Slack, SMS, a webhook."""
    severity: Severity = "critical"
    """The lowest severity that is sent."""
    zones: list[str] = Field(default_factory=list)
    """Only alarms in these zones; by default all alarms, also those of no zone."""
    kinds: list[Annotated[str, AfterValidator(check_kind)]] = Field(default_factory=list)
    """Only these kinds of alarm; by default all."""
    after: Duration = parse_duration("0s")
    """Send only if the alarm is still open and unacknowledged after this long."""

    @model_validator(mode="after")
    def _check_receivers(self) -> Self:
        if not self.to and not self.apprise:
            raise SettingError("to", "a route needs addresses in 'to' or URLs in 'apprise'.")
        return self


class Report(Section):
    """`[alerts.report]`: what the morning report shows. Its time is `schedule.report_at`."""

    send: bool = True
    """Mail it to `mail.to` each morning."""
    nights: Annotated[int, Field(ge=7, le=120)] = 28
    """Nights in each chart."""
    charts: Annotated[int, Field(ge=1, le=50)] = 6
    """Zones shown in full, with a chart."""
    lines: Annotated[int, Field(ge=1)] = 10
    """Length at which every other list is cut."""
    rise: Positive = 0.25
    """A night flow this share above the median of the nights before is pointed out."""


class Alerts(Section):
    """Delivery of alarms. Those that are not sent at once wait for the morning report."""

    urgent: Literal["info", "warning", "critical", "never"] = "critical"
    """The lowest severity that goes at once to `mail.to` and `alerts.apprise`."""
    apprise: list[Secret] = Field(default_factory=list)
    """Apprise URLs that get every urgent alarm: Teams, Slack, SMS, a webhook."""
    routes: list[Route] = Field(default_factory=list)
    """Further receivers, by zone, kind and severity."""
    flood_window: Duration = parse_duration("1min")
    """After a message, further alarms are gathered for this long and sent as one."""
    repeat_after: Duration = parse_duration("1h")
    """An alarm that ends and comes back is not sent again sooner than this."""
    stale_after: Duration = parse_duration("36h")
    """An alarm found later than this after it was due, as in a catch-up, is not sent."""
    give_up_after: Duration = parse_duration("3d")
    """How long a message that cannot be sent is retried."""
    report: Report = Field(default_factory=Report)

    def check_references(self, zones: Collection[str], has_mail: bool) -> None:
        """Refuse routes that name an unknown zone or need a mail server that is not set."""
        for number, route in enumerate(self.routes, 1):
            if route.to and not has_mail:
                raise SettingError(
                    ("alerts", "routes"), f"route {number} sends mail, which needs a [mail] table."
                )
            for zone in (name for name in route.zones if name not in zones):
                raise SettingError(
                    ("alerts", "routes"),
                    f"route {number}: there is no zone '{zone}'.{suggestion(zone, zones)}",
                )
            if route.after >= self.stale_after:
                raise SettingError(
                    ("alerts", "routes"), f"route {number}: after must be less than stale_after."
                )
