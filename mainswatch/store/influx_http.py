"""InfluxDB's `/write` and `/query`, the two endpoints that versions 1, 2 and 3 all have."""

import base64
import json
from typing import Any
from urllib.parse import urlencode

import urllib3

from mainswatch.errors import UnavailableError
from mainswatch.site.influxdb import InfluxDB


class BatchRefusedError(Exception):
    """Some line of a batch can never be written; sending it again as it is cannot help."""


class DatabaseMissingError(UnavailableError):
    pass


class InfluxHttp:
    def __init__(self, settings: InfluxDB) -> None:
        from influxdb_client import InfluxDBClient

        self._settings = settings
        self._headers = _authorization(settings)
        client = InfluxDBClient(
            url=settings.url,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
            connection_pool_maxsize=8,
        )
        self._client = client
        # The client's own connections, with its TLS set-up, but none of its batching or retries.
        self._pool = client.api_client.rest_client.pool_manager
        self.version = "unknown version"

    def write(self, lines: list[str]) -> None:
        body = "\n".join(lines).encode()
        status, answer = self._post("/write", {"precision": "ns"}, body, "text/plain")
        if status in (400, 413, 422):
            raise BatchRefusedError(_reason(answer))
        self._expect_success(status, answer)

    def query(self, *statements: str) -> list[list[dict[str, Any]]]:
        """For each statement, its series."""
        body = urlencode({"q": ";".join(statements)}).encode()
        status, answer = self._post(
            "/query", {"epoch": "ns"}, body, "application/x-www-form-urlencoded"
        )
        self._expect_success(status, answer)
        try:
            results = json.loads(answer)["results"]
        except (ValueError, KeyError, TypeError):
            raise self._unavailable("does not answer like InfluxDB. Check influxdb.url") from None
        for result in results:
            if "error" in result:
                raise self._failure(result["error"])
            if result.get("partial") or any(s.get("partial") for s in result.get("series", [])):
                raise self._unavailable("cut an answer short. Set its max-row-limit to 0")
        return [result.get("series", []) for result in results]

    def close(self) -> None:
        self._pool.clear()
        self._client.close()

    def _post(
        self, path: str, parameters: dict[str, str], body: bytes, content_type: str
    ) -> tuple[int, bytes]:
        settings = self._settings
        query = urlencode({"db": settings.database, **parameters})
        seconds = settings.timeout.total_seconds()
        try:
            response = self._pool.urlopen(
                "POST",
                f"{settings.url.rstrip('/')}{path}?{query}",
                body=body,
                headers={**self._headers, "Content-Type": content_type},
                timeout=urllib3.Timeout(connect=min(5, seconds), read=seconds),
                retries=False,
            )
        except urllib3.exceptions.SSLError as error:
            raise self._unavailable(
                f"failed the TLS check ({error}). Check influxdb.url and influxdb.ca_file"
            ) from error
        except urllib3.exceptions.ReadTimeoutError as error:
            raise self._unavailable(
                f"did not answer in {seconds:g} s (influxdb.timeout)"
            ) from error
        except (urllib3.exceptions.HTTPError, OSError) as error:
            cause = getattr(error.__cause__, "strerror", None) or "the connection broke"
            raise self._unavailable(
                f"cannot be reached ({cause}). Start it, or check influxdb.url"
            ) from error
        self.version = response.headers.get("X-Influxdb-Version", self.version)
        return response.status, response.data

    def _expect_success(self, status: int, answer: bytes) -> None:
        if status in (401, 403):
            raise self._unavailable(
                f"refused the account ({_reason(answer)}). "
                "Check influxdb.username and influxdb.password, or influxdb.token"
            )
        if not 200 <= status < 300:
            raise self._failure(f"HTTP {status}, {_reason(answer)}")

    def _failure(self, reason: str) -> UnavailableError:
        if "database not found" in reason:
            return DatabaseMissingError(
                f"InfluxDB at {self._settings.url} has no database '{self._settings.database}'. "
                "Create it, or check influxdb.database."
            )
        return self._unavailable(f"answered: {reason}")

    def _unavailable(self, what: str) -> UnavailableError:
        return UnavailableError(f"InfluxDB at {self._settings.url} {what}.")


def _authorization(settings: InfluxDB) -> dict[str, str]:
    if settings.token:
        return {"Authorization": f"Token {settings.token.get_secret_value()}"}
    if settings.username:
        password = settings.password.get_secret_value() if settings.password else ""
        account = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
        return {"Authorization": f"Basic {account}"}
    return {}


def _reason(answer: bytes) -> str:
    text = answer.decode(errors="replace")
    try:
        content = json.loads(text)
        text = content.get("error") or content.get("message") or text
    except (ValueError, AttributeError):
        pass
    return " ".join(str(text).split())[:300]
