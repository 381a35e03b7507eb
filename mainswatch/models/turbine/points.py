"""The flows and heads that a site offers over a year."""

from dataclasses import dataclass, replace

import numpy as np

from mainswatch.analytics.energy import HOURS_PER_YEAR, hydraulic_kw
from mainswatch.analytics.signal import Values
from mainswatch.errors import InputError

DESIGN_DAYS = 100
_FLOW_CLASSES, _HEAD_CLASSES = 48, 6
_NEAR_DESIGN_FLOW = 0.15


@dataclass(frozen=True)
class Points:
    """Each lasts `hours` a year. In the hours that are left over nothing is on offer."""

    flow_lps: Values
    head_m: Values
    hours: Values

    @classmethod
    def of_record(cls, flow_lps: Values, head_m: Values, durations: Values) -> "Points":
        """A record of any length, taken as typical of the year. Like points are put together."""
        known = ~np.isnan(flow_lps + head_m) & (durations > 0)
        flow_lps, head_m = np.maximum(flow_lps[known], 0.0), np.maximum(head_m[known], 0.0)
        hours = durations[known] * HOURS_PER_YEAR / (durations[known].sum() or 1.0)
        if len(hours) <= _FLOW_CLASSES:
            return cls(flow_lps, head_m, hours)
        by_flow = _classes(flow_lps, hours, _FLOW_CLASSES)
        labels = by_flow * (2 * _HEAD_CLASSES + 2) + _classes(head_m, hours, _HEAD_CLASSES)
        cells = np.unique(labels, return_inverse=True)[1]
        total = np.bincount(cells, hours).astype(float)
        flow_lps, head_m = (np.bincount(cells, hours * v) / total for v in (flow_lps, head_m))
        return cls(flow_lps, head_m, total)

    @property
    def hydraulic_kwh(self) -> float:
        return float(hydraulic_kw(self.flow_lps, self.head_m) @ self.hours)

    @property
    def most_head_m(self) -> float:
        return float(self.head_m[self.flow_lps > 0].max(initial=0.0))

    def capped(self, head_m: float) -> "Points":
        return replace(self, head_m=np.minimum(self.head_m, head_m))

    def exceeded(self, values: Values, days: Values | float) -> Values:
        """The duration curve: the value that is reached or exceeded on so many days a year."""
        order = np.argsort(-values)
        places = np.searchsorted(np.cumsum(self.hours[order]), 24 * np.asarray(days) - 1e-6)
        return np.append(values[order], 0.0)[places]

    def design_flow_lps(self) -> float:
        """The flow of 100 days a year; at a site that runs for fewer, its median when it runs."""
        usable_lps = np.where(self.head_m > 0, self.flow_lps, 0.0)
        days = self.hours[usable_lps > 0].sum() / 24
        if not days:
            raise InputError("There is no energy on offer: no point has both flow and head.")
        return float(self.exceeded(usable_lps, DESIGN_DAYS if days > DESIGN_DAYS else days / 2))

    def head_at_m(self, flow_lps: float) -> float:
        """The median head on offer near a flow."""
        usable = (self.flow_lps > 0) & (self.head_m > 0) & (self.hours > 0)
        away_lps = np.where(usable, np.abs(self.flow_lps - flow_lps), np.inf)
        near = away_lps <= max(_NEAR_DESIGN_FLOW * flow_lps, away_lps.min())
        hours = self.hours[near]
        return float(np.quantile(self.head_m[near], 0.5, weights=hours, method="inverted_cdf"))


def _classes(values: Values, hours: Values, count: int) -> np.ndarray:
    """Half of the cuts are even in time and half in value, so that rare peaks stay apart."""
    shares = np.linspace(0, 1, count // 2 + 1)[1:-1]
    by_time = np.quantile(values, shares, weights=hours, method="inverted_cdf")
    return np.searchsorted(np.union1d(by_time, [0.0, *(shares * values.max())]), values)
