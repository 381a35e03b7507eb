"""Choosing the machine and the layout for a site."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mainswatch.models.turbine import conversion
from mainswatch.models.turbine.conversion import Method, specific_speed
from mainswatch.models.turbine.dispatch import Arrangement, Dispatch, Plant, dispatch
from mainswatch.models.turbine.machine import Machine
from mainswatch.models.turbine.points import Points

# Another unit must add more than this to be worth having.
_WORTH_A_UNIT = 0.05
_MEASURED_ACCURACY = 0.03
_EFFICIENCY_ACCURACY = 0.1


@dataclass(frozen=True)
class Pump:
    """A catalogue's best point as a pump, and its turbine test where it has had one."""

    name: str
    flow_lps: float
    head_m: float
    efficiency: float
    rpm: float
    price: float | None = None
    turbine_efficiency: float | None = None
    tested: Machine | None = None


@dataclass(frozen=True, kw_only=True)
class Brief:
    """What the designer allows. `rpm` and `efficiency` describe a pump that is yet to be found."""

    most_units: int
    arrangements: tuple[Arrangement, ...]
    rpm: float
    rpm_range: tuple[float, float] | None
    """None for a fixed speed."""
    efficiency: float
    electrical_efficiency: float
    """Of the generator, and of the drive if there is one."""
    method: Method | None = None
    flow_lps: float | None = None
    head_m: float | None = None
    catalogue: Sequence[Pump] = ()


@dataclass(frozen=True)
class Duty:
    """The design point as each of `sharing` units sees it, and the pump that would meet it."""

    flow_lps: float
    head_m: float
    sharing: int
    ns: float
    method: Method
    is_valid: bool
    pump_flow_lps: float
    pump_head_m: float


@dataclass(frozen=True)
class Option:
    """A plant at a site. Without a `pump` its machine is one made to measure."""

    plant: Plant
    duty: Duty
    points: Points
    electrical_efficiency: float
    pump: Pump | None = None

    @cached_property
    def schedule(self) -> Dispatch:
        return dispatch(self.plant, self.points.flow_lps, self.points.head_m)

    @property
    def yearly_kwh(self) -> float:
        return float(self.schedule.shaft_kw @ self.points.hours) * self.electrical_efficiency

    @property
    def criterion(self) -> float:
        if self.pump is None:
            return 0.0
        found, wanted = self.pump, (self.duty.pump_flow_lps, self.duty.pump_head_m)
        flow_lps, head_m = found.flow_lps, found.head_m
        if found.tested:
            flow_lps, head_m = found.tested.flow_lps, found.tested.head_m
            wanted = self.duty.flow_lps, self.duty.head_m
        return conversion.fit_criterion(flow_lps / wanted[0] - 1, head_m / wanted[1] - 1)

    @property
    def fits(self) -> bool:
        return self.criterion <= 1


@dataclass(frozen=True)
class Design:
    flow_lps: float
    head_m: float
    chosen: Option
    layouts: list[Option]
    """Of a machine made to measure."""
    ranking: list[Option]
    """Each pump of the catalogue in its best layout: those that fit first, then by energy."""


def design(points: Points, brief: Brief) -> Design:
    """The best pump that fits, or else the pump to look for."""
    usual_lps = points.design_flow_lps()
    flow_lps = brief.flow_lps or usual_lps
    head_m = brief.head_m or points.head_at_m(flow_lps)
    layouts = list(_options(points, brief, flow_lps, head_m, None))
    ranking = [
        _best_layout(list(_options(points, brief, flow_lps, head_m, pump)))
        for pump in brief.catalogue
    ]
    ranking.sort(key=lambda option: (not option.fits, -option.yearly_kwh))
    if ranking and ranking[0].fits:
        chosen = ranking[0]
    else:
        chosen = _fewest_units([option for option in layouts if option.duty.is_valid] or layouts)
    return Design(flow_lps, head_m, chosen, layouts, ranking)


def yearly_range_kwh(option: Option) -> tuple[float, float]:
    """The 10th and 90th percentile when the machine's best flow and head miss the prediction by
    up to the conversion's accuracy, and its efficiency by up to a tenth, all evenly likely."""
    machine = option.plant.machine
    point_error = _MEASURED_ACCURACY if machine.is_measured else conversion.ACCURACY
    efficiency_error = _MEASURED_ACCURACY if machine.is_measured else _EFFICIENCY_ACCURACY
    spread = np.linspace(-1, 1, 19)[1::2]
    machines = (
        replace(machine, flow_lps=machine.flow_lps * flow, head_m=machine.head_m * head)
        for flow in 1 + point_error * spread
        for head in 1 + point_error * spread
    )
    yields_kwh = [
        replace(option, plant=replace(option.plant, machine=each)).yearly_kwh for each in machines
    ]
    low, high = np.quantile(np.outer(yields_kwh, 1 + efficiency_error * spread), [0.1, 0.9])
    return min(float(low), option.yearly_kwh), max(float(high), option.yearly_kwh)


def _options(
    points: Points, brief: Brief, flow_lps: float, head_m: float, pump: Pump | None
) -> Iterator[Option]:
    """Some of the units share the design point; more may be installed for other hours."""
    rpm, efficiency = (pump.rpm, pump.efficiency) if pump else (brief.rpm, brief.efficiency)
    for arrangement in brief.arrangements:
        for sharing in range(1, brief.most_units + 1):
            each = (
                (flow_lps, head_m / sharing)
                if arrangement == "series"
                else (flow_lps / sharing, head_m)
            )
            duty = _duty(*each, sharing, rpm, efficiency, brief.method)
            machine = _as_turbine(pump, duty.method) if pump else Machine(*each, efficiency, rpm)
            for units in range(sharing, brief.most_units + 1):
                if units > 1 or arrangement == brief.arrangements[0]:
                    plant = Plant(machine, units, arrangement, brief.rpm_range or (rpm, rpm))
                    yield Option(plant, duty, points, brief.electrical_efficiency, pump)


def _duty(
    flow_lps: float,
    head_m: float,
    sharing: int,
    rpm: float,
    efficiency: float,
    method: Method | None,
) -> Duty:
    ns = specific_speed(rpm, flow_lps, head_m)
    method = method or conversion.method_for(ns)
    beta_head, beta_flow = method.nearest_betas(ns, efficiency)
    is_valid = method.is_valid(ns, efficiency)
    return Duty(
        flow_lps, head_m, sharing, ns, method, is_valid, flow_lps / beta_flow, head_m / beta_head
    )


def _as_turbine(pump: Pump, method: Method) -> Machine:
    if pump.tested:
        return pump.tested
    point = conversion.turbine_point(method, pump.rpm, pump.flow_lps, pump.head_m, pump.efficiency)
    return Machine(*point, pump.turbine_efficiency or pump.efficiency, pump.rpm)


def _best_layout(options: list[Option]) -> Option:
    nearest = min(option.criterion for option in options)
    return _fewest_units([option for option in options if option.criterion <= max(1.0, nearest)])


def _fewest_units(options: list[Option]) -> Option:
    enough_kwh = max(option.yearly_kwh for option in options) / (1 + _WORTH_A_UNIT)
    good = [option for option in options if option.yearly_kwh >= enough_kwh]
    return min(good, key=lambda option: (option.plant.units, -option.yearly_kwh, option.criterion))
