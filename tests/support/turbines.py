"""The Nové Bránice day, and a turbine that repeats it."""

import numpy as np

from benchmarks.turbines.nove_branice import NOVE_BRANICE
from tests.support.sites import local, regular

START = local("2026-06-01")
SHAFT = """
[sensors]
q = {kind = "flow"}
in = {kind = "pressure"}
out = {kind = "pressure"}
p = {kind = "power"}
e = {kind = "energy"}
n = {kind = "speed"}

[turbines.shaft]
flow = "q"
upstream = "in"
downstream = "out"
rated_kw = 0.12
"""
POWERED = SHAFT + 'power = "p"\nspeed = "n"\n'


def days_of_running(days, night_lps=0.0, per_hour=4):
    """Each sensor's values, `per_hour` to the hour."""
    day = np.array([NOVE_BRANICE.get(hour, (night_lps, 23.0, 0.0)) for hour in range(24)])
    flow, head, watts = np.tile(np.repeat(day, per_hour, axis=0), (days, 1)).T
    downstream = np.full(len(flow), 30.0)
    speed = np.where(watts > 0, 3000.0, 0.0)
    return {"q": flow, "in": head + 30, "out": downstream, "p": watts / 1000, "n": speed}


def record(store, values, per_hour=4, start=START):
    store.series.write_readings(
        {sensor: regular(start, 3600 / per_hour, column) for sensor, column in values.items()}
    )


def points_csv(path):
    lines = (f"{hour},{flow},{head}" for hour, (flow, head, _) in NOVE_BRANICE.items())
    path.write_text("hour,flow_lps,head_m\n" + "\n".join(lines) + "\n")
    return path
