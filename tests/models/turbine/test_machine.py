import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks.turbines.brute_force import best_shaft_kw
from mainswatch.models.turbine.conversion import (
    METHODS,
    fit_criterion,
    specific_speed,
    turbine_point,
)
from mainswatch.models.turbine.dispatch import ARRANGEMENTS, Plant, dispatch
from mainswatch.models.turbine.machine import (
    REFERENCE_RUNNER,
    Machine,
    coefficients,
    impeller_diameter_mm,
)
from mainswatch.models.turbine.points import Points


def test_nove_branice_from_turbine_to_pump_and_back():
    ns = specific_speed(3000, 0.56, 23.05 / 2)
    assert ns == approx(11.35, abs=0.005)
    beta_head, beta_flow = METHODS["barbarelli"].betas(ns, 0.59)
    assert (beta_head, beta_flow) == approx((2.360, 1.654), abs=0.0005)
    pump = 0.56 / beta_flow, 23.05 / 2 / beta_head
    assert pump == approx((0.339, 4.89), rel=0.002)
    assert turbine_point(METHODS["barbarelli"], 3000, *pump, 0.59) == approx((0.56, 11.525))
    assert fit_criterion(0, 0.02) == approx(0.105, abs=0.0005)


@pytest.mark.parametrize(
    ("method", "head", "flow"),
    [
        ("stepanoff", 1.25, 1.118),
        ("sharma", 1.307, 1.195),
        ("alatorre-frenk", 1.507, 1.491),
        ("barbarelli", 1.042, 1.377),
        ("grover", 1.777, 1.323),
        ("hergt", 1.138, 1.254),
    ],
)
def test_betas_at_ns_40(method, head, flow):
    assert METHODS[method].betas(40, 0.8) == approx((head, flow), abs=0.001)
    assert METHODS[method].is_valid(40, 0.8)


def test_a_beta_below_one_or_past_a_pole_is_out_of_range():
    assert not any(METHODS["hergt"].is_valid(ns, 0.6) for ns in (2, 3, 5, 11.35, 22))
    assert not METHODS["barbarelli"].is_valid(70, 0.6)


def test_the_reference_runner_scales():
    assert coefficients(REFERENCE_RUNNER, 65) == approx((0.04078, 10.49, 0.2524), rel=0.001)
    assert impeller_diameter_mm(Machine(0.56 * 8, 11.3 * 4, 0.6, 3000)) == approx(130)
    assert impeller_diameter_mm(Machine(0.28, 11.3 / 4, 0.6, 1500)) == approx(65)


@given(
    units=st.integers(1, 4),
    arrangement=st.sampled_from(ARRANGEMENTS),
    speeds=st.sampled_from([(3000, 3000), (2200, 3800), (500, 2900)]),
    flow_lps=st.floats(0, 2),
    head_m=st.floats(0, 50),
)
def test_the_optimiser_keeps_its_limits_and_matches_brute_force(
    units, arrangement, speeds, flow_lps, head_m
):
    plant = Plant(REFERENCE_RUNNER, units, arrangement, speeds)
    found = dispatch(plant, np.array([flow_lps]), np.array([head_m]))
    running, rpm, through_lps, taken_m, shaft_kw = (column[0] for column in found)
    assert 0 <= through_lps <= flow_lps
    assert 0 <= taken_m <= head_m
    assert speeds[0] - 1e-6 <= rpm <= speeds[1] + 1e-6 if running else rpm == shaft_kw == 0
    assert shaft_kw <= 0.59 * 9.80665 * through_lps * taken_m / 1000
    searched_kw = best_shaft_kw(plant, flow_lps, head_m, 300)
    assert 0.999 * searched_kw <= shaft_kw <= 1.05 * searched_kw + 0.001


def test_a_long_record_keeps_its_energy_and_its_duration_curve():
    random = np.random.default_rng(3)
    flow_lps = random.gamma(3, 2, 100_000) * (random.random(100_000) > 0.2)
    head_m = 40 - 0.02 * flow_lps**2 + random.normal(0, 1, 100_000)
    points = Points.of_record(flow_lps, head_m, np.ones(100_000))
    assert len(points.hours) < 400
    assert points.hours.sum() == approx(8760)
    assert points.hydraulic_kwh == approx(9.80665 * 8.76 * (flow_lps * head_m).mean(), rel=0.002)
    assert points.design_flow_lps() == approx(np.quantile(flow_lps, 1 - 100 / 365), rel=0.03)
