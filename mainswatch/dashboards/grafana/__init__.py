"""Grafana as code: dashboards, alert rules, and the two ways to install them."""
