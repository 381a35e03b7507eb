"""L-Town's simulated flows, and the leaks that its organisers put in."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mainswatch.store import Readings

HEADING = 'timezone = "UTC"'
# The hours within which an alarm is wanted, by pipe.
WANTED_HOURS = {"p523": 12, "p827": 12, "p514": 72, "p331": 72}


class Leak(NamedTuple):
    began: datetime
    size_m3h: float
    """Its mean outflow on its second and third day."""


def read_net_inflow(folder: Path) -> Readings:
    path = folder / "l-town" / "flows-2019-01-to-05.csv"
    table = pd.read_csv(path, sep=";", decimal=",", index_col=0, parse_dates=True)
    net_m3h = table["p227"] + table["p235"] - table["PUMP_1"]
    return Readings.of(table.index.as_unit("ns").asi8, net_m3h / 3.6)


def read_new_leaks(folder: Path) -> dict[str, Leak]:
    """Those that begin within the record."""
    table = pd.read_csv(folder / "l-town" / "true-leaks-m3h.csv", index_col=0, parse_dates=True)
    running = {pipe: flow[flow > 0] for pipe, flow in table.items() if flow.iloc[0] == 0}
    return {
        str(pipe): Leak(flow.index[0].tz_localize("UTC").to_pydatetime(), flow.iloc[24:72].mean())
        for pipe, flow in running.items()
    }
