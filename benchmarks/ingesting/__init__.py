"""Servers, load and baselines for the MQTT ingest benchmarks."""
