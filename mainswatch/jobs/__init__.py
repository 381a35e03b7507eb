"""Jobs read the store, call analytics or models, write results and raise alarms."""

from typing import TYPE_CHECKING

from mainswatch.exports import on_first_use

if TYPE_CHECKING:
    from mainswatch.jobs.alarms import alarm_rows
    from mainswatch.jobs.backfilling import backfill
    from mainswatch.jobs.night.query import night_rows
    from mainswatch.jobs.pressure.query import compliance_rows
    from mainswatch.jobs.signals import load_net_inflows
    from mainswatch.jobs.turbines.account import energy_rows

__all__ = [
    "alarm_rows",
    "backfill",
    "compliance_rows",
    "energy_rows",
    "load_net_inflows",
    "night_rows",
]

__getattr__ = on_first_use(
    __name__,
    {
        "alarm_rows": "alarms",
        "backfill": "backfilling",
        "compliance_rows": "pressure.query",
        "energy_rows": "turbines.account",
        "load_net_inflows": "signals",
        "night_rows": "night.query",
    },
)
