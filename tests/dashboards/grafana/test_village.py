"""Every exported query, on an InfluxDB that the real jobs filled from the simulated village."""

import uuid
from datetime import timedelta

import pytest

from mainswatch.jobs.status.job import write_status
from mainswatch.queries.alarm_review import alarm_review
from mainswatch.queries.leakage.trend import target_rows
from mainswatch.queries.leaks.account import accounted_leaks
from mainswatch.queries.night.rows import stored_night_rows
from mainswatch.queries.repairs.rows import repair_rows
from mainswatch.site.alarm_kinds import KINDS_BY_RULE
from mainswatch.site.calendar import Period
from mainswatch.store.alarms import Alarms
from mainswatch.store.repairs import Repairs
from mainswatch.store.tables.leakage import AREA_DAY
from tests.support.grafana import Grafana
from tests.support.grafana_village import DAY, HILL, NOW, RIVERSIDE, VILLAGE


def test_an_empty_database_gives_empty_panels_and_no_error(grafana):
    grafana.source["jsonData"]["dbName"] = name = f"test_{uuid.uuid4().hex}"
    grafana.series(f"CREATE DATABASE {name}", (0, 0))
    for board in map(grafana.open, grafana.boards):
        assert not any(map(board.frames, board.panels.values()))
        assert board.marks() == []


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("dispatch", None),
        ("zone", ["State", "Night flow", "Usual night flow", "Recoverable"]),
        ("losses", ["Real losses", "Open leaks and bursts", "Leaks that pressure has found"]),
        ("turbines", ["Power"]),
        ("alarms", ["Alarms a day", "What raises the most"]),
        ("system", ["Mainswatch", "Jobs", "Age of each sensor", "State of each sensor"]),
    ],
)
def test_what_says_now_does_not_follow_a_zoom(grafana, name, titles):
    usual, zoomed = grafana.open(name), grafana.open(name, Period(NOW - 9 * DAY, NOW - 8 * DAY))
    for panel in map(usual.panels.get, titles or usual.panels):
        assert zoomed.frames(panel) == usual.frames(panel) != []


def test_leaks_and_alarm_quality_are_those_of_the_commands(village, grafana):
    site, store, month = village.site, village.store, Period.before(NOW, 30 * DAY)
    leak = next(leak for leak in accounted_leaks(site, store, month) if leak["alarm"])
    older = next(e for e in accounted_leaks(site, store, month, leak["zone"]) if not e["alarm"])
    assert grafana.open("zone", zone=leak["zone"]).lines("Leaks side by side") == {
        f"{leak['pipe']} (alarm {leak['alarm']})": pytest.approx([*leak["sizes_lps"].values()]),
        "Older leaks": pytest.approx([*older["sizes_lps"].values()]),
    }
    review, board = alarm_review(site, store, month, NOW), grafana.open("alarms")
    assert board.lines("Judged real") == {"Judged real": [review["share_real"]]}
    assert board.lines("Time to answer") == {"Time to answer": [12]}
    assert sum(map(sum, board.lines("Alarms by day").values())) == review["alarms"]
    assert [row["Subject"] for row in board.rows("What raises the most")] == [
        source["subject"] for source in review["sources"]
    ]


def test_a_source_that_cannot_be_read_comes_first(village):
    down, well = Grafana(village.folder, village.ingested).open("system").rows("Sources")
    assert (down["Source"], down["State"], well["State"]) == ("radio-loggers", 0, 1)
    assert "not mounted" in down["Problem"]


def test_awkward_names_choose_their_own_zone(village, grafana):
    options = grafana.open("zone").options["zone"]
    assert options == sorted([VILLAGE, HILL, RIVERSIDE.replace("\\", "%5C")])
    day = village.site.calendar.date_of(NOW)
    for option, zone in zip(options, sorted(village.site.zones), strict=True):
        board = grafana.open("zone", zone=option)
        (night,) = stored_night_rows(village.site, village.store, [zone], day, day)
        assert board.lines("Night flow") == {"Night flow": [pytest.approx(night["mnf_m3h"])]}
        assert board.values["gauge"] == sorted(village.site.zones[zone].loggers)
    both = grafana.open("losses", zones=[VILLAGE, HILL])
    assert [row["Zone"] for row in both.rows("Ranking")] == [VILLAGE, HILL]


def test_savings_and_targets_are_those_of_the_commands(village, grafana):
    site, store, losses = village.site, village.store, grafana.open("losses")
    (repair,) = repair_rows(site, store, Repairs(store.state).all(), NOW)
    (shown,) = losses.rows("Repairs")
    assert (shown["Finding"], shown["Saves"]) == ("saved", pytest.approx(repair["saved_lps"]))
    day = site.calendar.date_of(NOW)
    stored = {row["area"]: row["real_losses_m3d"] for row in store.series.latest(AREA_DAY)}
    rows = target_rows(site, store, [day], NOW)[:3]
    assert list(stored.values()) == pytest.approx([row["real_losses_m3d"] for row in rows])
    assert {row["Target"] for row in losses.rows("Areas against target")} == {55, 43, 12}


def test_the_parts_of_a_night_add_up_to_its_flow(grafana):
    for zone in grafana.open("zone").options["zone"]:
        lines = grafana.open("zone", zone=zone).lines("Nights")
        parts = list(zip(lines["Night use"], lines["Background"], lines["Bursts"], strict=True))
        assert min(map(min, parts)) > -1e-9
        assert list(map(sum, parts)) == pytest.approx(lines["Night flow"])


def test_the_dashboards_tell_the_villages_story(grafana):
    dispatch, zone = grafana.open("dispatch"), grafana.open("zone", zone=VILLAGE)
    assert dispatch.lines("Mainswatch") == {"Mainswatch": [1]}
    assert dispatch.rows("Zones, the worst first")[0]["Zone"] == VILLAGE
    assert dispatch.rows("Silent, faulty and late sensors")[0]["Sensor"] == "west-end"
    assert grafana.open("system").rows("Age of each sensor")[0]["Sensor"] == "west-end"
    assert {"leak", "burst"} & {mark["title"] for mark in zone.marks() if not mark["timeEnd"]}
    marks = grafana.open("pressure", zone=HILL).marks()
    assert {mark["title"] for mark in marks} == {"pressure_low"}
    assert all(mark["timeEnd"] > mark["time"] and mark["text"] for mark in marks)
    assert grafana.open("pressure").rows("Time in breach, every logger")[0]["Logger"] == "weir"
    assert grafana.open("model").rows("Pipes to search")[0]["Zone"] == VILLAGE
    efficiency = grafana.open("turbines").lines("Efficiency against expected")
    assert efficiency["Efficiency"][-2] < 0.85 * efficiency["Expected"][-2]
    assert grafana.open("turbines").marks()


def test_rules_fire_on_the_faults_that_the_jobs_found_and_not_before(village, grafana):
    def firing_at(moment):
        write_status(village.site, village.store, Period.before(moment, timedelta(seconds=1)))
        grafana.now = moment
        found = {name: grafana.firing(name) for name in grafana.rules}
        assert None not in found.values()
        return {(name, labels.get("subject")) for name, met in found.items() for labels in met}

    assert firing_at(NOW - 40 * DAY) == set()
    rules = {
        kind: rule.replace("_", "-") for rule, kinds in KINDS_BY_RULE.items() for kind in kinds
    }
    fired = set()
    for alarm in {alarm.kind: alarm for alarm in Alarms(village.store.state).during()}.values():
        subject = alarm.subject.replace("\\", "%5C")
        assert (rules[alarm.kind], subject) in firing_at(alarm.raised + timedelta(seconds=1))
        fired.add(rules[alarm.kind])
    assert fired >= {"leak", "burst", "pressure-low", "pressure-high", "sensor-silent", "turbine"}
    assert fired >= {"sensor-fault", "model-deviation"}
