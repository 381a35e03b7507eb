"""What Grafana does with exported files, after its source, so that they can be run without it."""

import json
import re
from datetime import timedelta
from urllib.parse import urlencode
from urllib.request import urlopen

import yaml

_UNITS = {"m": 60, "h": 3600, "d": 86400, "y": 365 * 86400}
_VARIABLE = re.compile(r"\$(\w+)|\$\{(\w+)(?::(\w+))?\}")
_SPECIAL_IN_REGEX = re.compile(r"[\\^$*+?.()|[\]{}/]")


def length(text):
    return timedelta(seconds=int(text[:-1]) * _UNITS[text[-1]])


class Grafana:
    """Runs the queries in an exported folder against the InfluxDB that its data source names."""

    def __init__(self, folder, now):
        self.now = now
        files = sorted((folder / "dashboards").glob("*.json"))
        self.boards = {
            path.stem.removeprefix("mainswatch-"): json.loads(path.read_bytes()) for path in files
        }
        (self.source,) = read_yaml(folder, "datasources")["datasources"]
        (group,) = read_yaml(folder, "alerting")["groups"]
        self.rules = {rule["uid"].removeprefix("mainswatch-"): rule for rule in group["rules"]}

    def series(self, query, back, variables=None):
        end_ms = int(self.now.timestamp() * 1000)
        start_ms = end_ms - int(back.total_seconds() * 1000)
        query = _VARIABLE.sub(lambda found: _interpolated(found, variables or {}), query)
        query = query.replace("now()", f"{end_ms}ms")
        query = query.replace("$timeFilter", f"time >= {start_ms}ms and time <= {end_ms}ms")
        query = query.replace("$__interval", f"{max(1, back // timedelta(minutes=1000))}m")
        target = urlencode({"db": self.source["jsonData"]["dbName"], "epoch": "ms"})
        body = urlencode({"q": query}).encode()
        with urlopen(f"{self.source['url']}/query?{target}", body) as answer:
            (result,) = json.load(answer)["results"]
        assert "error" not in result, (query, result)
        return result.get("series", [])

    def open(self, name, **chosen):
        return Board(self, self.boards[name], chosen)

    def firing(self, name):
        """The labels of each series that meets the rule's condition; None if there is no data."""
        rule = self.rules[name]
        steps = {step["refId"]: step for step in rule["data"]}
        threshold = steps[rule["condition"]]["model"]
        reduce = steps[threshold["expression"]]["model"]
        query = steps[reduce["expression"]]
        assert (threshold["type"], reduce["type"], reduce["reducer"]) == (
            "threshold",
            "reduce",
            "last",
        )
        back = timedelta(seconds=query["relativeTimeRange"]["from"])
        found = self.series(query["model"]["query"], back)
        assert all(len(series["columns"]) == 2 for series in found)
        evaluator = threshold["conditions"][0]["evaluator"]
        sign, (limit,) = {"gt": 1, "lt": -1}[evaluator["type"]], evaluator["params"]
        met = [s.get("tags", {}) for s in found if sign * (s["values"][-1][1] - limit) > 0]
        return met if found else None


class Board:
    """A dashboard with its variables set: as chosen, or else to all or the first value."""

    def __init__(self, grafana, model, chosen):
        self._grafana = grafana
        self._back = length(model["time"]["from"].removeprefix("now-"))
        self.panels = {panel["title"]: panel for panel in model["panels"]}
        self._annotations = model.get("annotations", {}).get("list") or []
        self.options, self.values = {}, {}
        for variable in model["templating"].get("list") or []:
            name = variable["name"]
            found = grafana.series(variable["query"], self._back, self.values)
            options = sorted({row[1] for series in found for row in series["values"]})
            everything = Unescaped(variable["allValue"]) if "allValue" in variable else options
            usual = everything if variable["includeAll"] else next(iter(options), "")
            self.options[name], self.values[name] = options, chosen.get(name, usual)

    def lines(self, title):
        """A chart's known values, by the name of each line."""
        lines = {}
        for target, found in self._answers(title):
            for series in found:
                for index, column in enumerate(series["columns"][1:], 1):
                    name = _named(target["alias"], column, series.get("tags", {}))
                    assert name not in lines, f"two lines of {title} are called {name}"
                    lines[name] = [row[index] for row in series["values"] if row[index] is not None]
        return lines

    def tables(self, title):
        """The rows of each query, after the panel's transformations."""
        tables = []
        for _, found in self._answers(title):
            rows = [
                {"Time": time, **series.get("tags", {})}
                | dict(zip(series["columns"][1:], values, strict=True))
                for series in found
                for time, *values in series["values"]
            ]
            for step in self.panels[title].get("transformations", ()) if rows else ():
                rows = {"sortBy": _sorted, "organize": _organized}[step["id"]](
                    rows, step["options"]
                )
            tables.append(rows)
        return tables

    def rows(self, title):
        (rows,) = self.tables(title)
        return rows

    def marks(self):
        """Annotations; Grafana leaves out a row with an empty column."""
        marks = []
        for annotation in self._annotations:
            target = annotation["target"]
            for series in self._grafana.series(target["query"], self._back, self.values):
                names = [f"{series['name']}.{column}" for column in series["columns"]]
                parts = {
                    key: names.index(target[f"{key}Column"]) for key in ("title", "text", "timeEnd")
                }
                marks += [
                    {"time": row[0], **{key: row[index] for key, index in parts.items()}}
                    for row in series["values"]
                    if None not in row
                ]
        return marks

    def _answers(self, title):
        panel, values = self.panels[title], dict(self.values)
        if repeated := panel.get("repeat"):
            values[repeated] = next(iter(values[repeated]), "")
        back = length(panel["timeFrom"]) if "timeFrom" in panel else self._back
        return [(t, self._grafana.series(t["query"], back, values)) for t in panel["targets"]]


class Unescaped(str):
    """A custom value for All, which Grafana puts in as it is."""


def read_yaml(folder, kind):
    return yaml.safe_load((folder / kind / "mainswatch.yaml").read_bytes())


def expanded(text, environment):
    """A provisioned string as Grafana reads it."""
    parts = text.split("$$")
    return "$".join(
        _VARIABLE.sub(lambda found: environment.get(found[1] or found[2], ""), part)
        for part in parts
    )


def _interpolated(found, variables):
    name = found[1] or found[2]
    if name in ("timeFilter", "__interval"):
        return found[0]
    assert found[3] == "regex", f"{found[0]} would not always be escaped"
    value = variables[name]
    if isinstance(value, Unescaped):
        return value
    values = [value] if isinstance(value, str) else value
    escaped = [_SPECIAL_IN_REGEX.sub(r"\\\g<0>", item) for item in values]
    return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"


def _named(alias, column, tags):
    return re.sub(r"\$col|\$tag_(\w+)", lambda found: tags[found[1]] if found[1] else column, alias)


def _sorted(rows, options):
    (sort,) = options["sort"]
    return sorted(rows, key=lambda row: row[sort["field"]] or 0, reverse=sort["desc"])


def _organized(rows, options):
    assert {*options["indexByName"], *options["excludeByName"]} == set(rows[0])
    names = sorted(rows[0].keys() - options["excludeByName"], key=options["indexByName"].get)
    return [{options["renameByName"].get(name, name): row[name] for name in names} for row in rows]
