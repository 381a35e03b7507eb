"""The pressure job: hourly figures, surges, and the alarms `pressure_low` and `pressure_high`."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from mainswatch.alerts.life import clear_alarms, update_alarms
from mainswatch.jobs.pressure.hours import survey_loggers, survey_news, window_of
from mainswatch.jobs.pressure.limits import LimitWatch
from mainswatch.queries.groups import Survey, in_groups
from mainswatch.queries.pressure.loggers import logger_zones
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarms
from mainswatch.store.spells import Spells

KINDS = ("pressure_low", "pressure_high")

_PIECE = timedelta(days=10)


def watch_pressure(site: Site, store: Store, period: Period) -> None:
    if period.start_ns in site.change_times_ns:
        _end_for_former_loggers(site, store, period.start)
    sensors = store.subjects(site.sensors)
    for piece in period.split(_PIECE):
        _judge(survey_loggers if store.backfilling else survey_news, site, store, sensors, piece)


def rerun_pressure(site: Site, store: Store, subjects: Iterable[str], period: Period) -> None:
    """Work through a period for these sensors; those not held to the rules are passed over."""
    sensors = list(subjects)
    for piece in period.split(_PIECE):
        _judge(survey_loggers, site, store, sensors, piece)


def _judge(survey: Survey, site: Site, store: Store, sensors: list[str], period: Period) -> None:
    if not (zones := logger_zones(site)):
        return
    watch = LimitWatch(store, KINDS, window_of(site, period), period)
    is_troubled = {sensor: sensor in watch.subjects for sensor in sensors if sensor in zones}
    episodes = [
        episode
        for _, limits in in_groups(survey, site, store, is_troubled, period)
        for limit in limits
        for episode in watch.episodes(limit)
    ]
    update_alarms(site, store, episodes, period.end)


def _end_for_former_loggers(site: Site, store: Store, moment: datetime) -> None:
    before = logger_zones(site.at(moment - timedelta(microseconds=1)))
    gone = set(store.subjects(before.keys() - logger_zones(site).keys()))
    spells = Spells(store.state, moment)
    running = (spell for kind in KINDS for spell in spells.not_over_by(kind, moment))
    spells.save(spell._replace(ended=moment) for spell in running if spell.subject in gone)
    clear_alarms(store, [a for a in Alarms(store.state).open(KINDS) if a.subject in gone], moment)
