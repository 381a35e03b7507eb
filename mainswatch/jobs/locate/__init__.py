"""Leak location, on request and on each leak alarm."""
