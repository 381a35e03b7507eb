"""Every panel of the village, drawn in Chromium by Grafana's own components."""

import shutil
from datetime import timedelta
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest

from mainswatch.dashboards.grafana.export import export
from mainswatch.jobs.status.job import write_status
from mainswatch.service import Service
from mainswatch.site.calendar import Period
from mainswatch.site.fields import Address
from mainswatch.site.site_file import parse_site
from mainswatch.store import open_store
from mainswatch.store.tables.ingest import INGEST
from tests.drawing.easel import BUNDLE, open_easel
from tests.support.grafana import BOARDS, Grafana
from tests.support.grafana_village import CONSOLE, DAY, HILL, NOW, VILLAGE
from tests.support.sites import local, regular, write_site

TWO_LIMITS = {"$logger: deviation"}

pytestmark = pytest.mark.skipif(
    not (BUNDLE.exists() and shutil.which("chromium")), reason="'make test' installs the drawing"
)


@pytest.fixture(scope="module")
def easel():
    with open_easel() as easel:
        yield easel


@pytest.fixture(scope="module")
def console(village):
    service = Service(village.site, ["console"], listen=Address("127.0.0.1", 0))
    service.start()
    with httpx.Client(base_url=f"http://{service.address}", trust_env=False, timeout=120) as client:
        yield client
    service.stop()


def leads_somewhere(link, grafana, console):
    if link.startswith(CONSOLE):
        return console.get(link.removeprefix(CONSOLE)).status_code == 200
    if "\\" in link:
        return True  # Grafana undoes the percent signs that stand for it; the manual says so
    parts = urlsplit(link)
    name = parts.path.removeprefix("/d/mainswatch-")
    chosen = {k.removeprefix("var-"): v for k, v in parse_qsl(parts.query, keep_blank_values=True)}
    if name not in grafana.boards:
        return False
    options = grafana.open(name, **chosen).options
    return all(value in options.get(variable, ()) for variable, value in chosen.items())


def faults_of(drawn):
    faults = {}
    for title, panel in drawn.items():
        found = panel["problems"] + [f"cut off: {text}" for text in panel["cut"]]
        found += ["wider than its panel"] * panel["scrolls_sideways"]
        lines = [line for line in panel["series"] if line["in_legend"]]
        if len({line["colour"] for line in lines}) < len(lines) and title not in TWO_LIMITS:
            found.append("two lines have one colour")
        if any(line["style"] == "bars" and line["axis_from"] > 0 for line in lines):
            found.append("bars do not stand on 0")
        if found:
            faults[title] = found
    return faults


@pytest.mark.parametrize("name", BOARDS)
def test_every_panel_is_drawn_whole_and_its_links_lead_somewhere(
    village, grafana, easel, console, name
):
    drawn = easel.draw(grafana.open(name, zone=VILLAGE))
    # No one zone has every fault, and ingest goes by the real clock.
    for board in (
        grafana.open(name, zone=HILL),
        Grafana(village.folder, village.ingested).open(name),
    ):
        if wanting := [title for title, panel in drawn.items() if panel["problems"]]:
            drawn |= easel.draw(board, only=wanting)
    assert faults_of(drawn) == {}
    links = {link for panel in drawn.values() for link in panel["links"]}
    assert links
    assert [link for link in links if not leads_somewhere(link, grafana, console)] == []


def test_an_alarm_leads_to_its_page_and_to_its_subject(grafana, easel):
    (alarms,) = easel.draw(grafana.open("dispatch"), only=["Open alarms"]).values()
    ids = [row["id"] for row in grafana.open("dispatch").rows("Open alarms")]
    assert {f"{CONSOLE}/alarms/{number}" for number in ids} < set(alarms["links"])
    assert "/d/mainswatch-turbines?var-turbine=mill-shaft" in alarms["links"]


def test_the_drawing_notices_what_is_wrong(grafana, easel, console):
    board = grafana.open("dispatch")
    zones, alarms = board.panels["Every zone"], board.panels["Open alarms"]
    zones["transformations"][0]["options"]["sort"][0]["field"] = "Nothing"
    for override in alarms["fieldConfig"]["overrides"]:
        if override["matcher"]["options"] == "Message":
            override["matcher"]["options"] = "Text"
    board.panels["Critical"]["targets"][0]["query"] += " AND false"
    faults = faults_of(easel.draw(board))
    assert faults["Every zone"] == ["sortBy matches nothing: Nothing"]
    assert faults["Critical"] == ["empty"]
    assert faults["Open alarms"][0] == "override matches nothing: Text"
    assert faults["Open alarms"][1].startswith("cut off: Leak in")
    for link in "/d/mainswatch-zone?var-zone=-", "/d/mainswatch-none", f"{CONSOLE}/alarms/999":
        assert not leads_somewhere(link, grafana, console)


def test_a_logger_that_reports_rarely_is_seen(tmp_path, influx_settings, easel):
    sensors = '[sensors.q]\nkind = "flow"\n[sensors.p]\nkind = "pressure"\n'
    site = write_site(
        tmp_path, f'{influx_settings}{sensors}[zones.z]\ninflows = ["q"]\nloggers = ["p"]'
    )
    with open_store(site) as store:
        store.series.write_readings({"p": regular(NOW - 10 * DAY, 7 * 86400, [40.0, 44.0])})
        write_status(site, store, Period.before(NOW, timedelta(minutes=1)))
    export(site, tmp_path / "grafana")
    drawn = easel.draw(Grafana(tmp_path / "grafana", NOW).open("zone"), only=["Pressure"])
    (line,) = drawn["Pressure"]["series"]
    assert line["ink"], "its one reading of the week"


def test_a_first_heartbeat_is_seen_in_the_corner_of_its_chart(tmp_path, influx_settings, easel):
    site, now = write_site(tmp_path, influx_settings), local("2027-01-21T00:03:31")
    with open_store(site) as store:
        beat = {"time": now - timedelta(seconds=1), "instance": "main", "lag_s": 0.0}
        store.series.write(INGEST, [beat])
    export(site, tmp_path / "grafana")
    drawn = easel.draw(Grafana(tmp_path / "grafana", now).open("system"), only=["Lag"])
    assert faults_of(drawn) == {}


def test_czech_in_other_units(village, tmp_path, easel, grafana, console):
    path = village.site.file
    text = f'language = "cs"\n{path.read_text("utf-8")}\n[units]\nflow = "Ml/d"\npressure = "bar"'
    export(parse_site(text, path), tmp_path)
    czech = Grafana(tmp_path, NOW)
    assert czech.rules["burst"]["title"] == "Porucha"
    ours, theirs = (g.open("zone", zone=VILLAGE) for g in (grafana, czech))
    (night_m3h,) = ours.lines("Night flow")["Night flow"]
    assert theirs.lines("Noční průtok") == {"Noční průtok": [pytest.approx(night_m3h * 0.024)]}
    in_bar = [metres * 0.0980665 for metres in ours.lines("Pressure")["pond"]]
    assert theirs.lines("Tlak")["pond"] == pytest.approx(in_bar)
    for name in BOARDS:
        counts = [
            [len(board.frames(panel)) for panel in board.panels.values()]
            for board in (grafana.open(name), czech.open(name))
        ]
        assert counts[0] == counts[1]
    drawn = easel.draw(czech.open("dispatch"))
    assert faults_of(drawn) == {}
    assert "Ml/d" in drawn["Otevřené alarmy"]["text"]
    assert all(leads_somewhere(link, czech, console) for link in drawn["Všechny okrsky"]["links"])
