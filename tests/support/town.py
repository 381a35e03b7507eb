"""Four zones, a logger and a turbine with a month of readings, for the report and the console."""

from datetime import date, timedelta

import numpy as np

from mainswatch.store import open_store
from tests.support.sites import regular, write_site

DAY = date(2026, 3, 2)
ODD_NAME = '<b>"Žabí" & co'
_FACTS = "mains_km = 6.1\nconnections = 203\npopulation = 739\naverage_pressure_m = 47.5"

SETTINGS = f"""
[economics]
water_cost_m3 = 1.5
energy_price_kwh = 0.2
[sensors]
q-calm = {{ kind = "flow" }}
q-leaky = {{ kind = "flow" }}
q-odd = {{ kind = "flow" }}
q-dead = {{ kind = "flow" }}
p-hill = {{ kind = "pressure" }}
pat-power = {{ kind = "power" }}
[zones.calm]
inflows = ["q-calm"]
loggers = ["p-hill"]
{_FACTS}
[zones.dead]
inflows = ["q-dead"]
[zones.leaky]
inflows = ["q-leaky"]
{_FACTS}
[zones.'{ODD_NAME}']
inflows = ["q-odd"]
[turbines.shaft]
power = "pat-power"
rated_kw = 0.5
"""


def write_town(folder, more="", day=DAY, days=30):
    """Readings until 06:00 on `day`: `leaky` always loses much, the odd zone since three nights,
    `dead` has been silent for two days, and pressure was low for an hour yesterday."""
    site = write_site(folder, SETTINGS + more)
    start, end = site.calendar.at(day - timedelta(days)), site.calendar.at(day) + timedelta(hours=6)
    hours = np.arange(0, (end - start) / timedelta(hours=1), 0.25)
    left = hours[-1] - hours
    random = np.random.default_rng(1)

    def flow(night_lps):
        by_day = np.maximum(-np.cos((hours - 3) * np.pi / 12) + 0.6, 0)
        return night_lps + by_day + random.normal(0, 0.015, len(hours))

    series = {
        "q-calm": flow(0.42),
        "q-leaky": flow(1.6),
        "q-odd": flow(0.5) + 0.6 * (left < 60),
        "q-dead": np.where(left < 48, np.nan, flow(0.5)),
        "p-hill": np.where((left >= 12) & (left < 13), 21, 40) + random.normal(0, 0.2, len(hours)),
        "pat-power": random.normal(0.25, 0.002, len(hours)),
    }
    with open_store(site) as store:
        store.series.write_readings({k: regular(start, 900, v) for k, v in series.items()})
    return site
