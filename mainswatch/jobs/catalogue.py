"""Every job, in the order in which they run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from importlib import import_module
from typing import Literal

from mainswatch.language.reader import PLAIN, addressing
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store

Lane = Literal["watch", "model"]

LONGEST_PERIOD = timedelta(days=90)
# Bounds the readings that a job holds at once in a large site.
_SENSOR_DAYS_AT_ONCE = 30_000


@dataclass(frozen=True)
class Job:
    """A function of (site, store, period) that does what falls due during the period.

    The period's end is its "now": it reads no clock and no later reading. The period is a minute
    when live and up to `LONGEST_PERIOD` in a backfill, with the same results. Running it again
    is harmless.
    """

    name: str
    # Named, not imported, so that a site without a model never loads the engine.
    function: str
    lane: Lane = "watch"
    applies: Callable[[Site], object] = lambda site: True
    # False for a job that describes only the present, and so has no history to fill.
    has_history: bool = True

    @property
    def reads_the_latest(self) -> bool:
        """Such jobs share the readings that are kept from pass to pass."""
        return self.lane == "watch" and self.name not in ("redo", "retention")

    def run(self, site: Site, store: Store, period: Period) -> None:
        module, _, name = self.function.partition(":")
        function = getattr(import_module(f"mainswatch.jobs.{module}"), name)
        # Also when a page asks for it: what a job stores is the same in any language.
        with addressing(PLAIN):
            for then, part in site.eras(period) if self.has_history else [(site, period)]:
                function(then, store, part)


def _has_model(site: Site) -> bool:
    return site.model is not None


def pieces_of(stretches: Iterable[Period], sensors: int) -> list[Period]:
    """The periods for which to run a job over history, if it reads so many sensors."""
    days = timedelta(days=max(1, _SENSOR_DAYS_AT_ONCE // max(sensors, 1)))
    return [piece for stretch in stretches for piece in stretch.split(min(days, LONGEST_PERIOD))]


def _has_grafana_zones(site: Site) -> bool:
    return bool(site.influxdb and site.zones)


def _mails_monthly(site: Site) -> bool:
    return bool(site.leakage.report_to)


def _thins(site: Site) -> bool:
    return site.retention.thin_after is not None


JOBS = (
    Job("redo", "redo.job:redo_watch_lane", has_history=False),
    Job("sensors", "sensors.job:watch_sensors", applies=lambda site: site.sensors),
    Job("night", "night.job:analyse_due_nights", applies=lambda site: site.zones),
    Job("late", "late:rerun_for_late_readings", has_history=False),
    Job("leaks", "leaks.job:watch_leaks", applies=lambda site: site.zones),
    Job("pressure", "pressure.job:watch_pressure", applies=lambda site: site.sensors),
    Job("turbines", "turbines.job:watch_turbines", applies=lambda site: site.turbines),
    Job("redo_model", "redo.job:redo_model_lane", "model", _has_model, has_history=False),
    Job("replay", "replay.job:replay_model", "model", _has_model),
    Job("leak_account", "leak_account.job:keep_leak_accounts", "model", _has_model),
    Job("locate", "locate.job:locate_leaks", "model", _has_model),
    Job("outlook", "replay.outlook:look_ahead", "model", _has_model, has_history=False),
    # These three may take minutes on a large site, which must not hold up a burst alarm.
    Job("leakage", "status.leakage:write_leakage", "model", _has_grafana_zones, has_history=False),
    Job(
        "forecast",
        "status.forecast:write_forecasts",
        "model",
        _has_grafana_zones,
        has_history=False,
    ),
    Job(
        "monthly", "report.monthly:queue_monthly_report", "model", _mails_monthly, has_history=False
    ),
    Job("status", "status.job:write_status", has_history=False),
    Job("report", "report.job:queue_due_report", has_history=False),
    # In this lane, so that no night or hour is redone from readings that are being thinned.
    Job("retention", "retention:thin_old_readings", applies=_thins, has_history=False),
)
