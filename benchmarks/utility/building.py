"""Zones with a flowmeter each, and optionally pressure loggers, read every 15 minutes."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from mainswatch.site import Site
from mainswatch.site.calendar import MINUTE_NS, to_ns
from mainswatch.site.site_file import parse_site
from mainswatch.store import Readings, Store

LAST_DAY = date(2026, 2, 18)
_STEPS_A_DAY = 96
_ZONES_A_WRITE = 50
_HOURLY = np.concatenate(
    [
        [0.45, 0.3, 0.25, 0.25, 0.3, 0.6, 1.3, 1.6, 1.35, 1.2, 1.15, 1.15],
        [1.2, 1.1, 1.0, 1.05, 1.15, 1.3, 1.55, 1.65, 1.45, 1.15, 0.85, 0.6],
    ]
)


def utility_site(folder: Path, zones: range, settings: str, loggers: int = 0) -> Site:
    return parse_site(utility_text(zones, settings, loggers), folder / "site.toml")


def utility_text(zones: range, settings: str, loggers: int = 0) -> str:
    lines = [f'timezone = "Europe/Prague"\nsimulated = true\n{settings}']
    lines.append("[economics]\nwater_cost_m3 = 0.6")
    for n in zones:
        names = [f"pressure-{n}-{k}" for k in range(loggers)]
        lines += [f'[sensors.{name}]\nkind = "pressure"' for name in names]
        lines.append(
            f'[sensors.flow-{n}]\nkind = "flow"\n[zones.zone-{n}]\ninflows = ["flow-{n}"]\n'
            f"mains_km = 12\nconnections = 600\npopulation = 2000\naverage_pressure_m = 45\n"
            f"loggers = {names}"
        )
    return "\n".join(lines)


def fill(site: Site, store: Store, days: int, last_day: date = LAST_DAY) -> None:
    """Readings up to the end of the last day."""
    fill_until(site, store, site.calendar.at(last_day + timedelta(days=1)), days, days)


def fill_until(site: Site, store: Store, end: datetime, days: int, logger_days: int) -> None:
    """The next readings are due at `end`. Every hundredth zone leaks for the last four days."""
    count, logged = days * _STEPS_A_DAY, slice(-logger_days * _STEPS_A_DAY, None)
    times_ns = to_ns(end) + 15 * MINUTE_NS * np.arange(-count, 0)
    pattern = np.tile(np.repeat(_HOURLY, 4), days)
    zones, random = list(site.zones.values()), np.random.default_rng(1)
    for first in range(0, len(zones), _ZONES_A_WRITE):
        readings = {}
        for n, zone in enumerate(zones[first : first + _ZONES_A_WRITE], start=first):
            flow = 0.5 + random.uniform(2, 5) * pattern * random.normal(1, 0.06, count)
            flow[-4 * _STEPS_A_DAY :] += 0.8 * (n % 100 == 0)
            readings[zone.inflows[0]] = Readings(times_ns, flow.round(3))
            for logger in zone.loggers:
                pressure = 48 - 2 * pattern**2 + random.normal(0, 0.1, count)
                readings[logger] = Readings(times_ns[logged], pressure[logged].round(2))
        store.series.restore_readings(readings)
