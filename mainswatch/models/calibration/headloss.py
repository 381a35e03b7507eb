"""EPANET's head-loss formulas on arrays, to predict a change of a pipe without solving again."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mainswatch.models.engine.toolkit import Floats

# EPANET computes in feet with these round figures; the same are needed to agree with it.
_GRAVITY_M_S2 = 32.2 * 0.3048
_VISCOSITY_M2_S = 1.1e-5 * 0.3048**2
_LAMINAR_RE, _TURBULENT_RE = 2000.0, 4000.0


def velocity_m_s(flow_lps: ArrayLike, diameter_mm: ArrayLike) -> Floats:
    return np.asarray(flow_lps) / 1000 / (np.pi / 4 * (np.asarray(diameter_mm) / 1000) ** 2)


def minor_loss_m(flow_lps: ArrayLike, diameter_mm: ArrayLike, coefficient: ArrayLike) -> Floats:
    """K v² / 2g, with the sign of the flow."""
    velocity = velocity_m_s(flow_lps, diameter_mm)
    return np.asarray(coefficient) * velocity * np.abs(velocity) / (2 * _GRAVITY_M_S2)


def friction_gradient(
    formula: str, flow_lps: ArrayLike, diameter_mm: ArrayLike, roughness: ArrayLike
) -> Floats:
    """Metres lost per metre of pipe, with the sign of the flow, by `H-W`, `D-W` or `C-M`."""
    flow, bore = np.asarray(flow_lps) / 1000, np.asarray(diameter_mm) / 1000
    wall = np.asarray(roughness, dtype=float)
    if formula == "H-W":
        return 10.667 * np.sign(flow) * (np.abs(flow) / wall) ** 1.852 / bore**4.871
    if formula == "C-M":
        return 10.24 * wall**2 * flow * np.abs(flow) / bore**5.333
    velocity = velocity_m_s(flow_lps, diameter_mm)
    reynolds = np.maximum(np.abs(velocity) * bore / _VISCOSITY_M2_S, 1e-9)
    factor = _friction_factor(reynolds, wall / 1000 / bore)
    return factor / bore * velocity * np.abs(velocity) / (2 * _GRAVITY_M_S2)


@lru_cache(maxsize=1024)
def equivalent_roughness(formula: str, source: str, diameter_mm: float, roughness: float) -> float:
    """The roughness under `formula` that loses at 1 m/s what `roughness` does under `source`."""
    if formula == source:
        return float(roughness)
    flow_lps = 1 / velocity_m_s(1.0, diameter_mm)
    wanted = friction_gradient(source, flow_lps, diameter_mm, roughness)
    walls = np.geomspace(1e-3, 300 if formula == "H-W" else diameter_mm / 2, 4000)
    gradients = friction_gradient(formula, flow_lps, diameter_mm, walls)
    return float(f"{walls[np.abs(np.log(gradients / wanted)).argmin()]:.3g}")


def _friction_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """Hagen-Poiseuille, Swamee-Jain, and a smooth step between the two."""
    turbulent = np.maximum(reynolds, _TURBULENT_RE)
    rough = 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / turbulent**0.9) ** 2
    share = np.clip((reynolds - _LAMINAR_RE) / (_TURBULENT_RE - _LAMINAR_RE), 0, 1)
    share = share**2 * (3 - 2 * share)
    return (1 - share) * 64 / reynolds + share * rough
