"""Preparing a model, and fitting it to loggers and to hydrant tests."""
