"""How leakage and use follow pressure (FAVAD): L₁ / L₀ = (P₁ / P₀)^N."""

import math

N3_ASSESSED_USE = 0.04
N3_INDOOR_LEAKAGE = 0.25
N3_OUTDOOR_LEAKAGE = 1.0

# Unavoidable background leakage at 50 m.
UNAVOIDABLE_MAINS_L_KM_H = 20.0
UNAVOIDABLE_CONNECTION_L_H = 1.25


def at_pressure(flow: float, before_m: float, after_m: float, exponent: float) -> float:
    return float(flow * (after_m / before_m) ** exponent)


def customer_leakage_n3(outdoor_share: float) -> float:
    """N3 indoors + (N3 outdoors − N3 indoors) × outdoor share."""
    return N3_INDOOR_LEAKAGE + (N3_OUTDOOR_LEAKAGE - N3_INDOOR_LEAKAGE) * outdoor_share


def n1_from_ili(ili: float, rigid_share: float) -> float:
    """1.5 − (1 − 0.65 / ILI) × the share of detectable leakage that is on rigid pipes."""
    return 1.5 - (1 - 0.65 / ili) * rigid_share


def n1_with_large_background(ili: float, rigid_share: float, icf: float) -> float:
    """1.5 − (1 − 0.667 × ICF / ILI) × rigid share."""
    return 1.5 - (1 - 0.667 * icf / ili) * rigid_share


def condition_factor(background_l_h_at_50_m: float, mains_km: float, connections: int) -> float:
    """ICF: the utility's background leakage over the unavoidable."""
    unavoidable = UNAVOIDABLE_MAINS_L_KM_H * mains_km + UNAVOIDABLE_CONNECTION_L_H * connections
    return background_l_h_at_50_m / unavoidable


def n1_from_step(
    flows: tuple[float, float], pressures_m: tuple[float, float], use_before: float
) -> float | None:
    """ln(L₁ / L₀) / ln(P₁ / P₀), where L is flow less use. None if use leaves no leakage."""
    before = flows[0] - use_before
    after = flows[1] - at_pressure(use_before, *pressures_m, N3_ASSESSED_USE)
    if min(before, after) <= 0:
        return None
    return math.log(after / before) / math.log(pressures_m[1] / pressures_m[0])
