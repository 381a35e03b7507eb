"""The jobs of a simulated utility, run one pass at a time on real servers."""

import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from datetime import time as clock
from pathlib import Path
from unittest.mock import patch

from benchmarks.figure import seconds
from benchmarks.utility.building import LAST_DAY, fill_until, utility_site
from mainswatch.jobs.cycle import run_cycle
from mainswatch.jobs.night.job import rerun_nights
from mainswatch.jobs.report.delivery import deliver
from mainswatch.queries.night.rows import stored_night_rows
from mainswatch.site import Period, Site
from mainswatch.store import Store, open_store
from mainswatch.store.ledger import Ledger
from tests.support.servers import Influx, Smtp

_DAY = timedelta(days=1)
# No pass that is timed reads further back.
LOGGER_DAYS = 4


class Utility:
    """A site that has run until the morning before the one that is timed."""

    def __init__(self, site: Site, store: Store, days: int) -> None:
        self.site, self.store = site, store
        self.morning: datetime = site.calendar.at(LAST_DAY, clock(6))
        yesterday = self.morning - _DAY
        history = Period.before(yesterday, min(days, site.alerts.report.nights) * _DAY)
        rerun_nights(site, store, list(site.zones), history, yesterday)
        self._cycle(yesterday)

    def night_seconds(self) -> float:
        """A day's work at once, with nothing kept from the pass before, as after an outage."""
        self.store.kept.close()
        taken = seconds(lambda: self._cycle(self.morning))
        nights = stored_night_rows(self.site, self.store, list(self.site.zones), LAST_DAY, LAST_DAY)
        if [night["status"] for night in nights] != ["ok"] * len(self.site.zones):
            raise RuntimeError("the nightly job left out some zones")
        return taken

    def minute_seconds(self, minutes: Iterable[int] = range(1, 16)) -> list[float]:
        """Passes so long after the morning's; by default a quarter's, in which a reading is due."""
        moments = (self.morning + timedelta(minutes=n) for n in minutes)
        return [seconds(lambda now=now: self._cycle(now)) for now in moments]

    def fetch_seconds(self, length: timedelta) -> float:
        """Every sensor's readings up to the morning, by the store's own reader."""
        period = Period.before(self.morning, length)
        return seconds(lambda: self.store.series.read_readings(list(self.site.sensors), period))

    def _cycle(self, now: datetime) -> None:
        run_cycle(self.site, self.store, "watch", now)
        deliver(self.site, self.store, now)
        if errors := [e.error for e in Ledger(self.store.state).entries().values() if e.error]:
            raise RuntimeError(errors)


class Servers:
    def __init__(self, folder: Path, influx: Influx, smtp: Smtp) -> None:
        self.folder, self.influx, self.smtp = folder, influx, smtp

    @contextmanager
    def utility(
        self, database: str | None, zones: range, days: int, loggers: int = 0
    ) -> Iterator[Utility]:
        """Without `database` the store is the embedded one."""
        settings = (
            f'[mail]\nurl = "{self.smtp.url}"\nsender = "a@example.org"\nto = ["b@example.org"]'
        )
        if database:
            settings += f'\n[influxdb]\nurl = "{self.influx.url}"\ndatabase = "{database}"'
        site = utility_site(Path(tempfile.mkdtemp(dir=self.folder)), zones, settings, loggers)
        with open_store(site) as store:
            fill_until(site, store, site.calendar.at(LAST_DAY + _DAY), days, LOGGER_DAYS)
            time.sleep(2)  # lets InfluxDB finish with what it has just been sent
            yield Utility(site, store, days)

    def night_seconds(self, database: str | None, zones: int, days: int, loggers: int = 0) -> float:
        with self.utility(database, range(zones), days, loggers) as utility:
            return utility.night_seconds()


@contextmanager
def started_servers() -> Iterator[Servers]:
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, INFLUXDB_DATA_MAX_VALUES_PER_TAG="0"),
        Influx(Path(folder)) as influx,
        Smtp() as smtp,
    ):
        yield Servers(Path(folder), influx, smtp)
