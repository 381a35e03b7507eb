"""The running service: ingest, jobs and console, together or one role at a time."""

from mainswatch.service.service import Service

__all__ = ["Service"]
