"""Watching each zone for leaks and bursts."""
