"""The Nové Bránice day, and a turbine that repeats it."""

import numpy as np

from tests.support.sites import local, regular

# Hour: l/s, metres, watts at the shaft. The other hours are bypassed.
NOVE_BRANICE = {
    5: (0.495, 24.82, 69.7),
    7: (0.375, 24.42, 22.4),
    8: (0.355, 23.28, 17.9),
    9: (0.382, 23.22, 26.8),
    10: (0.367, 23.80, 21.2),
    11: (0.361, 23.10, 19.9),
    12: (0.367, 22.91, 22.4),
    13: (0.427, 22.97, 44.0),
    14: (0.342, 22.69, 14.5),
    15: (0.356, 22.65, 18.6),
    16: (0.410, 22.70, 37.7),
    17: (0.464, 22.74, 58.6),
    18: (0.694, 23.50, 54.0),
    19: (0.725, 22.96, 68.4),
    20: (0.887, 22.99, 118.0),
    21: (0.887, 22.90, 117.2),
    22: (0.643, 22.50, 76.6),
    23: (0.393, 21.92, 32.2),
}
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
