"""Design of a pump-as-turbine unit."""
