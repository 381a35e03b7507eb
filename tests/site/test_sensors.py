import pytest
from hypothesis import given
from hypothesis import strategies as st

from mainswatch.errors import InputError
from mainswatch.site import units
from mainswatch.site.sensors import Sensor
from tests.support.sites import write_site

KINDS_AND_UNITS = [(kind, unit) for kind, known in units.FACTORS.items() for unit in known]


@pytest.mark.parametrize(
    ("settings", "sent", "stored"),
    [
        ({"kind": "flow", "unit": "m³/h"}, 3.6, 1),
        ({"kind": "flow", "unit": "gpm"}, 15.8503, 1),
        ({"kind": "pressure", "unit": "bar"}, 1, 10.197),
        ({"kind": "pressure", "unit": "MPa"}, 0.1, 10.197),
        ({"kind": "pressure", "unit": "psi"}, 14.5038, 10.197),
        ({"kind": "power", "unit": "W"}, 120, 0.12),
        ({"kind": "pressure", "unit": "kPa", "absolute": True}, 201.325, 10.197),
        ({"kind": "pressure", "unit": "bar", "absolute": True, "atmosphere_kpa": 95}, 1.95, 10.197),
        ({"kind": "pressure", "height_m": -1.5}, 40, 38.5),
        ({"kind": "pressure", "unit": "bar", "range_4_20ma": (0, 10), "height_m": 1}, 12, 51.986),
        ({"kind": "flow", "range_4_20ma": (-20, 20)}, 8, -10),
        ({"kind": "volume", "unit": "l", "per_pulse": 100}, 25, 2.5),
    ],
)
def test_conversion(settings, sent, stored):
    gain, offset = Sensor(**settings).conversion
    assert sent * gain + offset == pytest.approx(stored, rel=1e-4)


def test_a_broken_current_loop_is_out_of_range():
    assert Sensor(kind="level", range_4_20ma=(0, 16)).plausible_range == pytest.approx((-0.4, 17))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('unit = "bar"', "unit.*not a unit of flow"),
        ('unit = "mA"', "set range_4_20ma"),
        ("absolute = true", "absolute.*for pressure or level"),
        ("error_curve = [[1, 0], [0.5, -20]]", "error_curve.*must rise"),
        ("valid_range = [5, 0]", "low end comes first"),
        ("step = 0", "longer than zero"),
    ],
)
def test_mistakes_name_the_key(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        write_site(tmp_path, f'[sensors.q]\nkind = "flow"\n{line}')


@given(st.sampled_from(KINDS_AND_UNITS), st.sampled_from([str.upper, str.lower, " ".join]))
def test_a_unit_is_known_however_it_is_spaced_or_cased(kind_and_unit, respell):
    kind, unit = kind_and_unit
    assert units.canonical_unit(kind, respell(unit)) == unit
    assert kind in units.kinds_with_unit(respell(unit))


@given(st.sampled_from(KINDS_AND_UNITS), st.floats(-1e4, 1e4), st.floats(1, 1e4))
def test_the_ends_of_a_current_loop_are_its_range_in_any_unit(kind_and_unit, low, span):
    kind, unit = kind_and_unit
    if kind not in ("volume", "energy", "status"):
        gain, offset = Sensor(kind=kind, unit=unit, range_4_20ma=(low, low + span)).conversion
        sent = [(gain * current + offset) / units.factor(kind, unit) for current in (4, 20)]
        assert sent == pytest.approx([low, low + span], abs=1e-6)


@given(st.sampled_from(list(units.FACTORS)), st.text())
def test_any_text_is_a_unit_or_refused_in_words(kind, text):
    try:
        assert units.factor(kind, text) > 0
    except ValueError as error:
        assert f"is not a unit of {kind}" in str(error)
