import numpy as np
import pytest

from mainswatch.models.calibration.headloss import friction_gradient
from mainswatch.models.calibration.roughness import (
    first_guess,
    material_named,
    nearest_standard_size_mm,
)
from mainswatch.models.calibration.statistics import error_statistics, network_statistics


@pytest.mark.parametrize(
    ("material", "figures"),
    [
        ("cast iron", (11, 10, 8, 6, 3, 2.5, 1.5)),
        ("steel", (12.1, 10.1, 8.1, 6.1, 5, 4, 2.1)),
        ("PE", (0.24, 0.24, 0.22, 0.19, 0.17, 0.14, 0.11)),
        ("PVC", (0.29, 0.29, 0.29, 0.28, 0.27, 0.26, 0.25)),
    ],
)
def test_first_roughness_follows_the_decade(material, figures):
    for years in (
        (1900, 1951, 1961, 1971, 1981, 1991, 2001),
        (1950, 1960, 1970, 1980, 1990, 2000, 2025),
    ):
        assert tuple(first_guess("D-W", material, year, 100) for year in years) == figures


def test_hazen_williams_has_figures_of_its_own():
    materials = ("PE", "PVC", "lined iron", "ductile iron")
    assert [first_guess("H-W", material, 1975, 100) for material in materials] == [
        150,
        150,
        135,
        125,
    ]


@pytest.mark.parametrize("material", ["cast iron", "ductile iron"])
def test_a_material_in_one_table_only_loses_the_same_under_both_formulas(material):
    losses = [
        friction_gradient(f, 7.854, 100, first_guess(f, material, 1975, 100))
        for f in ("D-W", "H-W")
    ]
    assert losses[0] == pytest.approx(losses[1], rel=0.01)


def test_materials_are_known_as_records_spell_them():
    spellings = ("Cast Iron", "šedá litina", "PE-HD", "PVC-U", "GGG", "bamboo")
    assert list(map(material_named, spellings)) == [
        "cast iron",
        "cast iron",
        "PE",
        "PVC",
        "ductile iron",
        None,
    ]


def test_nearest_standard_size():
    assert [nearest_standard_size_mm(bore) for bore in (77, 103, 158)] == [80, 100, 160]


def test_statistics_are_epanets():
    places = {
        "a": (np.array([10, 12, np.nan]), np.array([11.0, 9, 5])),
        "b": (np.array([20.0]), np.array([20.0])),
        "c": (np.array([30.0]), np.array([32.0])),
    }
    assert network_statistics(places) == pytest.approx(
        {
            "count": 4,
            "observed_mean": 18,
            "computed_mean": 18,
            "mean_error": 1.5,
            "rms_error": 3.5**0.5,
            "correlation": np.corrcoef([11, 20, 30], [10, 20, 32])[0, 1],
        }
    )


def test_statistics_of_nothing_are_null():
    assert error_statistics(np.array([np.nan]), np.array([1.0]))["mean_error"] is None
    assert network_statistics({"a": (np.ones(2), np.ones(2))})["correlation"] is None
