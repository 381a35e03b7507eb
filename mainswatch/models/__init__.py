"""Whatever simulates. Takes tables and returns tables."""
