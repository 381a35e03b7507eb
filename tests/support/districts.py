"""Made-up districts for the leak detector: a daily pattern, weekends and noise."""

from datetime import timedelta

import numpy as np

from mainswatch.jobs.leaks.job import watch_leaks
from mainswatch.site.calendar import Period
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from tests.support.sites import local, regular, write_site

_NIGHT_TO_NOON = [0.35, 0.28, 0.25, 0.25, 0.3, 0.55, 1.1, 1.5, 1.4, 1.25, 1.15, 1.15]
_NOON_TO_NIGHT = [1.2, 1.1, 1.0, 1.0, 1.1, 1.3, 1.6, 1.8, 1.6, 1.2, 0.8, 0.5]
PATTERN = np.array(_NIGHT_TO_NOON + _NOON_TO_NIGHT)
MONDAY = local("2025-04-07T00:00")


def hourly_use(days, seed=0, mean_lps=2.0, noise=0.03):
    """From a Monday on; people rise an hour later at weekends."""
    is_weekend = (np.arange(days) % 7 >= 5)[:, None]
    shares = 0.15 + 0.85 * np.where(is_weekend, np.roll(PATTERN, 1), PATTERN).ravel()
    wobble = np.random.default_rng(seed).normal(0, noise, len(shares))
    return mean_lps * (shares + np.sqrt(shares) * wobble)


def at(day, hour=0):
    return MONDAY + timedelta(days=day, hours=hour)


class Districts:
    """A site with one zone for each name, fed by a meter of the same name."""

    def __init__(self, folder, names=("town",), settings="", sensor=""):
        parts = [
            f'[sensors.{name}]\nkind = "flow"\n{sensor}\n[zones.{name}]\ninflows = ["{name}"]\n'
            for name in names
        ]
        self.site = write_site(folder, "".join(parts) + settings)
        self.store = open_store(self.site)

    def send(self, flows, start=MONDAY, step_s=3600, sensor="town"):
        self.store.series.write_readings({sensor: regular(start, step_s, flows)})

    def watch(self, start, end, every=timedelta(days=90), store=None):
        for piece in Period(start, end).split(every):
            watch_leaks(self.site, store or self.store, piece)
        return self.alarms

    def judge(self, flows):
        self.send(flows)
        return self.watch(MONDAY, at(0, len(flows)))

    @property
    def alarms(self):
        kinds = ("leak", "burst", "boundary_change", "night_limit")
        return Alarms(self.store.state).during(kinds=kinds)
