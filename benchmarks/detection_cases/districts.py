"""The five measured districts, with leaks added."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mainswatch.site.calendar import DAY_NS, HOUR_NS
from mainswatch.store import Readings

TIMEZONE = "Europe/Rome"
HEADING = f'timezone = "{TIMEZONE}"\nholidays = "IT"'
LEAK_NS = 10 * DAY_NS
IN_TIME_NS = 72 * HOUR_NS


def read_districts(folder: Path) -> dict[str, Readings]:
    table = pd.read_csv(folder / "bwdf" / "inflow.csv", index_col=0)
    local = pd.to_datetime(table.index, format="%d/%m/%Y %H:%M")
    times_ns = local.tz_localize(TIMEZONE, ambiguous="infer").as_unit("ns").asi8
    return {
        name.removesuffix(" (L/s)"): Readings.of(times_ns[flow.notna()], flow.dropna())
        for name, flow in table.items()
    }


def with_leaks(
    flow: Readings, share: float, random: np.random.Generator
) -> tuple[Readings, list[int]]:
    """Leaks of `share` of the mean inflow, 53 to 67 days apart, and when each began.

    The hours are drawn blindly: a leak that falls into a gap in the record counts as missed.
    """
    values, starts_ns = flow.values.copy(), []
    start_ns = int(flow.times_ns[0] + random.integers(30 * 24, 90 * 24) * HOUR_NS)
    while start_ns + LEAK_NS < flow.times_ns[-1]:
        first, end = flow.times_ns.searchsorted([start_ns, start_ns + LEAK_NS])
        values[first:end] += share * flow.values.mean()
        starts_ns.append(start_ns)
        start_ns += int(random.integers(53 * 24, 67 * 24)) * HOUR_NS
    return Readings(flow.times_ns, values), starts_ns


def found_in_time(starts_ns: Sequence[int], raised_ns: Sequence[int]) -> list[bool]:
    return [any(0 < at - start <= IN_TIME_NS for at in raised_ns) for start in starts_ns]


def years(flow: Readings) -> float:
    return float(flow.times_ns[-1] - flow.times_ns[0]) / DAY_NS / 365.25


def usual_rule(flow: Readings) -> list[int]:
    """When the night minimum first lies 15 % over its fortnight's median twice running."""
    times = pd.to_datetime(flow.times_ns, utc=True).tz_convert(TIMEZONE)
    nights = pd.Series(flow.values, times).between_time("01:00", "04:00").resample("D").min()
    is_over = nights > 1.15 * nights.shift().rolling(14, min_periods=7).median()
    twice = is_over & is_over.shift(fill_value=False)
    raised = nights.index[twice & ~twice.shift(fill_value=False)] + pd.Timedelta(hours=5)
    return raised.as_unit("ns").asi8.tolist()
