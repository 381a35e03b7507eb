"""One machine running as a turbine: its best point, its curves and its size."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mainswatch.analytics.energy import hydraulic_kw
from mainswatch.analytics.signal import Values
from mainswatch.site.units import GRAVITY_M_S2


class Shape(NamedTuple):
    """Head and shaft power by rising flow at one speed, each as a share of the best point's."""

    flow: Values
    head: Values
    power: Values


def _usual_shape() -> Shape:
    """Derakhshan and Nourbakhsh (2008). It makes no power below 0.38 of the best flow."""
    q = np.linspace(0.4, 1.6, 61)
    head = 1.0283 * q**2 - 0.5468 * q + 0.5314
    return Shape(q, head, -0.3092 * q**3 + 2.1472 * q**2 - 0.8865 * q + 0.0452)


USUAL_SHAPE = _usual_shape()


@dataclass(frozen=True)
class Machine:
    """Its best point at `rpm`. At other speeds Q ∝ n, H ∝ n² and P ∝ n³."""

    flow_lps: float
    head_m: float
    efficiency: float
    rpm: float
    shape: Shape = USUAL_SHAPE

    @classmethod
    def measured(
        cls, flow_lps: Values, head_m: Values, efficiency: Values, rpm: float
    ) -> "Machine":
        """From points of a turbine test, in order of rising flow."""
        best = int(efficiency.argmax())
        power_kw = efficiency * hydraulic_kw(flow_lps, head_m)
        shape = Shape(*(column / column[best] for column in (flow_lps, head_m, power_kw)))
        return cls(flow_lps[best], head_m[best], efficiency[best], rpm, shape)

    @property
    def is_measured(self) -> bool:
        return self.shape is not USUAL_SHAPE

    @property
    def shaft_kw(self) -> float:
        return self.efficiency * float(hydraulic_kw(self.flow_lps, self.head_m))


class Coefficients(NamedTuple):
    """φ = Q/(nD³), ψ = gH/(n²D²) and π = P/(ρn³D⁵), with n in revolutions per second."""

    flow: float
    head: float
    power: float


def coefficients(machine: Machine, diameter_mm: float) -> Coefficients:
    n, diameter_m = machine.rpm / 60, diameter_mm / 1000
    return Coefficients(
        machine.flow_lps / 1000 / (n * diameter_m**3),
        GRAVITY_M_S2 * machine.head_m / (n * diameter_m) ** 2,
        machine.shaft_kw / (n**3 * diameter_m**5),
    )


# A 65 mm runner tested at Brno University of Technology, with ns near 11.5.
REFERENCE_RUNNER = Machine(flow_lps=0.56, head_m=11.3, efficiency=0.59, rpm=3000)
REFERENCE_DIAMETER_MM = 65.0


def impeller_diameter_mm(machine: Machine) -> float:
    """For the reference runner's ψ, which changes far less with specific speed than φ does."""
    psi = coefficients(REFERENCE_RUNNER, REFERENCE_DIAMETER_MM).head
    return 1000 * math.sqrt(GRAVITY_M_S2 * machine.head_m / psi) / (machine.rpm / 60)
