"""The dispatch console and its JSON API."""

from mainswatch.dashboards.console.app import create_console

__all__ = ["create_console"]
