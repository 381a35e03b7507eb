"""A simulated, untidy town whose readings come in while the jobs run, for comparing ways to run."""

import json
from datetime import timedelta

import numpy as np

from mainswatch.jobs.cycle import run_cycle
from mainswatch.jobs.report.delivery import deliver
from mainswatch.jobs.sensors.marks import add_mark
from mainswatch.queries.leaks.saved_state import SavedStates
from mainswatch.site import Period
from mainswatch.site.calendar import ALL_TIME, SECOND_NS, to_ns
from mainswatch.store import Readings, open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.ledger import Ledger
from mainswatch.store.tables.core import ARRIVAL
from mainswatch.store.tables.leaks import EXPECTED_FLOW
from mainswatch.store.tables.night import NIGHT
from mainswatch.store.tables.pressure import PRESSURE_HOUR
from mainswatch.store.tables.sensors import FAULT, SENSOR_STATE
from mainswatch.store.tables.status import ZONE_FLOW, ZONE_STATE
from tests.support.servers import Smtp
from tests.support.sites import local, regular, write_site

_DAYS_BEFORE = 10
START = local("2026-03-02")
TONIGHT = START + timedelta(days=_DAYS_BEFORE)
# Minutes after midnight.
PASSES = (-60, -59, 20, 61, 70, 71, 90, 91, 135, 180, 240, 305, 315, 361, 362, 480)
_TOWN = """
sender = "a@example.org"
to = ["b@example.org"]
[alerts.report]
nights = 7
charts = 1
[sensors]
q-gaining = { kind = "flow" }
q-calm = { kind = "flow" }
q-burst = { kind = "flow" }
q-dead = { kind = "flow" }
q-fast = { kind = "flow" }
q-counted = { kind = "volume" }
q-losing = { kind = "flow" }
p-burst = { kind = "pressure" }
p-low = { kind = "pressure" }
p-spiky = { kind = "pressure" }
p-silent = { kind = "pressure" }
p-late = { kind = "pressure" }
p-jittery = { kind = "pressure", stamp = "end" }
p-marked = { kind = "pressure" }
spare = { kind = "level" }
[zones]
gaining = { inflows = ["q-gaining"], detection.neighbours = ["losing"], loggers = ["p-low"] }
calm = { inflows = ["q-calm"], loggers = ["p-spiky", "p-late"] }
burst = { inflows = ["q-burst"], pressure_sensor = "p-burst", loggers = ["p-burst"] }
dead = { inflows = ["q-dead"], loggers = ["p-silent"] }
fast = { inflows = ["q-fast"], loggers = ["p-jittery"] }
counted = { inflows = ["q-counted"], population = 900, connections = 300, mains_km = 8 }
losing = { inflows = ["q-losing"], loggers = ["p-marked"] }
"""


def _readings():
    random = np.random.default_rng(2)

    def course(step_s, usual, change=0.0, since=1.0, until=99.0):
        hours = np.arange(0, (_DAYS_BEFORE + 1) * 24, step_s / 3600)
        tonight = hours - _DAYS_BEFORE * 24
        values = random.normal(usual - 3 * np.cos((hours - 3) * np.pi / 12), 0.05)
        is_changed = (tonight >= since) & (tonight < until)
        changed = np.zeros(len(values)) if change is None else values + change
        return regular(START, step_s, np.where(is_changed, changed, values).round(3))

    found = {
        "q-gaining": course(900, 6, 2.5),
        "q-calm": course(900, 6),
        "q-burst": course(900, 6, 5),
        "q-dead": course(900, 6, None, since=0.5),
        "q-fast": course(120, 6, 9, since=1.05),
        "q-counted": course(900, 6),
        "q-losing": course(900, 6, -2.5),
        "p-burst": course(900, 45, -6),
        "p-low": course(300, 45, -35, until=2.5),
        "p-spiky": course(900, 45, 400, until=1.1),
        "p-silent": course(900, 45, np.nan, since=-0.5),
        "p-late": course(900, 45, 60, until=2),
        "p-jittery": course(600, 45),
        "p-marked": course(900, 45, -35, since=3, until=4),
    }
    times_ns, values = found["q-counted"]
    found["q-counted"] = Readings(times_ns, (0.9 * values).cumsum().round(2))
    times_ns, values = found["p-jittery"]
    found["p-jittery"] = Readings(times_ns + random.integers(0, 9, len(values)) * SECOND_NS, values)
    return found


def _between(readings, after_ns, until_ns):
    is_due = (readings.times_ns > after_ns) & (readings.times_ns <= until_ns)
    return Readings(readings.times_ns[is_due], readings.values[is_due])


def run_town(folder, settings, before_pass=lambda minute, store: None):
    """All that the jobs leave behind after `PASSES`."""
    with Smtp() as smtp:
        site = write_site(folder, f'{settings}[mail]\nurl = "{smtp.url}"{_TOWN}')
        outcome = _run(site, before_pass)
    mails = [(mail["subject"], mail.get_body(["plain"]).get_content()) for mail in smtp.messages]
    return outcome | {"mails": mails}


def _run(site, before_pass):
    readings, stored_ns = _readings(), 0
    late = _between(readings["p-late"], to_ns(TONIGHT), to_ns(TONIGHT + timedelta(hours=3)))
    kept = np.isin(readings["p-late"].times_ns, late.times_ns, invert=True)
    readings["p-late"] = Readings(*(part[kept] for part in readings["p-late"]))
    with open_store(site) as store:
        for minute in PASSES:
            now = TONIGHT + timedelta(minutes=minute)
            new = {name: _between(each, stored_ns, to_ns(now)) for name, each in readings.items()}
            store.series.restore_readings(new)
            stored_ns = to_ns(now)
            if minute == 240:
                _deliver_late(store, "p-late", late, now)
                hour = Period(TONIGHT + timedelta(hours=3), TONIGHT + timedelta(hours=4))
                add_mark(site, store, "sensor", "p-marked", hour)
            before_pass(minute, store)
            run_cycle(site, store, "watch", now)
            deliver(site, store, now)
            entries = Ledger(store.state).entries().values()
            assert [e.error for e in entries if e.error and e.job != "cluster"] == []
        return _outcome(site, store)


def _deliver_late(store, sensor, readings, now):
    store.series.write_readings({sensor: readings})
    # The store stamps an arrival by the wall's clock, which the jobs' is behind.
    spans = json.dumps({sensor: (readings.times_ns[[0, -1]] // SECOND_NS).tolist()})
    store.series.write(
        ARRIVAL, [{"time": now - timedelta(seconds=9), "writer": "", "spans": spans}]
    )


def _outcome(site, store):
    tables = (NIGHT, EXPECTED_FLOW, PRESSURE_HOUR, FAULT, SENSOR_STATE, ZONE_FLOW, ZONE_STATE)
    states = SavedStates(store).live(list(site.zones))
    return {
        **{table.name: store.series.read(table) for table in tables},
        "alarms": Alarms(store.state).during(ALL_TIME),
        "states": {zone: state.to_bytes() for zone, state in states.items()},
    }
