"""From a model file's units to metres, l/s and millimetres, by EPANET's own constants."""

from dataclasses import dataclass

from mainswatch.models.engine import codes
from mainswatch.models.engine.toolkit import Project

_FOOT_M = 0.3048
_PSI_PER_FOOT = 0.4333
_CFS_LPS = 28.317
_PER_CFS = (1.0, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699.0, 2.4466, 101.94, 2446.6, 0.028317)


@dataclass(frozen=True)
class Units:
    """Multiply a value in the file by these; divide to get back."""

    flow_name: str
    flow_lps: float
    length_m: float
    diameter_mm: float
    pressure_m: float
    roughness: float
    emitter: float

    @classmethod
    def of(cls, project: Project) -> "Units":
        flow_code = project.integer("getflowunits")
        name = codes.FLOW_UNITS[flow_code]
        is_us = flow_code < codes.FLOW_UNITS.index("LPS")
        flow = _CFS_LPS / _PER_CFS[flow_code]
        psi = _FOOT_M / (_PSI_PER_FOOT * project.number("getoption", codes.SPECIFIC_GRAVITY))
        pressures = (psi, psi / 6.895, 1.0, psi / 0.068948, _FOOT_M)
        is_darcy = codes.FORMULAS[round(project.number("getoption", codes.FORMULA))] == "D-W"
        # An emitter is per psi^n or per m^n by the flow unit, whatever the pressure unit.
        exponent = project.number("getoption", codes.EMITTER_EXPONENT)
        return cls(
            flow_name=name,
            flow_lps=flow,
            length_m=_FOOT_M if is_us else 1.0,
            diameter_mm=25.4 if is_us else 1.0,
            pressure_m=pressures[round(project.number("getoption", codes.PRESSURE_UNITS))],
            roughness=_FOOT_M if is_us and is_darcy else 1.0,
            emitter=flow / psi**exponent if is_us else flow,
        )

    def setting(self, link_kind: str) -> float:
        if link_kind in ("prv", "psv", "pbv"):
            return self.pressure_m
        return self.flow_lps if link_kind == "fcv" else 1.0
