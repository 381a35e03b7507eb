"""Stochastic demand: water use as a sum of rectangular pulses."""
