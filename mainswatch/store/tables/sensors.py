"""The health of each sensor."""

from mainswatch.store.records import Table

# Missing or doubted readings. A fault is cut at every sixth hour of UTC and has a row at the start
# of each piece, so that `minutes` adds up over any range. `reason` is gap, counter_reset,
# out_of_range, zero_run, flat_line or spike. Users' marks are not here.
FAULT = Table("fault", tags=("sensor", "reason"), fields={"minutes": float})

STATE_CODES = {"ok": 0, "imported": 1, "no_data": 2, "late": 3, "fault": 4, "silent": 5}

# One row per sensor and hour, and one whenever its state changes, while the service runs.
SENSOR_STATE = Table(
    "sensor_state",
    tags=("sensor",),
    fields={
        "state": str,
        "code": int,  # of the state, from STATE_CODES: the higher, the worse
        "age_minutes": float,  # of the newest reading
        "last_value": float,  # in the stored unit
    },
)
