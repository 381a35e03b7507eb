"""`[console]`: the web console, which also serves /healthz and /metrics."""

from mainswatch.site.fields import Address, Listen, Section


class Console(Section):
    """The web console."""

    listen: Listen = Address("127.0.0.1", 8080)
    """Address and port."""
