"""The running service: ingest, jobs and console, together or one role at a time."""

from mainswatch.service.service import ALL_ROLES, Service, run_until_signalled

__all__ = ["ALL_ROLES", "Service", "run_until_signalled"]
