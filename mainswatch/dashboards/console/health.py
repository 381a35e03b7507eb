"""Reasons not to trust that the console shows the present."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from mainswatch.alerts.wording import clock, counted
from mainswatch.errors import MainswatchError
from mainswatch.jobs.catalogue import JOBS
from mainswatch.jobs.sensors.ingest_down import ingest_trouble
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.ledger import Ledger
from mainswatch.store.outbox import Outbox

_MISSED_PASSES = 5
_LEAST_PATIENCE = timedelta(minutes=5)


def health_warnings(site: Site, store: Store, now: datetime) -> list[str]:
    try:
        trouble = ingest_trouble(site, store, now)
        warnings = list(_jobs(site, store, now))
        stuck = [message for message in Outbox(store.state).waiting() if message.attempts > 1]
    except MainswatchError as error:
        return [f"Stale: {error}"]
    if trouble:
        since = clock(trouble.since, site.calendar)
        warnings.insert(0, f"Stale: no readings have come in since {since}. {trouble.cause}")
    if stuck:
        warnings.append(f"{counted(len(stuck), 'message')} not sent yet. {stuck[0].error}")
    return warnings


def _jobs(site: Site, store: Store, now: datetime) -> Iterator[str]:
    entries = Ledger(store.state).entries()
    jobs = [job for job in JOBS if job.applies(site) and job.name in entries]
    if failing := [entries[job.name] for job in jobs if entries[job.name].error]:
        names = ", ".join(entry.job for entry in failing)
        yield f"Failing and being retried: {names}. {failing[0].error}"
    passes = [entries[job.name].done_until for job in jobs if job.lane == "watch"]
    last = max(filter(None, passes), default=None)
    if last and now - last > max(_MISSED_PASSES * site.schedule.watch_every, _LEAST_PATIENCE):
        yield f"Stale: readings were last checked for alarms on {clock(last, site.calendar)}."
