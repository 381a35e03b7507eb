"""The console as an application."""

from datetime import UTC, datetime
from typing import Any

from fastapi import FastAPI

from mainswatch.jobs.alarms import alarm_rows
from mainswatch.jobs.rows import plain
from mainswatch.site.calendar import ALL_TIME
from mainswatch.site.settings import Site
from mainswatch.store import Store


def create_console(site: Site, store: Store) -> FastAPI:
    app = FastAPI(title="Mainswatch", docs_url=None, redoc_url=None, openapi_url=None)

    @app.get("/api/v1/alerts")
    def alerts() -> Any:
        return plain(alarm_rows(store, ALL_TIME, datetime.now(UTC)), site.calendar.zone)

    return app
