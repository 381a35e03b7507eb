"""Putting the morning report in the outbox: each morning, or when asked."""

import hashlib
import io
from datetime import date, datetime, timedelta

from mainswatch.alerts.deliveries import attempt, draft
from mainswatch.alerts.report.content import MorningReport
from mainswatch.alerts.report.layout import as_letter, as_text
from mainswatch.language.reader import addressing
from mainswatch.queries.report.morning import morning_report, report_time
from mainswatch.queries.rows import write_csv
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.outbox import Draft, Outbox, OutboxMessage
from mainswatch.store.records import Row


def queue_due_report(site: Site, store: Store, period: Period) -> None:
    """Queue the report of the period's last day, if its time has come and it is not queued yet.

    The local date is its key, so clock changes and restarts neither skip nor double it.
    """
    if site.mail is None or not site.alerts.report.send or store.backfilling:
        return
    now, outbox = period.end, Outbox(store.state)
    day = site.calendar.date_of(now)
    due = report_time(site, day)

    def is_queued() -> bool:
        return any(message.queued >= due for message in outbox.about(_topic(day)))

    if now < due or is_queued() or not _is_in_use(site, store, day, due):
        return
    mail = morning_draft(site, store, day, now, as_of=now)
    with outbox.transaction():
        if not is_queued():
            outbox.add(mail, now)


def send_report(
    site: Site, store: Store, mail: Draft, now: datetime, again: bool = False
) -> tuple[OutboxMessage, bool]:
    """Mail it now; if that fails it stays in the outbox. False if the same had gone out before."""
    outbox = Outbox(store.state)
    with outbox.transaction():
        same = [message for message in outbox.about(mail.topic) if message.digest == mail.digest]
        waiting = [message for message in same if message.state == "waiting"]
        sent = [message for message in same if message.state == "sent"]
        if sent and not waiting and not again:
            return sent[-1], False
        message = waiting[0] if waiting else outbox.add(mail, now)
    return attempt(site, outbox, message, now), True


def _topic(day: date) -> str:
    return f"report {day}"


def _is_in_use(site: Site, store: Store, day: date, due: datetime) -> bool:
    """Reports begin with the first recent readings, and then go on even if the readings stop."""
    if Outbox(store.state).about(_topic(day - timedelta(days=1))):
        return True
    recent = Period.before(due, timedelta(days=site.alerts.report.nights))
    sensors = list(site.sensors)
    return any(store.series.extents(some, recent) for some in (sensors[:20], sensors[20:]))


def _rounded(row: Row) -> Row:
    return {
        key: round(value, 3) if isinstance(value, float) else value for key, value in row.items()
    }


def morning_draft(
    site: Site, store: Store, day: date, now: datetime, as_of: datetime | None = None
) -> Draft:
    with addressing(site.reader):
        report = morning_report(site, store, day, as_of)
        return _draft(site, report, now)


def _draft(site: Site, report: MorningReport, now: datetime) -> Draft:
    tables = {}
    if len(report.rows) > site.alerts.report.lines:
        table = io.StringIO()
        write_csv(table, map(_rounded, report.rows), site.calendar.zone)
        tables[f"zones-{report.day}.csv"] = table.getvalue()
    receivers = site.mail.to if site.mail else []
    mail = draft(site, _topic(report.day), "mail", receivers, as_letter(report, tables), now)
    return mail._replace(
        digest=hashlib.sha256(f"{receivers}{as_text(report)}".encode()).hexdigest()
    )
