import re
from pathlib import Path

from mainswatch.jobs.status.alarm_states import KINDS_BY_RULE
from mainswatch.site.alerts import KINDS


def test_the_manual_explains_every_kind():
    manual = (Path(__file__).parents[2] / "docs" / "alarms.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)) == sorted(KINDS)


def test_every_kind_that_grafana_watches_can_be_routed():
    assert {kind for kinds in KINDS_BY_RULE.values() for kind in kinds} <= set(KINDS)
