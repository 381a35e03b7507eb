"""Time series, in SQLite or InfluxDB, and working state."""

from mainswatch.store.records import Readings
from mainswatch.store.store import Store, open_store

__all__ = ["Readings", "Store", "open_store"]
