"""What the leak detector expected of each zone."""

from mainswatch.store.records import Table

# One row per zone and local hour, at the hour's start, once the zone has been learned.
# The band is normal use: it leaves out the leaks that are running.
EXPECTED_FLOW = Table(
    "expected_flow",
    tags=("zone",),
    fields={
        "flow_lps": float,  # measured net inflow; null in a gap
        "expected_lps": float,
        "low_lps": float,
        "high_lps": float,
        "leak_lps": float,  # the size of the open leak and burst alarms together
    },
)
