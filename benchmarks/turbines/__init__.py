"""The published case and the brute-force search that the turbine benchmark compares with."""
