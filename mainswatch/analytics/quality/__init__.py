"""Screening: which readings are doubted, and why."""

REASONS = {
    "gap": "no readings",
    "counter_reset": "a jump of the counter, as when a meter is replaced",
    "out_of_range": "values outside the sensor's range",
    "zero_run": "a run of zeros, as from a dead link",
    "flat_line": "an unchanging value, as from a frozen sensor",
    "spike": "a lone spike",
    "marked": "a period marked to be left out",
}
"""Each reason in plain words. The first two leave a signal unknown without casting doubt on it."""
