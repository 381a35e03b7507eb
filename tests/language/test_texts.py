"""Numbers, dates, units and stored sentences, for a Czech reader and an English one."""

from datetime import date, datetime

import pytest

from mainswatch.alerts.wording import length_of_time
from mainswatch.language.catalogue import catalogue_of
from mainswatch.language.formats import amount
from mainswatch.language.reader import Reader, addressing
from mainswatch.language.stored_texts import CONTEXT, for_storage, retold, retold_note
from mainswatch.language.texts import filled, pieces_of, tr, trn
from mainswatch.site.calendar import DAY_NS
from mainswatch.site.settings import Site

CZECH = Reader("cs")


def reader(**units):
    return Site(timezone="UTC", units=units).reader


def test_numbers_and_dates_are_written_as_the_reader_writes_them():
    text, values = "{a:number.1}; {b:.2f}; {day:full_date}; {id}", {"a": 12345.67, "b": 0.5}
    values |= {"day": date(2026, 9, 3), "id": "P1.2,3"}
    assert tr(text, **values) == "12,345.7; 0.50; Thursday 3 September 2026; P1.2,3"
    with addressing(CZECH):
        assert tr(text, **values) == "12\xa0345,7; 0,50; čtvrtek 3.\xa0září 2026; P1.2,3"


def test_a_sentence_that_ends_in_a_date_has_one_full_stop():
    with addressing(CZECH):
        assert tr("Do {day:day}. A 1..2", day=date(2026, 9, 3)) == "Do 3.\xa09. A 1..2"


def test_a_note_is_retold_only_if_it_is_ours():
    with addressing(CZECH):
        assert retold_note("Search 12 opened.") == "Zahájeno pátrání 12."
        assert retold_note("No readings.") == "No readings."


def test_czech_has_three_plural_forms():
    with addressing(CZECH):
        nights = [trn("{n} night", "{n} nights", count) for count in (0, 1, 2, 4, 5, 22)]
    assert nights == ["0 nocí", "1 noc", "2 noci", "4 noci", "5 nocí", "22 nocí"]


@pytest.mark.parametrize(
    ("unit", "inflow", "night_flow"),
    [
        (None, "10.0 l/s", "0.360 m³/h"),
        ("l/s", "10.0 l/s", "0.1000 l/s"),
        ("m³/h", "36.0 m³/h", "0.360 m³/h"),
        ("Ml/d", "0.864 Ml/d", "0.00864 Ml/d"),
        ("gpm", "159 gpm", "1.59 gpm"),
    ],
)
def test_a_flow_is_shown_in_the_site_s_unit(unit, inflow, night_flow):
    with addressing(reader(flow=unit)):
        assert (amount(10, "lps"), amount(0.36, "m3h", 3)) == (inflow, night_flow)


@pytest.mark.parametrize(
    ("unit", "shown"),
    [("m", "40.0 m"), ("bar", "3.92 bar"), ("MPa", "0.392 MPa"), ("psi", "56.9 psi")],
)
def test_a_pressure_is_converted_and_a_level_is_not(unit, shown):
    with addressing(reader(pressure=unit)):
        assert (amount(40, "head", 1), amount(40, "m", 1)) == (shown, "40.0 m")


def test_a_unit_that_is_not_offered_is_refused_with_those_that_are():
    with pytest.raises(ValueError, match="'bar' cannot be shown. Choose from l/s, m3/h, Ml/d, gpm"):
        reader(flow="bar")


def test_what_is_stored_is_english_whoever_is_addressed():
    with addressing(CZECH):
        assert for_storage("Readings cover {share:.1f} % of the night.", share=7.5) == (
            "Readings cover 7.5 % of the night."
        )


def test_stored_sentences_are_retold_one_by_one_and_unknown_ones_are_kept():
    stored = (
        "Left out of 'q.1': a lone spike. Connection refused. Search first at pipe P-1.5, between "
        "nodes A and B. The likely area is 1,250 m of mains: P-1.5, P2 and 7 more."
    )
    assert retold(stored) == stored
    with addressing(CZECH):
        assert retold(stored) == (
            "U čidla „q.1“ vynecháno: ojedinělá špička. Connection refused. Hledejte nejprve na "
            "potrubí P-1.5 mezi uzly A a B. Pravděpodobná oblast zahrnuje 1\xa0250 m řadů: "
            "P-1.5, P2 a další (7)."
        )
        assert retold(
            "The broker at mqtt://b:1883 cannot be reached (refused). Start it, or check mqtt.url."
        ) == (
            "Broker na adrese mqtt://b:1883 není dostupný (refused). Spusťte jej nebo zkontrolujte "
            "mqtt.url."
        )
        assert retold("No readings have come in since 29 Feb 02:05.") == (
            "Od 29.\xa02. 2:05 nepřišly žádné hodnoty."
        )


def test_every_stored_text_is_recognised_as_itself():
    def example(style):
        if style in ("clock", "time"):
            return datetime(2026, 3, 2, 4, 5)
        if style == "text":
            return length_of_time(3 * DAY_NS)
        return 1234 if style.startswith((",", ".", "number")) or style == "g" else "x"

    for message in (each for each in catalogue_of("cs") if each.context == CONTEXT):
        styles = {name: style for _, name, style in pieces_of(message.id) if name}
        stored = for_storage(message.id, **{name: example(each) for name, each in styles.items()})
        with addressing(CZECH):
            expected = filled(
                message.string, {name: example(each) for name, each in styles.items()}
            )
            assert retold(stored) == expected
