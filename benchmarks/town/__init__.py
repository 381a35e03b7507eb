"""L-Town as it might really be, for the replay and leak location benchmarks."""
