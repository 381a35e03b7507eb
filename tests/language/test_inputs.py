"""What is wrong with a message or an uploaded file, in Czech."""

import pytest

from mainswatch.dashboards.console.own_words import in_own_words
from mainswatch.ingest.letter_causes import retold_reason
from mainswatch.language.reader import addressing
from tests.support.sites import write_site

SITE = 'language = "cs"\n[sensors.q]\nkind = "flow"\n'


def test_a_dead_letters_reason_is_retold_for_each_sensor(tmp_path):
    reason = (
        "q: a reading has no time; send one with each, or set time_path; "
        "p 1: 'x' is not a number (2 of 5 readings)."
    )
    assert retold_reason(reason, {"q", "p 1"}) == reason
    with addressing(write_site(tmp_path, SITE).reader):
        assert retold_reason(reason, {"q", "p 1"}) == (
            "q: hodnota nemá čas; posílejte jej s každou, nebo nastavte time_path; "
            "p 1: 'x' není číslo (hodnot: 2 z 5)."
        )
        assert retold_reason("The message is empty.", {"q"}) == "Zpráva je prázdná."


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "soubor je prázdný"),
        ("time,q\n01/02/2026 01:00,1\n01/02/2026 02:00,2\n", "nelze rozlišit den od měsíce"),
        ("time,q\n2026-03-01 01:00,1\n2026-03-01 02:00,x\n", "(poprvé řádek 3: 'x'): není číslo."),
        ("time,q [bar]\n2026-03-01 01:00,1\n", "není jednotka veličiny průtok"),
    ],
)
def test_what_an_import_says_can_be_retold(cli, tmp_path, content, said):
    site = write_site(tmp_path, SITE)
    (tmp_path / "a.csv").write_text(content)
    english = cli("import", "a.csv").err.replace("Error: ", "")
    with addressing(site.reader):
        assert said in in_own_words(english.replace("\n  ", "\n"))
