import csv
import io
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from mainswatch.alerts import operator_actions
from mainswatch.alerts.life import update_alarms
from mainswatch.alerts.report.layout import as_page, as_text
from mainswatch.jobs.report.delivery import deliver
from mainswatch.jobs.report.job import queue_due_report
from mainswatch.queries.report.headline import headline_of
from mainswatch.queries.report.morning import morning_report, report_day
from mainswatch.site.calendar import Period
from mainswatch.store import open_store
from mainswatch.store.outbox import Outbox
from tests.support.alarms import at, episode, mail_settings
from tests.support.servers import Smtp
from tests.support.sites import HRADEK, local, regular, write_site
from tests.support.town import DAY, ODD_NAME, write_town

NIGHT_LPS = [0.9, 0.6, 0.28, 0.5, 0.7, 1.1]
SEND = ("report", "--date", "2026-03-02", "--send")


def hradek(folder, settings="", day="2026-03-02"):
    site = write_site(folder, HRADEK + settings)
    with open_store(site) as store:
        store.series.write_readings({"tank-out": regular(local(day), 3600, NIGHT_LPS)})
    return site


def text_of(message, kind="plain"):
    return message.get_body([kind]).get_content()


def test_hradek_arrives_by_mail_in_text_and_html(cli, tmp_path, smtp, store_settings):
    hradek(tmp_path, mail_settings(smtp.url) + store_settings)
    assert cli(*SEND).code == 0
    (message,) = smtp.messages
    assert message["Subject"] == "Hrádek, 2026-03-02: Nothing needs attention"
    for kind in ("plain", "html"):
        assert "1.008 = 0.255 + 0.733 + 0.020 m³/h" in text_of(message, kind)
        assert "indicative: under 3,000 connections" in text_of(message, kind)
    (chart,) = [part for part in message.walk() if part.get_content_type() == "image/png"]
    assert f"cid:{chart['Content-ID'].strip('<>')}" in text_of(message, "html")


def test_with_no_backfill_the_zones_that_need_attention_come_first(cli, tmp_path):
    write_town(tmp_path)
    rows = cli("report", "--date", DAY, "--format", "json").json
    assert [(row["zone"], row["standing"]) for row in rows] == [
        (ODD_NAME, "Night flow up"),
        ("leaky", "High leakage"),
        ("dead", "No result"),
        ("calm", "OK"),
    ]
    text = cli("report", "--date", DAY).out
    for expected in (
        "attention (night flow up); 1 zone has no usable night; 1 other has a standing matter.",
        "3 nights running",
        "- dead: No readings.",
        "- p-hill: below 25.5 m for 60 min",
        "- 1. leaky: ",
        "- shaft: 6.00 kWh yesterday; 180 kWh in 2026, worth 36 EUR",
    ):
        assert expected in text


def test_a_short_draw_is_listed_with_its_volume_and_as_no_repair(tmp_path):
    site = write_town(tmp_path, days=3)
    facts = {"is_short": True, "volume_m3": 100.0, "ended": at(-18)}
    with open_store(site) as store:
        draw = episode(-20, -15, subject="calm", size_lps=13.4, details=facts)
        update_alarms(site, store, [draw], at(0))
        text = as_text(morning_report(site, store, DAY))
    assert "calm: a short event from 1 Mar 07:00 took 100 m³." in text
    assert "Repaired" not in text
    assert "sav" not in text


def test_alarms_are_shown_as_they_stood_that_morning(tmp_path):
    site = write_town(tmp_path, days=3)
    leak = {"kind": "leak", "severity": "warning", "size_lps": 0.5}
    with open_store(site) as store:
        _, running, shelved, silent, _ = update_alarms(
            site,
            store,
            [
                episode(-200, -50, subject="leaky", **leak),
                episode(-30, 40, subject="calm", details={"area": "Search near P7."}, **leak),
                episode(-20, subject="dead", message="On the shelf."),
                episode(-9, kind="sensor_silent", subject="q-dead", message="It is silent."),
                episode(20, subject="leaky", message="Not yet."),
            ],
            at(50),
        )
        operator_actions.acknowledge(store, running.id, at(-10), "Jana", "Crew sent")
        operator_actions.shelve(store, shelved.id, at(100), at(-10))
        operator_actions.add_note(store, running.id, at(-9), "Petr", "Nothing heard")
        text = as_text(morning_report(site, store, DAY))
        operator_actions.shelve(store, running.id, at(100), at(20), "Petr", "Next week")
        operator_actions.unshelve(store, shelved.id, at(20))
        operator_actions.acknowledge(store, silent.id, at(20), "Eva", "Battery")
        assert as_text(morning_report(site, store, DAY)) == text
    assert "Acknowledged by Jana on 1 Mar 17:00. Note by Petr: “Nothing heard”" in text
    assert "dead, shelved until 6 Mar." in text
    assert text.index("It is silent.") < text.index("Burst in calm.")
    assert "ended on 28 Feb.\n" in text  # and claims no saving, since the nights show no fall
    assert "It is silent." in text
    assert "Not yet." not in text
    assert "On the shelf." not in text


def test_what_is_new_has_a_card_and_what_stands_has_a_line(tmp_path):
    site = write_town(tmp_path, days=3)
    leak = {"kind": "leak", "severity": "warning"}
    located = {"area": "Search near P7.", "pipes": ["P7"]}
    with open_store(site) as store:
        update_alarms(site, store, [episode(-500, subject="leaky", size_lps=9, **leak)], at(-500))
        assert (
            "leaky needs attention (leak), as before" in morning_report(site, store, DAY).headline
        )
        # Its readings came a day late.
        update_alarms(site, store, [episode(-30, subject="calm", details=located, **leak)], at(0))
        low = episode(-29, kind="pressure_low", subject="p-hill", zone="calm")
        update_alarms(site, store, [low], at(0))
        report = morning_report(site, store, DAY)
    assert report.parts[0].cards[0].findings == [
        "Burst in calm. Search near P7. With it: pressure low at p-hill."
    ]
    (matters,) = [part for part in report.parts if part.title == "Standing matters"]
    assert matters.lines[0].text == "Burst in leaky."


@pytest.mark.parametrize(("event", "label"), [("", "shelved"), ("standing", "recurring")])
def test_a_zone_with_a_shelved_or_standing_alarm_is_not_ok(tmp_path, event, label):
    site = write_town(tmp_path, days=3)
    with open_store(site) as store:
        found = episode(-90, kind="pressure_low", zone="calm", severity="warning", event=event)
        (alarm,) = update_alarms(site, store, [found], at(-90))
        if not event:
            operator_actions.shelve(store, alarm.id, at(100), at(-10))
        rows = {row["zone"]: row for row in morning_report(site, store, DAY).rows}
    assert (rows["calm"]["standing"], rows["calm"]["attention"]) == (
        f"Pressure low, {label}",
        False,
    )


def test_the_page_holds_its_charts_and_keeps_names_as_text(cli, tmp_path):
    write_town(tmp_path, days=8)
    assert cli("report", "--date", DAY, "--out", "report.html").code == 0
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") == 3
    assert ODD_NAME not in page
    assert "&lt;b&gt;&#34;Žabí&#34; &amp; co" in page
    assert cli("report", "--out", "site.toml").code == 2


def test_many_zones_make_a_short_mail_with_all_of_them_attached(cli, tmp_path, smtp):
    facts = "mains_km = 6\nconnections = 200\npopulation = 700\naverage_pressure_m = 50"
    zones = "".join(
        f'[sensors.q{n}]\nkind = "flow"\n[zones."={n}"]\ninflows = ["q{n}"]\n{facts}\n'
        for n in range(120)
    )
    site = write_site(tmp_path, zones + mail_settings(smtp.url) + "[alerts.report]\ncharts = 2")
    with open_store(site) as store:
        store.series.write_readings(
            {
                f"q{n}": regular(local("2026-03-02"), 3600, np.add(NIGHT_LPS, n / 50))
                for n in range(120)
            }
        )
    assert cli(*SEND).code == 0
    assert len(text_of(smtp.messages[0]).splitlines()) < 70
    (table,) = smtp.messages[0].iter_attachments()
    rows = list(csv.DictReader(io.StringIO(table.get_content().lstrip("\ufeff"))))
    assert (len(rows), rows[0]["zone"]) == (120, "'=119")


def test_a_report_that_could_not_be_sent_goes_out_once_later(cli, tmp_path):
    smtp = Smtp()
    hradek(tmp_path, mail_settings(smtp.url))
    failed = cli(*SEND)
    assert failed.code == 1
    assert "waits in the outbox" in failed.err
    with smtp:
        assert [cli(*SEND).code, cli(*SEND).code, len(smtp.messages)] == [0, 0, 1]
        assert [cli(*SEND, "--again").code, len(smtp.messages)] == [0, 2]


def run_service(site, start, hours, step=timedelta(minutes=30)):
    """When each report was queued, by a service that restarts between any two passes."""
    for period in Period(start, start + timedelta(hours=hours)).split(step):
        with open_store(site) as store:
            queue_due_report(site, store, period)
    queued = reversed(Outbox(open_store(site).state).newest(99))
    return [f"{site.calendar.local(message.queued):%d %H:%M}" for message in queued]


@pytest.mark.parametrize(
    ("eve", "expected"),
    [
        ("2026-03-28", ["28 02:30", "29 03:30", "30 02:30"]),
        ("2026-10-24", ["24 02:30", "25 02:30", "26 02:30"]),
    ],
)
def test_clock_changes_neither_skip_nor_double_it(tmp_path, eve, expected):
    early = '[schedule]\nreport_at = "02:30"\n[night]\nstart = "00:00"\nend = "01:30"\n'
    site = hradek(tmp_path, mail_settings("smtp://127.0.0.1:1") + early, eve)
    assert run_service(site, local(eve), 60) == expected


def test_a_service_that_was_down_for_days_sends_only_todays(tmp_path, smtp):
    site = hradek(tmp_path, mail_settings(smtp.url))
    week = timedelta(days=7)
    assert run_service(site, local("2026-03-01T14:00"), 7 * 24, week) == ["08 14:00"]
    assert run_service(site, local("2026-03-08T14:00"), 3) == ["08 14:00"]
    deliver(site, open_store(site), local("2026-03-08T17:00"))
    assert [m["Subject"][:18] for m in smtp.messages] == ["Hrádek, 2026-03-08"]


def test_a_site_without_readings_or_without_mail_gets_none(cli, tmp_path):
    new = write_site(tmp_path / "new", HRADEK + mail_settings("smtp://127.0.0.1:1"))
    assert run_service(new, local("2026-03-02"), 12) == []
    assert run_service(hradek(tmp_path), local("2026-03-02"), 12) == []
    assert cli(*SEND).code == 2


def test_an_alarms_line_is_its_message_with_the_subject_in_bold(tmp_path):
    site = write_town(tmp_path, days=3)
    with open_store(site) as store:
        old = episode(-90, kind="leak", subject="calm", severity="warning", message="Leak in calm.")
        update_alarms(site, store, [old], at(-80))
        report = morning_report(site, store, DAY)
    assert "\n- Leak in calm.\n" in as_text(report)
    assert ">Leak in <b>calm</b>.<" in as_page(report)


def test_before_the_night_is_over_the_report_is_yesterdays_and_no_sensor_is_silent(tmp_path):
    site = write_site(tmp_path, HRADEK)
    assert report_day(site, None, "date", local("2026-03-03T00:30")) == DAY
    assert report_day(site, None, "date", local("2026-03-02T05:30")) == DAY
    now = datetime.now(UTC)
    with open_store(site) as store:
        flows = regular(now - timedelta(hours=3), 600, np.linspace(1, 2, 18))
        store.series.write_readings({"tank-out": flows})
        coming = site.calendar.date_of(now) + timedelta(days=1)
        assert "silent" not in as_text(morning_report(site, store, coming))


def test_a_breach_that_is_over_comes_before_what_is_as_it_was():
    leaky = SimpleNamespace(
        zone="hill", label="Leak", needs_attention=True, has_result=True, tone="warning"
    )
    assert headline_of([leaky], [], [], [], sensors=0, breaches=3)[1] == (
        "3 pressure limits broken; hill needs attention (leak), as before."
    )
