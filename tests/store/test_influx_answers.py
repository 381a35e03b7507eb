"""Answers of other InfluxDB versions and of proxies, from a stand-in server."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest

from mainswatch.errors import UnavailableError
from mainswatch.site.calendar import ALL_TIME
from mainswatch.site.influxdb import InfluxDB
from mainswatch.store import Readings
from mainswatch.store.influx import InfluxStore
from mainswatch.store.tables.core import ARRIVAL

FOUR = {"q": Readings.of([10**18 + n for n in range(4)], [0, 1, 2, 3])}
PLACE = "for database: mainswatch for retention policy: autogen"
OF_VERSION_2 = "failure writing points to database: partial write:"
TYPES = "invalid column type for column 'value', expected iox::column_type::field::string"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.path.startswith("/query"):
            status, content = 200, self.server.on_query(parse_qs(body)["q"][0])
        elif body.startswith("reading"):
            self.server.writes.append(body)
            status, content = self.server.on_write(body) or (204, None)
        else:
            status, content = 204, None
        is_page = isinstance(content, str)
        answer = (content if is_page else json.dumps(content) if content else "").encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/html" if is_page else "application/json")
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    """Like version 3, it sends an empty body for a query that finds nothing."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.writes, server.on_query = [], lambda query: None
        server.store = InfluxStore(InfluxDB(url=f"http://127.0.0.1:{server.server_port}"))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.store.close()
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "content", "said"),
    [
        (400, {"error": "partial write: write 0002: no space left on device dropped=4"}, "space"),
        (400, {"error": f"partial write: shard 7 is pending deletion dropped=4 {PLACE}"}, "shard"),
        (400, {"error": "partial write: max-series-per-database limit exceeded: (9)"}, "limit"),
        (400, {"error": "unexpected EOF"}, "EOF"),
        (422, {"message": f"{OF_VERSION_2} shard 7 is pending deletion dropped=4"}, "shard"),
        (500, {"error": "retention policy not found: autogen"}, "not found"),
        (500, {"error": "engine: cache-max-memory-size exceeded"}, "cache"),
        (404, {"code": "not found", "message": "no dbrp mapping found"}, "has no database"),
        (429, {"message": "org has exceeded limited_write plan limit"}, "429"),
        (400, "<h1>The plain HTTP request was sent to HTTPS port</h1>", "HTTPS port"),
        (200, "<h1>Down for maintenance</h1>", "influxdb.url"),
        (200, {"status": "sign in first"}, "did not confirm"),
        (302, "", "302"),
    ],
)
def test_trouble_of_the_server_neither_refuses_nor_stores(server, status, content, said):
    server.on_write = lambda body: (status, content)
    with pytest.raises(UnavailableError, match=said):
        server.store.write_readings(FOUR)
    assert len(server.writes) == 1


@pytest.mark.parametrize(
    ("status", "content", "said"),
    [
        (400, {"error": f"partial write: field type conflict: dropped=1 {PLACE}"}, "conflict"),
        (422, {"message": f"{OF_VERSION_2} dropped 1 points outside retention policy"}, "outside"),
        (500, {"message": "partial write: points beyond retention policy dropped=1"}, "beyond"),
        (400, {"error": "line protocol parsing error", "data": {"error_message": TYPES}}, TYPES),
        (400, {"error": "partial write", "data": [{"error_message": TYPES}]}, TYPES),
        (413, "<h1>Request Entity Too Large</h1>", "Too Large"),
    ],
)
def test_the_fault_of_a_line_refuses_that_line_alone(server, status, content, said):
    server.on_write = lambda body: (status, content) if "value=2" in body else None
    (refused,) = server.store.write_readings(FOUR)
    assert refused.value == 2
    assert said in refused.reason


def test_a_batch_that_is_too_old_as_a_whole_is_sent_once(server):
    reason = f"dropped 4 points outside retention policy {'- oldest point ' * 30}dropped=4 {PLACE}"
    server.on_write = lambda body: (400, {"error": f"partial write: {reason}"})
    assert len(server.store.restore_readings(FOUR)) == 4
    assert len(server.writes) == 1


def test_no_chunk_at_all_means_no_readings(server):
    assert server.store.read_readings(["q"], ALL_TIME)["q"].size == 0


def test_an_empty_page_is_not_taken_for_no_readings(server):
    server.on_query = lambda query: ""
    with pytest.raises(UnavailableError, match="does not answer like InfluxDB"):
        server.store.read_readings(["q"], ALL_TIME)


def test_a_missing_database_is_named_in_the_words_of_version_3(server):
    server.on_query = lambda query: {"results": [{"error": "Database mainswatch not found"}]}
    with pytest.raises(UnavailableError, match="has no database 'mainswatch'"):
        server.store.describe()


def test_only_a_server_without_delete_may_fail_to_forget(server):
    def failing(error):
        answer = {"results": [{"statement_id": 0, "error": error}]}
        return lambda query: answer if query.startswith("DELETE") else None

    server.on_query = failing("This feature is not implemented: DELETE")
    server.store.forget(ARRIVAL, ALL_TIME)
    server.on_query = failing("engine is closed")
    with pytest.raises(UnavailableError, match="engine is closed"):
        server.store.forget(ARRIVAL, ALL_TIME)
