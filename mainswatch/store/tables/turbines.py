"""What turbines yield. A field is absent where its sensors were silent or its price is unknown."""

from mainswatch.store.records import Table

_FIELDS = {
    # These add up over rows.
    "energy_kwh": float,  # electrical
    "hydraulic_kwh": float,  # on offer
    "expected_kwh": float,  # by the curve or the history, while it ran at flows that those cover
    "lost_bypass_kwh": float,  # hydraulic energy that passed it by design
    "lost_stops_kwh": float,  # hydraulic energy that passed while it should have run
    "running_hours": float,
    "stopped_hours": float,
    "known_hours": float,  # with the electrical energy known
    "earnings": float,
    "co2_kg": float,
    "payback_gain": float,  # earnings less upkeep, as a share of the investment
    # These are fractions.
    "efficiency": float,
    "capacity_factor": float,
    "performance": float,  # energy over expected energy
    "coverage": float,  # known hours over all hours
    # These are means over the known time.
    "power_kw": float,
    "expected_kw": float,
    "flow_lps": float,
    "head_m": float,
    "speed_rpm": float,
}

# One row per turbine and local hour, at its start; the current hour grows.
TURBINE_HOUR = Table("turbine_hour", tags=("turbine",), fields=_FIELDS)

# One row per turbine and local day, at its midnight; the current day grows.
TURBINE_DAY = Table("turbine_day", tags=("turbine",), fields=_FIELDS)
