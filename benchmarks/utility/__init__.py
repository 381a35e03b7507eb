"""A simulated utility of any size."""
