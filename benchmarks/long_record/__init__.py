"""A simulated site that has run for years."""
