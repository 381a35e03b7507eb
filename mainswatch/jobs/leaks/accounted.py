"""Rises in inflow that the zone's account of leaks already speaks for."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from mainswatch.alerts.life import Episode
from mainswatch.queries.leaks.account import growth_lps, leak_of
from mainswatch.queries.report.standing import LOSS_KINDS
from mainswatch.site.alarm_kinds import LEVELS
from mainswatch.site.calendar import END_OF_TIME, Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms

# Facts of an alarm that the account has taken over: its size by the inflow, where that is the
# better figure, and whether no other leak has come or gone since, so that it can be kept current.
BY_INFLOW, IS_ALONE = "inflow_size_lps", "is_alone"
_SIZED = ("share_of_inflow", "loss_m3d", "cost_per_day")
_EXPLAINED_SHARE = 0.6
# The account weighs a sudden change on the day after.
_LAG = timedelta(days=2)


def unaccounted(site: Site, store: Store, episodes: Iterable[Episode]) -> Iterator[Episode]:
    """Among overlapping leaks only the account knows which has grown or ended, so it has the say.

    Inflow can still make such an alarm more urgent, and sizes a large leak that is alone.
    """
    for episode in episodes:
        if site.model is None or episode.kind not in LOSS_KINDS:
            yield episode
            continue
        since = Period(episode.began, END_OF_TIME)
        stored = Alarms(store.state).during(since, [episode.kind], episode.subject)
        if alarm := next((alarm for alarm in stored if alarm.event == episode.event), None):
            if not leak_of(alarm):
                yield episode
            elif _is_sized_by(episode, alarm):
                sized = {key: episode.details.get(key) for key in _SIZED}
                yield replace(episode, details={**sized, BY_INFLOW: episode.size_lps})
            elif LEVELS[episode.severity or "info"] > LEVELS[alarm.severity] and not alarm.cleared:
                yield replace(episode, cleared=None, size_lps=None, details={})
        else:
            rise = (episode.began, episode.raised, episode.size_lps or 0.0)
            if not explaining_leak(site, store, episode.subject, *rise):
                yield episode


def _is_sized_by(episode: Episode, alarm: Alarm) -> bool:
    is_running = not (alarm.cleared or episode.cleared)
    return is_running and bool(alarm.details.get(BY_INFLOW) and alarm.details.get(IS_ALONE))


def explaining_leak(
    site: Site, store: Store, zone: str, began: datetime, raised: datetime, size_lps: float
) -> Alarm | None:
    """The alarm of the leak that grew most, if the account's leaks grew by most of this rise."""
    period = Period(began - _LAG, raised + _LAG)
    growths = growth_lps(site, store, zone, period)
    if not growths or sum(growths.values()) < _EXPLAINED_SHARE * size_lps:
        return None
    alarms = Alarms(store.state).during(Period(began, END_OF_TIME), LOSS_KINDS, zone)
    followed = [alarm for alarm in alarms if leak_of(alarm) in growths]
    return max(followed, key=lambda alarm: growths[leak_of(alarm) or ""], default=None)
