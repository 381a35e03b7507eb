"""The demo village in InfluxDB, with the results of the real jobs and something for each panel."""

import uuid
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest.mock import patch

from mainswatch.alerts.life import Episode, add_details, update_alarms
from mainswatch.alerts.operator_actions import acknowledge, close
from mainswatch.dashboards.grafana.export import export
from mainswatch.demo.history import write_history
from mainswatch.demo.model_file import model_text
from mainswatch.demo.site_file import MODEL_FILE, site_text
from mainswatch.demo.story import Story
from mainswatch.jobs.cycle import run_cycle
from mainswatch.jobs.health import site_concerns
from mainswatch.jobs.history import backfill
from mainswatch.jobs.status.forecast import write_forecasts
from mainswatch.jobs.status.source_states import write_source_states
from mainswatch.site.calendar import Period
from mainswatch.site.site_file import parse_site, toml_text
from mainswatch.store import open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.tables.leaks import LEAK_SIZE
from mainswatch.store.tables.status import SOURCE_STATE
from mainswatch.upkeep.repairs import RepairEntry, add_repair
from tests.support.mqtt import ingesting
from tests.support.servers import wait_until
from tests.support.sites import local, regular

NOW = local("2026-06-17T10:00")
DAY = timedelta(days=1)
VILLAGE, HILL, RIVERSIDE = 'Stará ves, "U kříže"', "12 (St John's) [$hill]", "a=b\\c|d.*"
AWKWARD_NAMES = {"village": VILLAGE, "hill": HILL, "riverside": RIVERSIDE}
CONSOLE = "https://water.example.org"


def _plant(store):
    """What the village's history lacks: a burst, high pressure, broken sensors and a surge."""
    afternoon = Period(local("2026-05-30T13:00"), local("2026-05-30T17:00"))
    (inflow,) = store.series.read_readings(["riverside-in"], afternoon).values()
    store.series.write_readings({"riverside-in": inflow._replace(values=inflow.values + 4)})
    (weir,) = store.series.read_readings(["weir"], Period(NOW - 4 * DAY, NOW - 3.6 * DAY)).values()
    faults = {
        "weir": weir._replace(values=weir.values + 40),
        "ford": regular(NOW - DAY, 900, [999.0] * 48),
        "riverside-in": regular(local("2026-05-28T02:30"), 900, [1e6]),
        "quarry": regular(NOW - DAY, 0.5, [40.0] * 200 + [52.0, 33.0] + [40.0] * 200),
    }
    store.series.write_readings(faults)


def _account_for_a_leak(store):
    """The account takes weeks over a leak in a village, so it is given the repaired one."""
    leak = next(a for a in Alarms(store.state).during(kinds=["leak"]) if a.cleared)
    add_details(store, leak.id, {"account": leak.event})
    about = {"zone": leak.subject, "leak": leak.event, "pipe": "Terrace-2", "confidence": 0.9}
    days = store.site.calendar.days(Period(NOW - 29 * DAY, leak.cleared))
    rows = [
        {"time": store.site.calendar.at(day), "size_lps": 0.1 + 0.01 * n, **about}
        for n, day in enumerate(days)
    ]
    store.series.write(LEAK_SIZE, rows)


def _answer_alarms(store):
    """What a backfill finds was news to nobody, so one alarm is raised live."""
    began = NOW - 2 * DAY
    outage = Episode(
        kind="source_down",
        subject="historian",
        began=began,
        raised=began,
        details={"cause": "No answer"},
    )
    (live,) = update_alarms(store.site, store, [outage], began)
    acknowledge(store, live.id, began + timedelta(minutes=12))
    close(store, live.id, began + timedelta(hours=1))
    for alarm in Alarms(store.state).during():
        if alarm.cleared and alarm.severity == "critical":
            close(store, alarm.id, NOW, verdict="false" if alarm.subject == "weir" else "real")


def _write_sources(site, store):
    """Ingest goes by the real clock."""
    now = datetime.now(UTC)
    write_source_states(site, store, site_concerns(site, store, now), now)
    return any(not row["ok"] for row in store.series.latest(SOURCE_STATE))


@contextmanager
def village_in(folder, influx_url, names):
    """`names` are other names for its zones."""
    servers = (
        f'[influxdb]\nurl = "{influx_url}"\ndatabase = "test_{uuid.uuid4().hex}"\n'
        f'[mqtt]\nlisten = "127.0.0.1:0"\n[cluster]\nworkers = 1\n[console]\nurl = "{CONSOLE}"\n'
        '[sources.historian]\nfolder = "incoming"\n[sources.radio-loggers]\nfolder = "not mounted"'
    )
    text = site_text(servers)
    for plain, other in names.items():
        text = text.replace(f"[zones.{plain}]", f"[zones.{toml_text(other)}]")
    (folder / MODEL_FILE).write_text(model_text(), encoding="utf-8")
    (folder / "site.toml").write_text(text, encoding="utf-8")
    (folder / "incoming").mkdir()
    site = parse_site(text, folder / "site.toml")
    with open_store(site) as store:
        history = write_history(site, store, story := Story.starting(NOW, site.calendar))
        _plant(store)
        backfill(site, store, history, ["sensors", "night", "leaks", "pressure", "turbines"])
        # The account would warm up on all the history, which is most of this fixture's cost.
        with patch("mainswatch.jobs.leak_account.job.DAYS_BACK", (2, 7, 14)):
            week = replace(history, start=NOW - 8 * DAY)
            backfill(site, store, week, ["replay", "leak_account", "locate"])
        repaired = story.repaired_leak.during.end
        add_repair(site, store, RepairEntry(NOW), repaired, {"zone": names.get("hill", "hill")})
        _answer_alarms(store)
        _account_for_a_leak(store)
        write_forecasts(site, store, Period.before(NOW, DAY))
        for lane in ("model", "watch"):
            run_cycle(site, store, lane, NOW)
        with ingesting(site):
            wait_until(lambda: _write_sources(site, store), what="a source that is down")
        export(site, folder / "grafana")
        yield SimpleNamespace(
            site=site, store=store, folder=folder / "grafana", ingested=datetime.now(UTC)
        )
