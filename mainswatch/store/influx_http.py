"""InfluxDB's `/write` and `/query`, the two endpoints that versions 1, 2 and 3 all have."""

import base64
import json
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

import urllib3
from pydantic_core import from_json

from mainswatch.errors import UnavailableError, certificate_remedy
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.influxdb import InfluxDB

# The status alone proves nothing: 400 and 422 also report a full disk, a shard that is being
# deleted, a limit that can be raised, or a proxy's complaint, and 2.0 reports retention with 500.
_FAULT_OF_A_LINE = re.compile(
    r"type conflict|column type|schema conflict|explicit schema"
    r"|(beyond|outside)( of)?( the)? (retention|write window)"
    r"|unable to parse|line protocol|invalid (tag key|field name|unicode)|is too long",
    re.IGNORECASE,
)
_LONGEST_REASON = 300
_ONE_STATEMENT_ONLY = "only one InfluxQl statement"


class BatchRefusedError(Exception):
    """Some line of a batch can never be written; sending it again as it is cannot help."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason[:_LONGEST_REASON])
        counts = re.findall(r" dropped=(\d+)\b", reason)
        self.dropped = int(counts[-1]) if counts else None
        """How many lines were left out, if the server says."""


class DatabaseMissingError(UnavailableError):
    pass


class UnsupportedError(UnavailableError):
    """This version of InfluxDB lacks the statement."""


class InfluxHttp:
    def __init__(self, settings: InfluxDB) -> None:
        self._settings = settings
        self._headers = _authorization(settings)
        authority = settings.ca_file and str(settings.ca_file)
        self._pool = urllib3.PoolManager(maxsize=8, cert_reqs="CERT_REQUIRED", ca_certs=authority)
        self.version = "unknown version"
        self._takes_several = True

    def write(self, lines: list[str]) -> None:
        """Returns only if all are stored. Any doubt is an UnavailableError, to be tried again."""
        body = "\n".join(lines).encode()
        status, answer = self._post("/write", {"precision": "ns"}, body, "text/plain")
        if status == 204:
            return
        reason = _reason(answer)
        if status == 413 or (status in (400, 422, 500) and _FAULT_OF_A_LINE.search(reason)):
            raise BatchRefusedError(reason)
        self._expect_success(status, answer)
        raise self._unavailable(f"did not confirm a write (HTTP {status}). Check influxdb.url")

    def query(self, *statements: str) -> list[list[dict[str, Any]]]:
        """For each statement, its series."""
        if len(statements) == 1 or self._takes_several:
            try:
                return self._query(statements)
            except UnavailableError as error:
                if len(statements) == 1 or _ONE_STATEMENT_ONLY not in str(error):
                    raise
                self._takes_several = False  # version 3, up to 3.6
        return [self._query([statement])[0] for statement in statements]

    def _query(self, statements: Sequence[str]) -> list[list[dict[str, Any]]]:
        body = urlencode({"q": ";".join(statements)}).encode()
        # Unchunked, an answer is cut at the server's max-row-limit, and version 1 marks one of
        # more than 10,000 rows as partial whether it was cut or not.
        parameters = {"epoch": "ns", "chunked": "true", "chunk_size": "50000"}
        status, answer = self._post("/query", parameters, body, "application/x-www-form-urlencoded")
        self._expect_success(status, answer)
        try:
            results = [result for chunk in _chunks(answer) for result in _results(chunk)]
        except (ValueError, KeyError, TypeError):
            raise self._unavailable(
                for_storage("does not answer like InfluxDB"), for_storage("Check influxdb.url.")
            ) from None
        # Version 3 sends no chunk at all for a statement that finds nothing.
        found: list[list[dict[str, Any]]] = [[] for _ in statements]
        for result in results:
            if "error" in result:
                raise self._failure(result["error"])
            _join(found[result.get("statement_id", 0)], result.get("series", []))
        if results and results[-1].get("partial"):
            raise self._unavailable("cut an answer short")
        return found

    def close(self) -> None:
        self._pool.clear()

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
            failure = self._unavailable(
                for_storage("failed the TLS check ({cause})", cause=error),
                for_storage("Check influxdb.url and influxdb.ca_file."),
            )
            raise UnavailableError(f"{failure}{certificate_remedy(error)}") from error
        except urllib3.exceptions.ReadTimeoutError as error:
            raise self._unavailable(
                for_storage("did not answer in {seconds:g} s (influxdb.timeout)", seconds=seconds)
            ) from error
        except (urllib3.exceptions.HTTPError, OSError) as error:
            cause = getattr(error.__cause__, "strerror", None) or "the connection broke"
            raise self._unavailable(
                for_storage("cannot be reached ({cause})", cause=cause),
                for_storage("Start it, or check influxdb.url."),
            ) from error
        self.version = response.headers.get("X-Influxdb-Version", self.version)
        is_json = "json" in response.headers.get("Content-Type", "")
        if response.status == 200 and not is_json:
            raise self._unavailable(
                for_storage("does not answer like InfluxDB"), for_storage("Check influxdb.url.")
            )
        return response.status, response.data

    def _expect_success(self, status: int, answer: bytes) -> None:
        if status in (401, 403):
            raise self._unavailable(
                for_storage(
                    "refused the account ({cause})", cause=_reason(answer)[:_LONGEST_REASON]
                ),
                for_storage("Check influxdb.username and influxdb.password, or influxdb.token."),
            )
        if not 200 <= status < 300:
            raise self._failure(f"HTTP {status}, {_reason(answer)}")

    def _failure(self, reason: str) -> UnavailableError:
        if re.search(r"database (\S+ )?not found|no dbrp mapping", reason, re.IGNORECASE):
            return DatabaseMissingError(
                for_storage(
                    "InfluxDB at {url} has no database '{database}'. Create it, or check "
                    "influxdb.database.",
                    url=self._settings.url,
                    database=self._settings.database,
                )
            )
        failure = self._unavailable(
            for_storage("answered: {reason}", reason=reason[:_LONGEST_REASON])
        )
        return UnsupportedError(*failure.args) if "not implemented" in reason else failure

    def _unavailable(self, what: str, advice: str = "") -> UnavailableError:
        said = for_storage("InfluxDB at {url} {what:text}.", url=self._settings.url, what=what)
        return UnavailableError(f"{said} {advice}".strip())


def _chunks(answer: bytes) -> list[bytes]:
    """Version 3 puts nothing between them. Inside a JSON string these quotes would be escaped."""
    return answer.replace(b'}{"results":', b'}\n{"results":').splitlines()


def _results(chunk: bytes) -> list[dict[str, Any]]:
    return from_json(chunk)["results"] if chunk.strip() else []


def _join(earlier: list[dict[str, Any]], pieces: list[dict[str, Any]]) -> None:
    """Add a chunk's series, of which the first may go on from the chunk before."""
    for piece in pieces:
        if earlier and all(earlier[-1].get(key) == piece.get(key) for key in ("name", "tags")):
            earlier[-1]["values"] += piece.get("values", [])
        else:
            earlier.append(piece)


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
        # Version 3 gives the cause apart, for one line or for each.
        details = content.get("data") or [{}]
        first = details[0] if isinstance(details, list) else details
        text = ": ".join(map(str, filter(None, [text, first.get("error_message")])))
    except (ValueError, AttributeError):
        pass
    return " ".join(str(text).split())
