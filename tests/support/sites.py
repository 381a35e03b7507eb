"""Small sites and readings for tests."""

from datetime import datetime
from textwrap import dedent
from zoneinfo import ZoneInfo

import numpy as np

from mainswatch.site import load_site
from mainswatch.site.calendar import SECOND_NS, to_ns
from mainswatch.store import Readings

HRADEK = """
[sensors.tank-out]
kind = "flow"
unit = "l/s"

[zones.hradek]
inflows = ["tank-out"]
mains_km = 6.1
connections = 203
population = 739
average_pressure_m = 47.5

[zones.hradek.night]
active_share = 0.03
other_use_m3h = 0.033
mains_l_km_h = 30
connection_l_h = 2
dwelling_l_h = 1
"""


def write_site(folder, body="", timezone="Europe/Prague"):
    """Write `folder`/site.toml and load it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "site.toml"
    path.write_text(f'name = "Hrádek"\ntimezone = "{timezone}"\n{dedent(body)}', encoding="utf-8")
    return load_site(path)


def local(text, timezone="Europe/Prague"):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(timezone))


def regular(start, step_s, values):
    """Readings at a fixed step from `start`; None and NaN are left out."""
    values = np.array(values, dtype=float)
    times = to_ns(start) + np.arange(len(values)) * round(step_s * SECOND_NS)
    return Readings.of(times[~np.isnan(values)], values[~np.isnan(values)])


def hradek_days(start, days):
    """Simulated flows every 15 minutes from a midnight, with 0.28 l/s from 02:00 to 04:00."""
    hourly = [0.6, 0.4, 0.28, 0.28, 0.45, 0.9, 1.7, 1.9, 1.6, 1.5, 1.5, 1.6]
    hourly += [1.6, 1.5, 1.4, 1.5, 1.6, 1.8, 2.2, 2.5, 2.3, 1.7, 1.2, 0.8]
    flows = np.tile(np.repeat(hourly, 4), days)
    noise = np.random.default_rng(0).normal(1, 0.03, len(flows))
    return regular(start, 900, np.where(flows > 0.28, flows * noise, flows))
