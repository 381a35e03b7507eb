"""`[schedule]` and `[cluster]`: when and where jobs run."""

from datetime import time
from typing import Annotated

from pydantic import Field

from mainswatch.site.fields import Duration, EnvText, Section, parse_duration

Interval = Annotated[Duration, Field(ge=parse_duration("1s"))]


class Schedule(Section):
    """When the service's jobs run."""

    watch_every: Interval = parse_duration("1min")
    """Time between checks for leaks, bursts, pressure, sensors, turbines and late readings.
    A reading that may complete a burst is also looked for between them."""
    model_every: Interval = parse_duration("5min")
    """Time between replays of the hydraulic model."""
    report_at: time = time(6)
    """Local time of the morning report."""
    catch_up: Duration = parse_duration("60d")
    """How far back the service makes up for time that it missed."""


class Cluster(Section):
    """Where heavy work runs: live passes, backfill, the model's work and Monte Carlo."""

    scheduler: EnvText | None = None
    """Address of a Dask scheduler, `tcp://host:8786`; by default this machine's cores. Live
    passes go there only with `[influxdb]`, which its workers must be able to reach."""
    workers: Annotated[int, Field(ge=1)] | None = None
    """Processes on this machine; by default one per core."""
