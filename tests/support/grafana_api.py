"""A stand-in for the parts of Grafana's HTTP API that `grafana push` uses."""

import base64
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_ALERTING = "v1/provisioning"
# Path: the collection, its key, and the status for creating one twice.
_COLLECTIONS = {
    "folders": ("folders", "uid", 409),
    "datasources(?:/uid)?": ("datasources", "uid", 409),
    "dashboards/(?:uid|db)": ("dashboards", "uid", 412),
    f"{_ALERTING}/mute-timings": ("timings", "name", 400),
    f"{_ALERTING}/contact-points": ("points", "uid", 400),
    f"{_ALERTING}/alert-rules": ("rules", "uid", 400),
}


class GrafanaApi:
    """Refuses, as Grafana does, a second of the same uid and a reference to what is missing."""

    def __init__(self, prefix="", token="token", login="admin:heslo-č"):
        self.held = {name: {} for name, _, _ in _COLLECTIONS.values()}
        self.changes = []
        self.organizations = set()
        self.failing = None
        self._prefix = prefix
        self._accepted = {f"Bearer {token}", f"Basic {base64.b64encode(login.encode()).decode()}"}
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}{prefix}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, method, path, headers, body):
        if headers["Authorization"] not in self._accepted:
            return 401, {"message": "Invalid API key"}
        self.organizations.add(headers["X-Grafana-Org-Id"])
        for pattern, (name, key, twice) in _COLLECTIONS.items():
            if found := re.fullmatch(f"{self._prefix}/api/{pattern}(?:/([^/]+))?", path):
                if method == "GET":
                    return self._get(self.held[name], found[1])
                if name == self.failing:
                    return 403, {"message": "Access denied"}
                return self._save(name, key, twice, found[1], body)
        return 404, {"message": "Not found"}

    def _get(self, held, uid):
        if uid is None:
            return 200, list(held.values())
        return (200, held[uid]) if uid in held else (404, {"message": "Not found"})

    def _save(self, name, key, twice, uid, body):
        held, item = self.held[name], body.get("dashboard", body)
        if uid is not None and uid not in held:
            return 404, {"message": "Not found"}
        if uid is None and item[key] in held and not body.get("overwrite"):
            return twice, {"message": "already exists"}
        if len(item.get("uid", "")) > 40 or not self._references_hold(body):
            return 400, {"message": "invalid"}
        held[item[key]] = item
        self.changes.append(name)
        return (202, {"message": "updated"}) if uid else (201, item)

    def _references_hold(self, body):
        folder = body.get("folderUid") or body.get("folderUID")
        notify = body.get("notification_settings", {})
        receivers = [point["name"] for point in self.held["points"].values()]
        return (
            folder in (None, *self.held["folders"])
            and notify.get("receiver") in (None, *receivers)
            and set(notify.get("mute_time_intervals", ())) <= self.held["timings"].keys()
        )

    def _handler(self):
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def respond(self):
                sent = self.rfile.read(int(self.headers["Content-Length"] or 0))
                status, content = answer(
                    self.command, self.path, self.headers, json.loads(sent or "{}")
                )
                body = json.dumps(content).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            do_GET = do_POST = do_PUT = respond

            def log_message(self, *arguments):
                pass

        return Handler
