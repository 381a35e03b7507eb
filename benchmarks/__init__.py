"""Each module here has `run() -> list[Figure]`; `python -m benchmarks` prints them all."""
