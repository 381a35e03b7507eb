"""Running the jobs over history."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from mainswatch.errors import InputError, suggestion
from mainswatch.garbage import fewer_collections
from mainswatch.jobs.catalogue import JOBS, pieces_of
from mainswatch.jobs.cycle import FIRST_LOOK_BACK
from mainswatch.jobs.redo.job import redo_results
from mainswatch.jobs.status.job import write_status
from mainswatch.queries.readings import recorded_period, recorded_stretches
from mainswatch.site.calendar import END_OF_TIME, EPOCH, Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.changes import edition, note_backfilled
from mainswatch.store.kept_readings import KeptReadings
from mainswatch.store.ledger import Ledger

# Where these few sensors have readings, the thousands of others need not be asked.
_LIKELY = 20


def backfill(
    site: Site,
    store: Store,
    period: Period,
    only: Sequence[str] = (),
    on_progress: Callable[[float], None] | None = None,
) -> Period | None:
    """Run the jobs, or `only` those named, as they would have run live. Nobody is told.

    Returns the part that was worked through: from the day of the first reading, and not past now.
    """
    known = [job.name for job in JOBS if job.has_history]
    for name in only:
        if name not in known:
            raise InputError(f"There is no job '{name}' to backfill.{suggestion(name, known)}")
    now = datetime.now(UTC)
    redo_results(site, store, on_progress or (lambda share: None))
    if not (stretches := _with_readings(site, store, period, now)):
        return None
    worked = Period(stretches[0].start, stretches[-1].end)
    jobs = [job for job in JOBS if job.name in (only or known) and job.applies(site)]
    pieces, kept = pieces_of(stretches, len(site.sensors)), KeptReadings(store.series)
    history = replace(store, series=kept, backfilling=True)
    with fewer_collections():
        for number, piece in enumerate(pieces):
            kept.move_to(piece, edition(store.state))
            for done, job in enumerate(jobs, start=number * len(jobs) + 1):
                job.run(site, history, piece)
                note_backfilled(store.state, [job.name], piece.end)
                if on_progress:
                    on_progress(done / (len(pieces) * len(jobs)))
        if site.influxdb is not None:
            write_status(site, history, worked)  # so that Grafana has something to show at once
    if now - FIRST_LOOK_BACK in worked:
        # A service that starts next goes on from here, instead of doing the last day again.
        ledger = Ledger(store.state)
        for name in {job.name for job in jobs} - ledger.entries().keys():
            ledger.advance(name, worked.end)
    return worked


def _with_readings(site: Site, store: Store, period: Period, now: datetime) -> list[Period]:
    end = min(period.end, now)
    # An open end stops with the record, or every sensor would be reported as silent after it.
    if period.end == END_OF_TIME:
        recorded = recorded_period(store, list(site.sensors), Period(EPOCH, end))
        end = recorded.end if recorded else EPOCH
    return recorded_stretches(site, store, Period(period.start, end), list(site.sensors)[:_LIKELY])
