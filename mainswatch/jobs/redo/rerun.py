"""Running one job again for some subjects, as if their past were seen for the first time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from mainswatch.alerts.revision import revise_alarms
from mainswatch.jobs.catalogue import Job, pieces_of
from mainswatch.jobs.redo.derived import DERIVED, WHOLE_MODEL, Derived
from mainswatch.language.stored_texts import for_storage
from mainswatch.queries.leaks.account import OWN_EVENT, leak_of
from mainswatch.queries.readings import recorded_period, recorded_stretches
from mainswatch.queries.report.standing import LOSS_KINDS
from mainswatch.site.calendar import ALL_TIME, END_OF_TIME, EPOCH, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms
from mainswatch.store.changes import Change, backfilled_until
from mainswatch.store.ledger import Ledger
from mainswatch.store.rehearsal import rehearsal
from mainswatch.store.spells import Spell, Spells

# Later readings can put earlier ones in doubt, and a night draws on the day around it.
_REACH_BACK = timedelta(days=3)
# What learns from the past starts this long before a change: as long as can be afforded, shared
# between the subjects. That is the whole record for a few zones.
_RUN_UP_DAYS = 20_000
_SHORTEST_RUN_UP_DAYS = 14
_SILENCE = "sensor_silent"


def rerun(
    site: Site,
    store: Store,
    job: Job,
    changes: Mapping[str, Change],
    now: datetime,
    advance: Callable[[float], None],
) -> None:
    """`changes` has the earliest for each subject. It may be cut short, and be called again."""
    derived = DERIVED[job.name]
    entry = Ledger(store.state).entries().get(job.name)
    watched_until = entry.done_until if entry and entry.runs else None
    if derived.learns:
        changes = _with_counterparts(site, store, derived, changes)
    subjects = list(changes)
    own_sensors = _sensors_of(site, derived, subjects)
    end = _worked_until(site, store, job, own_sensors, watched_until, now)
    if end and all(c.cause == "mark" and from_ns(c.since_ns) >= end for c in changes.values()):
        return  # as for work that is planned ahead
    derived.forget(store, subjects)
    if end is None:
        return
    review = _Review(derived.kinds, changes, watched_until is not None, derived.is_account)
    alarms, spells = review.alarms(store, withdrawn_too=True), review.spells(store)
    company = derived.company(site, subjects)
    start = min(from_ns(change.since_ns) for change in changes.values())
    start = min([start, *(a.began for a in alarms), *(s.began for s in spells)])
    run_up_days = max(_RUN_UP_DAYS // len(company), _SHORTEST_RUN_UP_DAYS) * derived.learns
    start -= _REACH_BACK + timedelta(days=run_up_days)
    start = max(site.calendar.at(site.calendar.date_of(start)), EPOCH)

    where: dict[str, list[str]] = {} if derived.subject == "model" else {derived.subject: subjects}
    for table in derived.tables:
        store.series.discard(table, Period(start, END_OF_TIME), where)
    stretches = recorded_stretches(site, store, Period(start, max(start, end)), own_sensors)
    pieces = pieces_of(stretches, len(_sensors_of(site, derived, list(company))))

    def run(again: Store) -> None:
        for done, piece in enumerate(pieces, start=1):
            job.run(site, replace(again, backfilling=True, only=company), piece)
            advance(done / len(pieces))

    if not derived.kinds:
        run(store)
        return
    with rehearsal(store.state, without=[alarm.id for alarm in alarms]) as state:
        private = replace(store, state=state)
        Spells(state, END_OF_TIME).forget(spells)
        run(private)
        found, found_spells = review.alarms(private), review.spells(private)
        taken_over = review.taken_over(private)
    if events := {(alarm.subject, alarm.event) for alarm in taken_over}:
        stored = Alarms(store.state).during(ALL_TIME, LOSS_KINDS)
        alarms += [alarm for alarm in stored if (alarm.subject, alarm.event) in events]
        found += taken_over
    with Alarms(store.state).transaction():
        Spells(store.state, END_OF_TIME).forget(spells)
        Spells(store.state, END_OF_TIME).save(found_spells)
    judged = [*taken_over, *alarms]
    reasons = {a.id: _sentence(change.reason) for a in judged if (change := review.behind(a))}
    revise_alarms(store, alarms, found, reasons, now, review.is_watched)


@dataclass(frozen=True)
class _Review:
    """Picks out the alarms and spells that a change puts in question."""

    kinds: tuple[str, ...]
    changes: Mapping[str, Change]
    is_watched: bool
    is_account: bool

    def alarms(self, store: Store, withdrawn_too: bool = False) -> list[Alarm]:
        if not self.kinds:
            return []
        every = Alarms(store.state).during(ALL_TIME, self.kinds, withdrawn_too=withdrawn_too)
        every = [a for a in every if a.event.startswith(OWN_EVENT) == self.is_account]
        return [alarm for alarm in every if not alarm.is_dismissed and self.behind(alarm)]

    def taken_over(self, store: Store) -> list[Alarm]:
        """The inflow's alarms that the account follows."""
        every = Alarms(store.state).during(ALL_TIME, LOSS_KINDS) if self.is_account else []
        followed = [a for a in every if leak_of(a) and not a.event.startswith(OWN_EVENT)]
        return [alarm for alarm in followed if not alarm.is_dismissed and self.behind(alarm)]

    def spells(self, store: Store) -> list[Spell]:
        spells = Spells(store.state, END_OF_TIME)
        every = (spell for kind in self.kinds for spell in spells.not_over_by(kind, EPOCH))
        return [spell for spell in every if self._behind(spell.kind, [spell.subject], spell.ended)]

    def behind(self, alarm: Alarm) -> Change | None:
        names = [alarm.subject, *alarm.details.get("sensors", ())]
        return self._behind(alarm.kind, names, alarm.cleared)

    def _behind(self, kind: str, names: list[str], ended: datetime | None) -> Change | None:
        changes = [self.changes[name] for name in (WHOLE_MODEL, *names) if name in self.changes]
        if not (change := min(changes, key=lambda change: change.since_ns, default=None)):
            return None
        # That nothing came is a fact of that hour, whatever has filled the gap since. And only
        # the service knows who is due to send now.
        if kind == _SILENCE and self.is_watched and not (ended and change.cause == "mark"):
            return None
        is_earlier = (ended or END_OF_TIME) < from_ns(change.since_ns) - _REACH_BACK
        return None if is_earlier else change


def _sentence(clause: str) -> str:
    return for_storage("Judged again because {clause:text}.", clause=clause)


def _with_counterparts(
    site: Site, store: Store, derived: Derived, changes: Mapping[str, Change]
) -> dict[str, Change]:
    """With the zones whose alarms are explained by one of these."""
    others = {
        alarm.subject: changes[alarm.details["neighbour"]]
        for alarm in Alarms(store.state).during(ALL_TIME, derived.kinds)
        if alarm.details.get("neighbour") in changes and alarm.subject in site.zones
    }
    return others | dict(changes)


def _sensors_of(site: Site, derived: Derived, subjects: Sequence[str]) -> list[str]:
    if derived.subject in ("zone", "turbine"):
        parts = site.zones if derived.subject == "zone" else site.turbines
        return list(dict.fromkeys(sensor for name in subjects for sensor in parts[name].sensors))
    return list(subjects if derived.subject == "sensor" else site.sensors)


def _worked_until(
    site: Site,
    store: Store,
    job: Job,
    own_sensors: list[str],
    watched_until: datetime | None,
    now: datetime,
) -> datetime | None:
    """How far the job had come, if it has ever run. A backfill ends with the readings."""
    until = backfilled_until(store.state).get(job.name)
    if watched_until and (until is None or until <= watched_until):
        return watched_until
    if until is None:
        # The first release kept no record of its backfills, so its results have to tell.
        derived = DERIVED[job.name]
        own_kinds = () if derived.is_account else derived.kinds
        has_alarms = own_kinds and Alarms(store.state).during(ALL_TIME, own_kinds)
        if not (has_alarms or any(store.series.latest(table) for table in derived.tables)):
            return None
        until = now
    for sensors in (own_sensors, list(site.sensors)):
        recorded = recorded_period(store, sensors, Period(EPOCH, until))
        if recorded and recorded.end == until:
            break
    return max(recorded.end if recorded else EPOCH, watched_until or EPOCH)
