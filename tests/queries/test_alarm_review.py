import tomllib

import numpy as np
import pytest

from mainswatch.alerts import operator_actions
from mainswatch.alerts.life import update_alarms
from mainswatch.jobs import backfill
from mainswatch.queries.alarm_review import alarm_review
from mainswatch.site import Period
from mainswatch.site.calendar import ALL_TIME
from mainswatch.store import open_store
from tests.support.alarms import TWO_ZONES, at, episode
from tests.support.sensors import Network, demand_lps, hour, planted
from tests.support.sites import write_site


def test_rate_floods_stale_alarms_verdicts_and_sources(tmp_path, cli):
    site = write_site(tmp_path, TWO_ZONES)
    sizes = [0.31, 0.52, 0.8, 1.4]
    leaks = [episode(24 * n, 24 * n + 5, kind="leak", size_lps=s) for n, s in enumerate(sizes)]
    flood = [episode(100 + n / 70, 101, kind="pressure_low", subject=f"p{n}") for n in range(12)]
    with open_store(site) as store:
        update_alarms(site, store, [episode(-500, subject="lower"), *leaks, *flood], at(240))
        for alarm_id, verdict in [(2, "false"), (3, "false"), (4, "real"), (5, "planned")]:
            operator_actions.close(store, alarm_id, at(200), verdict=verdict)
        found = alarm_review(site, store, Period(at(0), at(240)), at(999))
    assert (found["alarms"], found["per_day"], found["most_in_a_day"]) == (16, 1.6, 12)
    assert [(each["alarms"], each["start"]) for each in found["floods"]] == [(12, at(100))]
    assert [(each["subject"], each["days"]) for each in found["stale"]] == [("lower", 30)]
    assert (found["share_real"], len(found["sources"])) == (0.25, 10)
    worst = found["sources"][0]
    assert (worst["setting"], worst["spared"]) == ("zones.upper.detection.min_size_lps = 0.53", 2)
    assert "min_size_lps = 0.53" in cli("alerts", "review").out
    assert cli("alerts", "review", "--from", "2099-01-01", "--format", "json").json["alarms"] == 0


def test_no_setting_is_advised_that_would_hide_a_running_or_a_repaired_leak(tmp_path, cli):
    site = write_site(tmp_path, TWO_ZONES)
    leaks = [
        episode(0, 48, kind="leak", size_lps=0.5),
        episode(0, kind="leak", subject="lower", size_lps=0.5),
    ]
    with open_store(site) as store:
        ended, _ = update_alarms(site, store, leaks, at(240))

    def advised():
        sources = cli("alerts", "review", "--format", "json").json["sources"]
        return [source["subject"] for source in sources if source["setting"]]

    assert advised() == ["upper"]
    assert cli("repairs", "add", "upper", "--alarm", ended.id, "--at", at(48).isoformat()).code == 0
    assert advised() == []
    assert cli("alerts", "review", "--format", "json").json["verdicts"] == {"real": 1}


HILL = """
sensors."q 1".kind = "flow"
sensors.top.kind = "pressure"
zones.hill = {inflows = ["q 1"], loggers = ["top"], storeys = 2}
"""


@pytest.mark.parametrize("gaps", [1, 4])
def test_the_settings_that_it_names_do_quieten_their_sources(tmp_path, gaps):
    flows, pressures = demand_lps(6), 17 + demand_lps(6)
    for day in range(gaps):
        flows = planted(flows, 24 * day + 9, 24 * day + 11 + day, np.nan)
        pressures = planted(pressures, 24 * day + 7, 24 * day + 8, 14.3 - day / 10)

    def reviewed(folder, settings):
        network = Network(tmp_path / folder, HILL + settings, top=pressures, **{"q 1": flows})
        backfill(network.site, network.store, ALL_TIME, ["sensors", "pressure"])
        return alarm_review(network.site, network.store, ALL_TIME, hour(200))

    settings = "\n".join(source["setting"] for source in reviewed("as is", "")["sources"])
    assert set(tomllib.loads(settings)) == {"pressure", "sensors"}
    assert reviewed("quietened", settings)["alarms"] == 0


def test_what_a_false_alarm_teaches_is_shown_until_it_is_undone(tmp_path, cli):
    network = Network(tmp_path, q=planted(demand_lps(2), 10, 14, np.nan))
    backfill(network.site, network.store, ALL_TIME, ["sensors"])
    assert (
        "q may be silent for up to 6 hours" in cli("alerts", "close", 1, "--verdict", "false").err
    )
    assert [row["alarm"] for row in cli("alerts", "lessons", "--format", "json").json] == [1]
    assert cli("alerts", "undo", 1).code == 0
    assert cli("alerts", "lessons", "--format", "json").json == []
