"""Night-flow results."""

from mainswatch.store.records import Table

# One row per zone and night, at the local midnight that begins its morning's date.
NIGHT = Table(
    "night",
    tags=("zone",),
    fields={
        "status": str,  # ok, incomplete or suspect
        "mnf_m3h": float,
        "mnf_at": str,  # local clock time at which the lowest window begins
        "night_use_m3h": float,
        "households_m3h": float,
        "businesses_m3h": float,
        "exceptional_m3h": float,
        "background_m3h": float,
        "customer_leakage_m3h": float,  # the part of background behind the meter
        "bursts_m3h": float,
        "bursts_low_m3h": float,
        "bursts_high_m3h": float,
        "night_pressure_m": float,
        "average_pressure_m": float,
        "night_day_factor_h": float,
        "real_losses_m3d": float,
        "recoverable_m3d": float,  # bursts over a day
        "loss_cost_per_day": float,
        "recoverable_cost_per_day": float,
        "uarl_m3d": float,
        "ili": float,
        "ili_band": str,
        "ili_caveat": str,
        "inflow_m3d": float,  # over the 24 hours up to the end of the night
        "coverage": float,
        "note": str,
    },
)
