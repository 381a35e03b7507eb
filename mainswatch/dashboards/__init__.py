"""What people look at: the console, Grafana and stand-alone reports."""
