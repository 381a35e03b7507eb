"""Leaks and bursts from a zone's net inflow, judged hour by hour from earlier readings alone."""
