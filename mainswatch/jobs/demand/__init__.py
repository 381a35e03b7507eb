"""Stochastic demand for the commands and for night-flow analysis."""
