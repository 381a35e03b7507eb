"""Episodes and sites for tests of alarms, mail and the console."""

from datetime import timedelta

from mainswatch.alerts.life import Episode
from tests.support.sites import local

T0 = local("2026-03-02T03:00")

TWO_ZONES = """
[sensors.a]
kind = "flow"
[sensors.b]
kind = "flow"
[zones.upper]
inflows = ["a"]
[zones.lower]
inflows = ["b"]
"""


def at(hours):
    return T0 + timedelta(hours=hours)


def episode(began=0, cleared=None, **changes):
    """Times are hours after T0. It is raised as it begins."""
    facts = {"kind": "burst", "subject": "upper", "severity": "critical", "raised": at(began)}
    facts |= changes
    facts.setdefault("message", f"Burst in {facts['subject']}.")
    return Episode(began=at(began), cleared=None if cleared is None else at(cleared), **facts)


def mail_settings(url, more=""):
    return f'[mail]\nurl = "{url}"\nsender = "mw@example.org"\nto = ["desk@example.org"]\n{more}\n'
