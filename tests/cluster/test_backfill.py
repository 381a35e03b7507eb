"""A backfill on a cluster stores what one on this machine does."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np

from mainswatch.analytics.detection.explanations import Surroundings
from mainswatch.jobs.cycle import run_cycle
from mainswatch.jobs.leaks import cluster_run
from mainswatch.models.engine import load_network
from mainswatch.queries.leaks import surroundings
from mainswatch.queries.leaks.saved_state import SavedStates
from mainswatch.queries.night import rows as night_rows
from mainswatch.site import load_site
from mainswatch.site.calendar import ALL_TIME
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.ledger import Ledger
from mainswatch.store.tables.leaks import EXPECTED_FLOW
from mainswatch.store.tables.model import LEAK_CANDIDATE, MODEL_SENSOR
from mainswatch.store.tables.night import NIGHT
from tests.support import hamlet
from tests.support.ports import free_port
from tests.support.sites import regular, write_site

DAYS = 21
TOWN = """
[sensors]
q-gaining = { kind = "flow" }
q-calm = { kind = "flow" }
q-burst = { kind = "flow" }
q-brewery = { kind = "flow" }
q-losing = { kind = "flow" }
q-brewer = { kind = "flow" }
p-burst = { kind = "pressure" }
[zones]
gaining = { inflows = ["q-gaining"], detection.neighbours = ["losing"] }
calm = { inflows = ["q-calm"], population = 900, connections = 300, mains_km = 8 }
burst = { inflows = ["q-burst"], pressure_sensor = "p-burst" }
brewery = { inflows = ["q-brewery"], large_users = ["q-brewer"] }
losing = { inflows = ["q-losing"] }
"""


def write_town(folder):
    """From day 17 a valve is moved, a main bursts, and a metered brewery takes more."""
    site, random = write_site(folder, TOWN), np.random.default_rng(2)
    hours = np.arange(0, DAYS * 24, 0.25)
    since, by_day = hours >= 17 * 24 + 1, 6 - 3 * np.cos((hours - 3) * np.pi / 12)
    steps = {"gaining": 1.5, "losing": -1.5, "calm": 0, "burst": 5, "brewery": 2}
    series = {f"q-{zone}": by_day + lps * since for zone, lps in steps.items()}
    series |= {"q-brewer": 0.5 + 2 * since, "p-burst": 45 - 6 * since}
    with open_store(site) as store:
        store.series.write_readings(
            {k: regular(hamlet.MONDAY, 900, random.normal(v, 0.05)) for k, v in series.items()}
        )


def stored(folder):
    site = load_site(folder / "site.toml")
    with open_store(site) as store:
        tables = (NIGHT, EXPECTED_FLOW, MODEL_SENSOR, LEAK_CANDIDATE)
        watches = SavedStates(store).live(list(site.zones))
        return {
            **{table.name: store.series.read(table) for table in tables},
            "alarms": Alarms(store.state).during(ALL_TIME),
            "watches": {zone: watch.to_bytes() for zone, watch in watches.items()},
        }


def test_zones_in_batches_while_a_worker_dies(both_ways, cluster, tmp_path, monkeypatch):
    # As in a large site, where only neighbours are compared.
    monkeypatch.setattr(surroundings, "_MOST_STRANGERS", 0)
    monkeypatch.setattr(cluster_run, "_ZONES_PER_BATCH", 1)
    monkeypatch.setattr(night_rows, "_ZONES_PER_TASK", 1)
    write_town(tmp_path)
    doomed = cluster.living()[0]
    doomed.hold_next_task()
    with ThreadPoolExecutor(1) as beside:
        killed = beside.submit(doomed.kill_when_holding)
        _, _, copy, tasks = both_ways("backfill", "--job", "night", "--job", "leaks")
        killed.result()
    here = stored(tmp_path)
    assert stored(copy) == here
    assert len(here[NIGHT.name]) == 5 * DAYS
    alarms = {alarm.subject: alarm for alarm in here["alarms"]}
    assert alarms.keys() == {"gaining", "burst"}
    assert alarms["gaining"].details["neighbour"] == "losing"
    assert alarms["burst"].details["pressure_drop_m"] > 5
    assert tasks["_analyse_nights"] >= 5
    assert tasks["_advance_batch"] >= 4 + 2  # the burst and the brewery needed the store's answers


def test_every_job_of_a_site_with_a_model(both_ways, tmp_path):
    leak = hamlet.leak_at(load_network(hamlet.SOURCE), 3.0, "A3", "A4")
    site = hamlet.hamlet_site(tmp_path)
    with open_store(site) as store:
        hamlet.record(site, store, hamlet.simulate((9, None), (1, leak), noise_m=0.03))
    _, _, copy, tasks = both_ways("backfill")
    here = stored(tmp_path)
    assert all(here.values())
    assert stored(copy) == here
    assert tasks.keys() >= {"_analyse_nights", "_advance_batch", "replay_boundary", "locate_leak"}


def test_a_batch_answers_all_that_the_detector_may_ask():
    questions = {name for name in vars(Surroundings) if not name.startswith("_")}
    assert questions <= vars(cluster_run._Batch).keys()


def test_live_jobs_on_the_embedded_store_do_not_ask_the_cluster(tmp_path):
    away = f'[cluster]\nscheduler = "tcp://127.0.0.1:{free_port()}"'
    site = hamlet.hamlet_site(tmp_path, model=away)
    with open_store(site) as store:
        hamlet.record(site, store, hamlet.simulate((3, None), noise_m=0.03))
        for lane in ("watch", "model"):
            run_cycle(site, store, lane, hamlet.day(3) - timedelta(hours=1))
        assert [
            entry.error for entry in Ledger(store.state).entries().values() if entry.error
        ] == []
        assert store.series.read(NIGHT)
        assert store.series.read(MODEL_SENSOR)
