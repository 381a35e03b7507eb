"""Simulated networks, faults and measurements for the calibration benchmark and tests."""
