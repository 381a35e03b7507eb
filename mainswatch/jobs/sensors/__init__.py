"""The health of sensors: silence, faults, marked periods, and ingest itself."""
