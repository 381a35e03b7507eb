"""Engineering on time series, as pure functions: no I/O and no clock."""
