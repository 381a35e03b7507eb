"""Between a machine's best point as a pump and as a turbine: turbine = pump × β."""

import math
from collections.abc import Callable
from dataclasses import dataclass

# Published comparisons find these conversions good to about this share.
ACCURACY = 0.2


def specific_speed(rpm: float, flow_lps: float, head_m: float) -> float:
    """ns = n √Q / H^0.75 of one machine, with Q in m³/s."""
    return rpm * math.sqrt(flow_lps / 1000) / head_m**0.75


@dataclass(frozen=True)
class Method:
    """`betas` gives β for head and for flow from the turbine's ns and the pump's efficiency."""

    name: str
    betas: Callable[[float, float], tuple[float, float]]
    ns_range: tuple[float, float] | None

    def is_valid(self, ns: float, efficiency: float) -> bool:
        low, high = self.ns_range or (0.0, math.inf)
        # A machine needs more head and flow as a turbine than it gives as a pump.
        return low <= ns <= high and all(beta >= 1 for beta in self.betas(ns, efficiency))

    def nearest_betas(self, ns: float, efficiency: float) -> tuple[float, float]:
        """At the nearest ns of its range, and never below 1: usable where it is not valid."""
        low, high = self.ns_range or (ns, ns)
        head, flow = self.betas(min(max(ns, low), high), efficiency)
        return max(1.0, head), max(1.0, flow)


def _alatorre_frenk(_: float, eta: float) -> tuple[float, float]:
    term = 0.85 * eta**5 + 0.385
    return 1 / term, term / (2 * eta**9.5 + 0.205)


def _barbarelli(ns: float, _: float) -> tuple[float, float]:
    return (
        -0.00003 * ns**3 + 0.00331 * ns**2 - 0.15047 * ns + 3.68497,
        0.00026 * ns**2 - 0.02302 * ns + 1.8817,
    )


def _hergt(ns: float, _: float) -> tuple[float, float]:
    if ns <= 5:
        return math.nan, math.nan
    return 1.3 - 6 / (ns - 3), 1.3 - 1.6 / (ns - 5)


METHODS = {
    method.name: method
    for method in (
        Method("stepanoff", lambda _, eta: (1 / eta, eta**-0.5), (40, 60)),
        Method("sharma", lambda _, eta: (eta**-1.2, eta**-0.8), (40, 60)),
        Method("alatorre-frenk", _alatorre_frenk, (10, 50)),
        Method("barbarelli", _barbarelli, (10, 40)),
        Method("grover", lambda ns, _: (2.693 - 0.0229 * ns, 2.379 - 0.0264 * ns), (10, 50)),
        Method("hergt", _hergt, None),
    )
}


def method_for(ns: float) -> Method:
    return METHODS["barbarelli" if ns <= 40 else "sharma"]


def turbine_point(
    method: Method, rpm: float, flow_lps: float, head_m: float, efficiency: float
) -> tuple[float, float]:
    """Flow and head as a turbine, from those as a pump. β depends on the answer, so it iterates."""
    ns = specific_speed(rpm, flow_lps, head_m)
    for _ in range(30):
        beta_head, beta_flow = method.nearest_betas(ns, efficiency)
        ns = specific_speed(rpm, flow_lps * beta_flow, head_m * beta_head)
    return flow_lps * beta_flow, head_m * beta_head


def fit_criterion(flow_miss: float, head_miss: float) -> float:
    """C, from a pump's relative misses of the wanted flow and head. It fits if C ≤ 1."""
    return math.hypot((flow_miss + head_miss) / 0.6, (flow_miss - head_miss) / 0.2)
