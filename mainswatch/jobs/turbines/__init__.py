"""Turbines: the energy account, its alarms, and the inputs of a design."""
