"""The user's database, opened for reading only."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import sqlalchemy
from sqlalchemy.exc import DBAPIError, NoSuchModuleError, SQLAlchemyError

from mainswatch.errors import InputError, MainswatchError, UnavailableError
from mainswatch.extras import install_command
from mainswatch.ingest.sources.outlet import plain
from mainswatch.site.settings import Site

ROWS_PER_PAGE = 20_000
# Elsewhere only the rollback, and the account's own rights, stand in the way of a write.
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
_PACKAGES = {"MySQLdb": "mysqlclient", "psycopg2": "psycopg2-binary", "psycopg": "'.[scada]'"}


class HistoryPage(NamedTuple):
    headings: list[str]
    columns: list[list[Any]]

    @classmethod
    def of(cls, headings: list[str], rows: Sequence[Sequence[Any]]) -> "HistoryPage":
        cells, width = list(chain.from_iterable(rows)), len(headings)
        return cls(headings, [cells[n::width] for n in range(width)])


class Historian:
    def __init__(
        self,
        site: Site,
        name: str,
        awaiting_answer: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self._settings = settings = site.sources[name]
        self._awaiting_answer = awaiting_answer
        self._timeout_s = max(1, round(settings.timeout.total_seconds()))
        try:
            url = self._url(site.file.parent if site.file else Path.cwd())
            self._engine = sqlalchemy.create_engine(
                url, connect_args=self._timeouts(url), pool_pre_ping=True, hide_parameters=True
            )
        except NoSuchModuleError as error:
            kind = str(error).rpartition(":")[2]
            raise InputError(f"Its url names '{kind}', which SQLAlchemy does not know.") from None
        except ImportError as error:
            package = _PACKAGES.get(error.name or "", error.name)
            remedy = f"Run: {install_command(package)}" if package else plain(settings, str(error))
            raise MainswatchError(f"Its database driver is missing. {remedy}") from None
        except (SQLAlchemyError, ValueError, TypeError):
            raise InputError('Its url must look like "postgresql://reader@db/scada".') from None

    def pages(self, bounds: Mapping[str, datetime | str]) -> Generator[HistoryPage, None, None]:
        """At least one. The rows stay at the server until they are asked for, if it can do that."""
        values: list[Any] = [sqlalchemy.bindparam(name, value) for name, value in bounds.items()]
        statement = sqlalchemy.text(self._settings.statement).bindparams(*values)
        with self._explained("cannot be reached"):
            connection = self._engine.connect()
        try:
            with self._explained("fails on the query"):
                if read_only := _READ_ONLY.get(self._engine.name):
                    connection.exec_driver_sql(read_only)
                if self._engine.name == "postgresql":
                    connection.exec_driver_sql(
                        f"SET LOCAL statement_timeout = '{self._timeout_s}s'"
                    )
                result = connection.execute(statement.execution_options(yield_per=ROWS_PER_PAGE))
                headings = [str(key) for key in result.keys()]  # noqa: SIM118
                count = max(100, min(ROWS_PER_PAGE, 5 * ROWS_PER_PAGE // len(headings)))
                rows = result.fetchmany(count)
            with result:
                yield HistoryPage.of(headings, rows)
                while len(rows) == count:
                    with self._explained("broke off its answer"):
                        # The first page has emptied SQLAlchemy's buffer, and its rows are slow.
                        rows = result.cursor.fetchmany(count)
                    yield HistoryPage.of(headings, rows)
        finally:
            connection.close()  # which rolls back

    @property
    def is_sqlite(self) -> bool:
        return self._engine.name == "sqlite"

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        try:
            with self._awaiting_answer():
                yield
        except Exception as error:  # drivers raise what they like
            self._engine.dispose()
            said = str(error.orig if isinstance(error, DBAPIError) else error)
            cause = plain(self._settings, said.partition("\nLINE ")[0]).rstrip(".")
            raise UnavailableError(f"{self.place} {what} ({cause}).") from None

    def _url(self, folder: Path) -> sqlalchemy.URL:
        settings = self._settings
        assert settings.url
        url = sqlalchemy.make_url(settings.url.get_secret_value())
        if url.drivername in ("postgres", "postgresql") and find_spec("psycopg"):
            url = url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite":
            path = folder / Path((url.database or "").removeprefix("file:")).expanduser()
            self.place = f"The database {path}"
            # Without the mode, a mistyped name would make an empty database.
            url = url.set(database=f"file:{quote(path.as_posix(), safe='/:')}")
            return url.update_query_dict({"mode": "ro", "uri": "true"})
        server = ":".join(str(part) for part in (url.host, url.port) if part)
        where = f"{url.database or ''} at {server}" if server else url.database or ""
        self.place = plain(settings, f"The database {where}")
        password = settings.password.get_secret_value() if settings.password else None
        return url.set(username=settings.username, password=password)

    def _timeouts(self, url: sqlalchemy.URL) -> dict[str, Any]:
        """Without these a connection that a firewall has dropped is waited on for hours."""
        seconds, driver = self._timeout_s, url.get_driver_name()
        options: dict[str, Any] = {}
        if driver in ("psycopg", "psycopg2"):
            options = {"connect_timeout": min(seconds, 10), "keepalives_idle": seconds}
            options |= {"tcp_user_timeout": 1000 * seconds, "application_name": "mainswatch"}
        elif driver in ("pymysql", "mysqldb"):
            options = {"connect_timeout": min(seconds, 10), "read_timeout": seconds}
        elif driver in ("pysqlite", "pymssql", "pyodbc"):
            options = {"timeout": seconds}
        return {key: value for key, value in options.items() if key not in url.query}
