"""Whether the network is being watched. Every place that shows health asks here."""

import json
import shutil
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from mainswatch.alerts.chat import label_of
from mainswatch.errors import DamagedError, MainswatchError
from mainswatch.jobs.catalogue import JOBS
from mainswatch.jobs.sensors.ingest_down import ingest_trouble
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.concerns import Concern, Lapses
from mainswatch.store.ledger import Entry, Ledger
from mainswatch.store.outbox import Outbox
from mainswatch.store.tables.ingest import HEARTBEAT_STEP, INGEST

BACKUP_JOB = "backup"
CLUSTER_JOB = "cluster"
# A jump of the clock is over at once, but should be seen.
CLOCK_SHOWN_FOR = timedelta(hours=1)
# The service finds these by trying, and others learn of them from its record.
_FOUND_BY_SERVICE = ("disk", "files", "clock", "heartbeat")
_MISSED_PASSES = 5
_LEAST_PATIENCE = timedelta(minutes=5)
_MODEL_PATIENCE = timedelta(hours=1)
_SLOW_PATIENCE_S = 900
_UNDELIVERED_SHOWN_FOR = timedelta(hours=12)
_FULL_MB = 1
_LOW_SHARE, _LOW_LEAST_MB, _LOW_MOST_MB = 0.1, 200, 2000


def site_concerns(
    site: Site, store: Store, now: datetime, started: datetime | None = None
) -> list[Concern]:
    """As any process can see them; those that blind come first."""
    stored = stored_concerns(site, store, now, started)
    return in_order([*disk_concerns(site), *stored, *_noted(store, now)])


def in_order(concerns: Iterable[Concern]) -> list[Concern]:
    """One for each part, without those that only follow from another."""
    by_part: dict[str, Concern] = {}
    for concern in sorted(concerns, key=lambda concern: not concern.blinds):
        by_part.setdefault(concern.part, concern)
    blind = {part for part, concern in by_part.items() if concern.blinds}
    follow = set()
    if blind & {"disk", "files"}:
        follow = {"store", "spool", "jobs", "ingest", "probe"}
    elif "store" in blind:
        follow = {"jobs", "ingest", "cluster"}
    return [concern for part, concern in by_part.items() if part not in follow]


def disk_concerns(site: Site) -> list[Concern]:
    try:
        total_mb, _, free_mb = (size / 1e6 for size in shutil.disk_usage(site.data_dir))
    except OSError:
        return []  # the folder is made on first use
    if free_mb < _FULL_MB:
        return [
            Concern(
                "disk",
                for_storage("The disk of {data_dir} is full.", data_dir=site.data_dir),
                for_storage("Make room on it."),
                True,
                0,
            )
        ]
    if free_mb < min(max(_LOW_SHARE * total_mb, _LOW_LEAST_MB), _LOW_MOST_MB, total_mb / 2):
        cause = for_storage(
            "{free_mb:,.0f} MB are free. When none are, the watching stops.", free_mb=free_mb
        )
        return [
            Concern(
                "disk",
                for_storage("The disk of {data_dir} is nearly full.", data_dir=site.data_dir),
                cause,
                patience_s=0,
            )
        ]
    return []


def stored_concerns(
    site: Site, store: Store, now: datetime, started: datetime | None = None
) -> list[Concern]:
    """`started` is since when the jobs have had the chance to run."""
    found: list[Concern] = []
    try:
        entries = Ledger(store.state).entries()
        found += _watch_jobs(site, entries, now, started)
        found += _other_jobs(site, entries, now)
        found += _deliveries(site, store, now)
    except MainswatchError as error:
        found.append(Concern("files", str(error), blinds=True, patience_s=10))
    try:
        found += _ingest(site, store, now)
    except MainswatchError as error:
        part = "files" if isinstance(error, DamagedError) else "store"
        found.append(Concern(part, str(error), "", True, site.store_patience_s))
    return found


def _noted(store: Store, now: datetime) -> list[Concern]:
    try:
        lapses = Lapses(store.state).during(Period(now - CLOCK_SHOWN_FOR, now + _LEAST_PATIENCE))
    except MainswatchError:
        return []
    return [
        lapse.concern
        for lapse in reversed(lapses)
        if lapse.concern.part == "clock"
        or (lapse.concern.part in _FOUND_BY_SERVICE and not lapse.ended)
    ]


def _watch_jobs(
    site: Site, entries: dict[str, Entry], now: datetime, started: datetime | None
) -> Iterator[Concern]:
    names = [job.name for job in JOBS if job.lane == "watch" and job.applies(site)]
    known = [entries[name] for name in names if name in entries]
    yield from _failing("jobs", known, blinds=True)
    # The one furthest behind: a job that kills its process lets those before it go on.
    passes = [entry.done_until for entry in known if entry.done_until]
    last = max(filter(None, [min(passes, default=None), started]), default=None)
    if last and now - last > max(_MISSED_PASSES * site.schedule.watch_every, _LEAST_PATIENCE):
        text = for_storage(
            "Readings were last checked for alarms on {last:clock}.", last=site.calendar.local(last)
        )
        yield Concern("jobs", text, for_storage("The jobs are stopped, stuck or far behind."), True)


def _other_jobs(site: Site, entries: dict[str, Entry], now: datetime) -> Iterator[Concern]:
    names = [job.name for job in JOBS if job.lane != "watch" and job.applies(site)]
    known = [entries[name] for name in names if name in entries]
    yield from _failing("model", known, patience_s=_SLOW_PATIENCE_S)
    due = now - _MODEL_PATIENCE - site.schedule.model_every
    if behind := [entry.job for entry in known if entry.done_until and entry.done_until < due]:
        text = for_storage("Job {job} is more than an hour behind.", job=behind[0])
        yield Concern("model", text, patience_s=_SLOW_PATIENCE_S)
    if site.cluster.scheduler and (cluster := entries.get(CLUSTER_JOB)) and cluster.error:
        text = for_storage("The jobs carry on without the cluster, and may be slower.")
        yield Concern("cluster", text, cluster.error, patience_s=_SLOW_PATIENCE_S)
    if site.backup and (backup := entries.get(BACKUP_JOB)):
        if backup.error:
            yield Concern(
                "backup", for_storage("The last backup failed."), backup.error, patience_s=0
            )
        elif backup.done_until and now - backup.done_until > timedelta(days=2):
            text = for_storage(
                "The newest backup is of {done_until:clock}.",
                done_until=site.calendar.local(backup.done_until),
            )
            yield Concern("backup", text, patience_s=4 * _SLOW_PATIENCE_S)


def _failing(
    part: str, entries: list[Entry], *, blinds: bool = False, patience_s: float = 120
) -> Iterator[Concern]:
    if failing := [entry for entry in entries if entry.error]:
        text = " ".join(for_storage("Job {job} fails.", job=entry.job) for entry in failing)
        yield Concern(part, text, failing[0].error or "", blinds, patience_s)


def _deliveries(site: Site, store: Store, now: datetime) -> Iterator[Concern]:
    outbox = Outbox(store.state)
    if stuck := [message for message in outbox.waiting() if message.attempts > 1]:
        # One address that is refused, or one chat that is away, leaves the others told.
        stuck_for = {receiver for message in stuck for receiver in message.receivers}
        everyone = set(site.mail.to if site.mail else map(label_of, site.alerts.apprise))
        blinds = bool(everyone) and everyone <= stuck_for
        text = (
            for_storage("1 message not sent yet.")
            if len(stuck) == 1
            else for_storage("{count:,} messages not sent yet.", count=len(stuck))
        )
        yield Concern("delivery", text, stuck[0].error or "", blinds, _SLOW_PATIENCE_S)
    for message in outbox.unconfirmed():
        if _LEAST_PATIENCE < now - message.due < _UNDELIVERED_SHOWN_FOR:
            text = for_storage(
                "'{title}' may not have reached {receivers}.",
                title=message.title,
                receivers=", ".join(message.receivers),
            )
            yield Concern(
                "delivery", text, for_storage("Mainswatch ended while sending it."), patience_s=0
            )


def _ingest(site: Site, store: Store, now: datetime) -> Iterator[Concern]:
    if trouble := ingest_trouble(site, store, now):
        text = for_storage(
            "No readings have come in since {since:clock}.",
            since=site.calendar.local(trouble.since),
        )
        yield Concern("ingest", text, trouble.cause, True, 0, is_mailed=False)
    recent = Period(now - 3 * HEARTBEAT_STEP, now + HEARTBEAT_STEP)
    for beat in store.series.latest(INGEST, recent):
        yield from (Concern(*fields) for fields in json.loads(beat["concerns"] or "[]"))
