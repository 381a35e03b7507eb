"""The state series that Grafana shows and fires on."""
