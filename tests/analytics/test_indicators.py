import numpy as np
import pytest

from mainswatch.analytics import character, favad, indicators
from mainswatch.analytics.rise import rate_of_rise
from mainswatch.site.zones import Zone

HRADEK = Zone(inflows=["in"], mains_km=6.1, connections=203)


def test_hradek_unavoidable_losses_and_character():
    assert indicators.uarl_m3d(HRADEK, 47.5) * 1000 / 203 == pytest.approx(63.7, abs=0.05)
    assert round(character.dwellings_per_km(HRADEK)) == 33
    assert character.character(33) == "village"
    assert character.size_advice(HRADEK) is None


def test_service_pipes_add_to_unavoidable_losses():
    zone = Zone(inflows=["in"], mains_km=10, connections=500, service_pipe_km=2)
    assert indicators.uarl_m3d(zone, 40) == pytest.approx((180 + 400 + 50) * 40 / 1000)


@pytest.mark.parametrize(
    ("ili", "band"), [(1.99, "A"), (2, "B"), (3.99, "B"), (4, "C"), (8, "D"), (-0.1, None)]
)
def test_ili_bands(ili, band):
    assert indicators.ili_band(ili) == band


def test_ili_caveat_names_each_reason():
    assert indicators.ili_caveat(3000, 100, 25) is None
    assert indicators.ili_caveat(2999, 200, 24).count("under") == 3


def test_survey_interval():
    assert indicators.survey_interval_months(210.6, 3) == pytest.approx(7.4, abs=0.05)
    assert indicators.survey_interval_months(210.6, 0) is None


@pytest.mark.parametrize(("index", "word"), [(1.31, "act"), (1.3, "no sig"), (0.79, "not pay")])
def test_economic_verdicts(index, word):
    assert word in indicators.economic_verdict(index)


def test_a_zone_of_over_5000_dwellings_is_too_large():
    assert "at least 3 zones" in character.size_advice(Zone(inflows=["in"], dwellings=6500))


def test_n1_formulas():
    assert favad.n1_from_ili(2.0, 0.8) == pytest.approx(0.96)
    assert favad.n1_with_large_background(4.0, 0.5, icf=2.0) == pytest.approx(1.16675)
    assert favad.customer_leakage_n3(0.2) == pytest.approx(0.4)


@pytest.mark.parametrize("seed", range(3))
def test_the_rate_of_rise_ignores_repairs(seed):
    days = np.arange(700)
    since_repair = np.where(days < 300, days, days - 300)
    leakage = 50 + 20 * since_repair / 365.25 + np.random.default_rng(seed).normal(0, 1, 700)

    rise = rate_of_rise(days, leakage)

    assert rise.per_year == pytest.approx(20, rel=0.05)
    assert rise.repairs == 1
    assert rate_of_rise(days[:40], leakage[:40]) is None


def test_summer_watering_is_no_rise():
    days = np.arange(800)
    watering = 40 * (abs(days % 365 - 200) < 50)
    rise = rate_of_rise(days, 50 + watering + np.random.default_rng(0).normal(0, 1, 800))
    assert (rise.per_year, rise.repairs) == (pytest.approx(0, abs=0.5), 0)
