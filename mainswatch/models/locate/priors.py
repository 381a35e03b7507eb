"""What is believed of a model's errors before any reading is seen, as standard deviations."""

RESISTANCE_ERROR = 0.3
"""Of a link's log resistance."""
RESISTANCE_RANGE = (-1.5, 2.5)
"""A fit moves a log resistance no further."""
OLD_LEAKS_SHARE = 0.05
"""Of all leaks that the model lacks, as a share of the zone's mean inflow."""
DEMAND_ERROR = 0.1
"""Of a node's demand, as a share of it."""
HEIGHT_ERROR_M = 1.0
