import re
from pathlib import Path

from mainswatch.jobs.status.alarm_states import KINDS_BY_RULE
from mainswatch.site.alerts import KINDS


def test_the_manual_explains_every_kind():
    manual = (Path(__file__).parents[2] / "docs" / "alarms.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)) == sorted(KINDS)


def test_every_kind_has_exactly_one_grafana_rule():
    assert sorted(kind for kinds in KINDS_BY_RULE.values() for kind in kinds) == sorted(KINDS)
