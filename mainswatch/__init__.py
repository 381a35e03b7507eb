"""Mainswatch: open monitoring for drinking-water networks."""

__version__ = "0.1.0"
