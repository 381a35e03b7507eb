"""Draws a dashboard in Chromium with Grafana's own components. `make test` builds the bundle."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

FOLDER = Path(__file__).parent
BUNDLE = FOLDER / "dist/page.js"
LAPTOP = 1366
LABEL = "Drawn with Grafana's components, not by a Grafana server"
_TOP_PX, _ROW_PX = 56, 38
_ICONS = FOLDER / "node_modules/@grafana/ui/dist/public"
_PAGE = """<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="page.css">
<body style="margin: 0"><main></main><script src="page.js"></script>"""


class Easel:
    """One page of a browser. All that it asks for is answered from files."""

    def __init__(self, browser):
        self.page = browser.new_page()
        self.page.set_default_timeout(120_000)
        self._errors = []
        self.page.on(
            "console", lambda line: line.type == "error" and self._errors.append(line.text)
        )
        self.page.on("pageerror", lambda error: self._errors.append(error.stack))
        self.page.route("**/*", _serve)
        self.page.goto("http://localhost/")

    def draw(self, board, width=LAPTOP, mode="dark", only=None):
        """What each panel shows, by its title. `only` names those to draw."""
        self.page.clock.set_fixed_time(board.grafana.now)
        panels = [p for p in _laid_out(board) if not only or p["model"]["title"] in only]
        # A table draws nothing while it is out of view.
        rows = max(panel["place"]["y"] + panel["place"]["h"] for panel in panels)
        self.page.set_viewport_size({"width": width, "height": _TOP_PX + rows * _ROW_PX})
        choices = [value for value in board.values.values() if type(value) is str]
        scene = {
            "heading": " · ".join([board.model["title"], *choices]),
            "label": LABEL,
            "panels": panels,
            "marks": board.marks(),
            "timeZone": board.model["timezone"],
            "mode": mode,
        }
        reports = self.page.evaluate("text => draw(JSON.parse(text))", json.dumps(scene))
        errors, self._errors[:] = list(self._errors), []
        assert errors == []
        return {p["model"]["title"]: report for p, report in zip(panels, reports, strict=True)}

    def save(self, path):
        self.page.screenshot(path=path)


@contextmanager
def open_easel():
    with sync_playwright() as playwright:
        yield Easel(playwright.chromium.launch(executable_path=shutil.which("chromium")))


def _laid_out(board):
    """A repeated panel is drawn for each value, two to a line. It is the last of its dashboard."""
    for model in board.panels.values():
        place, copies = model["gridPos"], [{}]
        if name := model.get("repeat"):
            copies = [{name: value} for value in board.values[name]] or copies
        for index, variables in enumerate(copies):
            title, across = model["title"], min(len(copies), model.get("maxPerRow", 1))
            for name, value in board.values.items():
                title = title.replace(f"${name}", str(variables.get(name, value)))
            line, column = divmod(index, across)
            width = place["w"] / across
            yield {
                "model": model,
                "title": title,
                "place": place
                | {
                    "x": place["x"] + column * width,
                    "y": place["y"] + line * place["h"],
                    "w": width,
                },
                "override": board.own_range(model),
                "range": board.range_ms(model),
                "answers": board.frames(model, **variables),
            }


def _serve(route):
    path = urlsplit(route.request.url).path
    if path == "/":
        route.fulfill(body=_PAGE, content_type="text/html")
    elif path.startswith("/page."):
        route.fulfill(path=BUNDLE.parent / path[1:])
    elif (icon := _ICONS / path.removeprefix("/public/build/")).is_file():
        route.fulfill(path=icon)
    else:
        route.fulfill(
            body='<svg xmlns="http://www.w3.org/2000/svg"/>', content_type="image/svg+xml"
        )
