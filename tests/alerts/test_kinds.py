from dataclasses import replace
from string import Formatter

import pytest

from mainswatch.alerts.life import update_alarms
from mainswatch.alerts.sentences import FORMATS, message_of
from mainswatch.site.alarm_kinds import KINDS, When
from mainswatch.store import open_store
from tests.support.alarms import TWO_ZONES, at, episode
from tests.support.sites import write_site


@pytest.mark.parametrize("name", KINDS)
def test_a_wording_names_only_known_formats(name):
    for forms in KINDS[name].wording:
        for form in forms if isinstance(forms, list) else [forms]:
            text = form.text if isinstance(form, When) else form
            for _, _, style, _ in Formatter().parse(text):
                assert style in FORMATS or format(1.0, style or "")


def test_a_sentence_is_made_from_the_facts_as_the_site_now_is(tmp_path):
    site = write_site(tmp_path, TWO_ZONES)
    facts = {"limit_m": 15, "worst": 0.0, "unit": "m"}
    found = episode(kind="pressure_low", subject="a", message="", severity=None, details=facts)
    with open_store(site) as store:
        (alarm,) = update_alarms(site, store, [found], at(1))
    assert (alarm.severity, alarm.sentence) == ("critical", "")
    moved = write_site(tmp_path, TWO_ZONES + '[pressure]\nunit = "bar"', "Europe/London")
    assert message_of(moved, alarm) == (
        "Pressure at a in upper fell below the minimum of 1.47 bar on 2 Mar 2026, 02:00; lowest "
        "0 bar. A reading of 0 may be a vacuum, an empty main or a dead logger."
    )
    assert message_of(moved, replace(alarm, sentence="As released.")) == "As released."
    assert message_of(moved, replace(alarm, details={})) == "Pressure low, a."
