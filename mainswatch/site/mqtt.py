"""`[mqtt]`: the broker that devices publish to."""

from mainswatch.site.fields import EnvText, Section


class Mqtt(Section):
    """An external broker, or without `url` the embedded one."""

    url: EnvText | None = None
    """`mqtt://host:1883`, or `mqtts://` for TLS."""
