"""What every page and API route works with."""

import hashlib
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mainswatch import __version__
from mainswatch.alerts import wording
from mainswatch.alerts.sentences import full_message, message_of
from mainswatch.dashboards.console.access import Access
from mainswatch.dashboards.console.cache import Cache
from mainswatch.dashboards.console.health import banners, health_warnings
from mainswatch.dashboards.console.language import script_texts
from mainswatch.dashboards.console.own_words import in_own_words
from mainswatch.errors import InputError
from mainswatch.language.formats import dated, with_local_marks
from mainswatch.language.templates import add_language
from mainswatch.language.texts import tr, trn
from mainswatch.site.calendar import Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.site.shown_units import unit_of
from mainswatch.site.units import stored_unit
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms
from mainswatch.store.concerns import Concern
from mainswatch.upkeep.editor.editor import SiteEditor

STATIC = Path(__file__).with_name("static")


class Context:
    def __init__(self, site: Site, store: Store) -> None:
        self.site = site
        self.store = store
        self.alarms = Alarms(store.state)
        self.access = Access(site.console, store)
        self.editor = SiteEditor(site, store)
        self.cache = Cache()
        self.concerns: Callable[[], list[Concern]] | None = None
        """Set by the service, which knows more than a failing disk can hold."""
        self._templates = _templates(site)

    def now(self) -> datetime:
        return datetime.now(UTC).replace(microsecond=0)

    def active_alarms(self) -> list[Alarm]:
        """Open and not shelved."""
        now = self.now()
        return [alarm for alarm in self.alarms.open() if not alarm.is_shelved(now)]

    def warnings(self) -> list[str]:
        if self.concerns:
            return banners(self.concerns())
        return self.cache.get("health", lambda: health_warnings(self.site, self.store, self.now()))

    def period(self, start: str | None, end: str | None, usual_days: int = 7) -> Period:
        """The period that a request asks for; by default the last few days."""
        asked = self.site.calendar.period(start or None, end or None, ("from", "to"))
        last = asked.end if end else max(self.now() + timedelta(seconds=1), asked.start)
        period = Period(asked.start if start else last - timedelta(days=usual_days), last)
        most = self.site.console.max_query_days
        if period.length > timedelta(days=most, hours=1):
            raise InputError(
                tr("Ask for at most {most} days at a time (console.max_query_days).", most=most)
            )
        return period

    def day(self, text: str) -> date:
        return self.site.calendar.date_of(self.site.calendar.parse(text, "date"))

    def person(self, request: Request, typed: str | None = None) -> str | None:
        """Who is recorded as having done something."""
        return request.state.user.name or self.access.unproven(typed)

    def page(self, request: Request, name: str, status: int = 200, **values: Any) -> HTMLResponse:
        user = getattr(request.state, "user", None)
        now = self.now()
        html = self._templates.get_template(f"{name}.html").render(
            path=request.scope["path"],
            query=dict(request.query_params),
            user=user,
            # The answer to a form, or to a mistake, cannot be fetched again.
            is_still=values.pop("is_still", request.method != "GET" or 400 <= status < 500),
            now=now,
            warnings=self.warnings() if user else [],
            unanswered=self.alarms.count_unanswered(now) if user and status < 500 else 0,
            **values,
        )
        return HTMLResponse(html, status)

    def problem(self, request: Request, status: int, message: str) -> Response:
        if request.scope["path"].startswith("/api/"):
            return JSONResponse({"error": message}, status)
        return self.page(request, "problem", status, message=in_own_words(message))


def _context_of(request: Request) -> Context:
    return request.app.state.context


Here = Annotated[Context, Depends(_context_of)]


def link(path: str, query: dict[str, Any] | None = None, **changes: Any) -> str:
    """A link within the console; a value of None leaves its key out."""
    values = {k: v for k, v in {**(query or {}), **changes}.items() if v not in (None, "")}
    return f"{path}?{urlencode(values)}" if values else path


def _templates(site: Site) -> Environment:
    jinja = Environment(
        loader=FileSystemLoader(STATIC.with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    # An open page reloads when this changes, so a wall screen follows an upgrade.
    files = b"".join(file.read_bytes() for file in sorted(STATIC.iterdir()))
    edition = hashlib.sha256(__version__.encode() + files).hexdigest()[:10]
    jinja.globals.update(
        site=site, link=link, edition=edition, version=__version__, stored_unit=stored_unit
    )
    jinja.globals.update(unit_of=unit_of, from_ns=from_ns, script_texts=script_texts)
    jinja.filters.update(
        flow_decimals=wording.flow_decimals,
        counted=wording.counted,
        day=wording.day_name,
        kind=wording.kind_name,
        message=lambda alarm: message_of(site, alarm),
        full_message=lambda alarm: full_message(site, alarm),
        money=lambda value: wording.money(value, site.economics.currency),
        clock=lambda moment: _clock(site, moment),
        on_day=lambda moment: _clock(site, moment, ("day", "date")),
        local=site.calendar.local,
        span=_span,
        own_words=in_own_words,
        digits=lambda value: with_local_marks(f"{value:.6g}"),
    )
    return add_language(jinja)


def _clock(site: Site, moment: datetime, styles: tuple[str, str] = ("clock", "year_clock")) -> str:
    """With the year, unless it is this one."""
    local = site.calendar.local(moment)
    return dated(local, styles[local.year != site.calendar.local(datetime.now(UTC)).year])


def _span(length: timedelta) -> str:
    minutes = max(length / timedelta(minutes=1), 0)
    if minutes < 120:
        return f"{minutes:.0f} min"
    if minutes < 48 * 60:
        return f"{minutes / 60:.0f} h"
    return trn("{n} day", "{n} days", round(minutes / 1440))
