"""A small looped network with a pumped tank, its site file, and simulated readings of it.

R ─pump─ W ─rise─ T ─out─ A1 ─ A2 ─ A3 ─ A4
                          │    │    │    │
                          B1 ─ B2 ─ B3 ─ B4
                          │    │    │    │
                          C1 ─ C2 ─ C3 ─ C4 ─up─ U1 ─ U2
"""

from datetime import timedelta

import numpy as np

from mainswatch.models.engine import Changes, Engine, ModelSource, State
from mainswatch.site import Period
from mainswatch.site.calendar import SECOND_NS, to_ns
from mainswatch.store import Readings
from tests.support.sites import local, write_site

MONDAY = local("2026-01-05T00:00")
STEP_S = 900
LOGGERS = ("A4", "B2", "C1", "C3", "C4")
PATTERN = (
    "0.3 0.25 0.2 0.2 0.3 0.6 1.2 1.6 1.4 1.2 1.1 1.1 1.2 1.1 1 1 1.1 1.4 1.7 1.8 1.5 1.2 0.9 0.65"
)


def model_text(extra=""):
    grid = [(f"{row}{n}", n * 200, -200 * r) for r, row in enumerate("ABC") for n in range(1, 5)]
    streets = [(f"{row}{n}", f"{row}{n + 1}") for row in "ABC" for n in range(1, 4)]
    streets += [(f"{a}{n}", f"{b}{n}") for a, b in ("AB", "BC") for n in range(1, 5)]
    places = [
        *grid,
        ("R", -400, 0),
        ("W", -200, 0),
        ("T", 0, 0),
        ("U1", 1000, -400),
        ("U2", 1200, -400),
    ]
    lines = ["[JUNCTIONS]", *(f"{name} 200 0.4 day" for name, _, _ in grid)]
    lines += ["U1 205 0.3 day", "U2 210 0.3 day", "W 195 0"]
    lines += ["[RESERVOIRS]", "R 200", "[TANKS]", "T 250 3 0 4 12 0", "[PIPES]"]
    lines += [f"{a}-{b} {a} {b} 200 70 120" for a, b in streets]
    lines += ["rise W T 200 150 120", "out T A1 200 150 120", "up C4 U1 200 70 120"]
    lines += ["U1-U2 U1 U2 200 70 120", "[PUMPS]", "pump R W HEAD lift", "[CURVES]", "lift 14 55"]
    lines += [
        "[CONTROLS]",
        "LINK pump CLOSED IF NODE T ABOVE 3.8",
        "LINK pump OPEN IF NODE T BELOW 2",
    ]
    lines += ["[PATTERNS]", f"day {PATTERN}", "[TIMES]", "Duration 24", "Hydraulic Timestep 0:15"]
    lines += ["[OPTIONS]", "Units LPS", "[COORDINATES]", *(f"{n} {x} {y}" for n, x, y in places)]
    return "\n".join([*lines, extra, "[END]", ""])


SOURCE = ModelSource.of(model_text())
ZONE = '[zones.hamlet]\ninflows = ["out"]\n'


def hamlet_site(
    folder, zones=ZONE, loggers=LOGGERS, others=("out", "pump", "T"), model="", text=None
):
    """Each sensor is named after its element."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "network.inp").write_text(text or model_text(), encoding="utf-8")
    kinds = dict.fromkeys(loggers, "pressure") | {
        n: "level" if n == "T" else "flow" for n in others
    }
    sensors = [f'[sensors.{n}]\nkind = "{kind}"\nelement = "{n}"' for n, kind in kinds.items()]
    return write_site(folder, "\n".join([*sensors, zones, '[model]\nfile = "network.inp"', model]))


def day(number):
    return MONDAY + timedelta(days=number)


def days(first, last):
    return Period(day(first), day(last))


def simulate(*stages, scale=1.0, noise_m=0.0, source=SOURCE):
    """Readings of every node and link by id. A stage is days, and how the truth differs in them."""
    random, runs, state, start_s = np.random.default_rng(1), [], None, 0
    with Engine(source) as engine:
        network = engine.network
        tank, pump = network.node("T"), network.link("pump")
        for length, changes in stages:
            run = engine.run(
                round(length * 86400),
                STEP_S,
                start_s,
                lambda time_s: network.demands_at(time_s) * scale,
                changes or Changes(),
                state,
            )
            state = State(
                {tank: run.pressures_m[-1, tank]}, {pump: (int(run.is_open[-1, pump]), 1)}
            )
            start_s = int(run.times_s[-1])
            runs.append(run)
    times, pressures, flows = (
        np.concatenate([getattr(run, name)[:-1] for run in runs])
        for name in ("times_s", "pressures_m", "flows_lps")
    )
    pressures = random.normal(pressures, noise_m)
    columns = zip(
        [*network.node_ids, *network.link_ids], np.hstack([pressures, flows]).T, strict=True
    )
    return {
        name: Readings.of(to_ns(MONDAY) + times * SECOND_NS, values) for name, values in columns
    }


def leak_at(network, lps, *nodes):
    emitters = network.emitters.copy()
    emitters[[network.node(node) for node in nodes]] = lps / len(nodes) / np.sqrt(50)
    return Changes(emitters=emitters)


def record(site, store, readings, period=None):
    """Store those that the site has a sensor for."""
    wanted = {name: batch for name, batch in readings.items() if name in site.sensors}
    for name, (times, values) in wanted.items():
        keep = np.isfinite(values)
        if period:
            keep &= (period.start_ns <= times) & (times < period.end_ns)
        wanted[name] = Readings.of(times[keep], values[keep])
    store.series.write_readings(wanted)
