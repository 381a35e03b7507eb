"""A copy of the alarms for Grafana; the alarms themselves are working state."""

from mainswatch.store.records import Table

# One row per alarm, at the time it was raised (plus under a millisecond, which keeps two alarms
# of one instant apart). It is rewritten whenever the alarm changes. `zone` may be empty.
ALARM = Table(
    "alarm",
    tags=("kind", "subject", "zone"),
    fields={
        "id": int,
        "severity": str,  # info, warning or critical
        "level": int,  # the same as 1, 2 or 3
        "open": int,  # 1 until it is cleared
        "acknowledged": int,  # 1 or 0
        "began_ms": int,  # milliseconds since 1970, as Grafana takes times
        "cleared_ms": int,  # 0 while it is open
        "shelved_until_ms": int,  # 0 if it is not shelved
        "size_lps": float,
        "message": str,
        "note": str,
    },
)
