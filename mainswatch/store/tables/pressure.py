"""Pressure at the loggers that are held to the rules. Pressures are in metres of water."""

from mainswatch.store.records import Table

# One row per logger and UTC hour with readings, at the hour's start; the current hour grows.
PRESSURE_HOUR = Table(
    "pressure_hour",
    tags=("sensor",),
    fields={
        "zone": str,
        "lowest_m": float,
        "mean_m": float,
        "highest_m": float,
        "minimum_m": float,  # the limits that applied
        "maximum_m": float,
        "low_minutes": float,  # below the minimum
        "high_minutes": float,  # above the maximum
        "known_minutes": float,
    },
)

# One row per surge, at its first step.
SURGE = Table(
    "surge",
    tags=("sensor",),
    fields={
        "size_m": float,  # the largest step, always positive
        "direction": str,  # of the first step: rise or drop
        "lowest_m": float,
        "highest_m": float,
        "seconds": float,
        "pump": str,  # the sensor of the pump that coincides, if one does
        "pump_event": str,  # start or stop
    },
)
