from datetime import timedelta

from mainswatch.jobs.pressure import hours as surveys
from mainswatch.jobs.pressure import job
from mainswatch.site import Period
from mainswatch.store import Readings, open_store
from mainswatch.store.alarms import Alarms
from mainswatch.store.tables.pressure import PRESSURE_HOUR
from tests.support.sites import local, write_site

START = local("2026-06-01")
SITE = """
[sensors]
in = {kind = "flow"}
calm = {kind = "pressure"}
low = {kind = "pressure"}
muddled = {kind = "pressure"}

[zones.hill]
inflows = ["in"]
loggers = ["calm", "low", "muddled"]

[pressure.points.muddled]
delay = "1min"
"""
# The minute in which it is stored, its own minute, and its value.
SENT = {
    "calm": [(n, n, 40 + n / 100) for n in range(0, 61, 15)],
    "low": [(0, 0, 40), (15, 15, 40), (31, 30, 10), (45, 45, 40), (60, 60, 40)],
    # Once out of order, and once with a value put right.
    "muddled": [(0, 0, 40), (20, 20, 40), (21, 19, 5), (40, 40, 40), (41, 40, 42), (60, 60, 40)],
}


def minute(number):
    return START + timedelta(minutes=number)


def an_hour_live(folder, run):
    folder.mkdir()
    site, seen = write_site(folder, SITE), []
    with open_store(site) as store:
        for n in range(60):
            period = Period(minute(n), minute(n + 1))
            for sensor, sent in SENT.items():
                for _, at, value in (each for each in sent if each[0] == n):
                    at_ns = Period(minute(at), period.end).start_ns
                    store.series.restore_readings({sensor: Readings.of([at_ns], [value])})
            run(site, store, period)
            seen.append([(a.subject, a.raised, a.cleared) for a in Alarms(store.state).during()])
        return seen, store.series.read(PRESSURE_HOUR)


def test_leaving_out_loggers_without_news_changes_no_result(tmp_path, monkeypatch):
    expected = an_hour_live(
        tmp_path / "all", lambda site, store, period: job.rerun_pressure(site, store, SENT, period)
    )
    judged, judge = [], surveys._survey

    def counted(site, store, loggers, *rest):
        judged.extend(each.id for each in loggers)
        return judge(site, store, loggers, *rest)

    monkeypatch.setattr(surveys, "_survey", counted)
    alarms, hours = an_hour_live(tmp_path / "news", job.watch_pressure)
    assert (alarms, hours) == expected
    assert [subject for subject, *_ in alarms[21]] == ["muddled"]
    assert ("low", minute(35), None) in alarms[34]
    assert judged.count("calm") == 5  # for four readings, and as the hour turns
