"""Grafana's provisioning files. They name secrets by environment variable and hold none."""

import json
import os
from pathlib import Path
from typing import Any

import yaml

from mainswatch.dashboards.grafana.bundle import FOLDER, Account, Json, bundle, data_source
from mainswatch.dashboards.grafana.rules import GROUP, MUTE_TIMING
from mainswatch.site.settings import Site

_HEADER = "# Written by `mainswatch grafana export`, which overwrites it.\n"
# Without braces: Grafana would expand again any $ in the value of ${NAME}.
_VARIABLES = Account(
    "$MAINSWATCH_INFLUXDB_USERNAME", "$MAINSWATCH_INFLUXDB_PASSWORD", "$MAINSWATCH_INFLUXDB_TOKEN"
)
_SAME_IN_FILES = ("uid", "title", "condition", "data", "noDataState", "execErrState", "for")


def export(site: Site, folder: Path, seen_as: str | None = None) -> list[Path]:
    """Write the files, and leave all others alone. `seen_as` is the folder's path for Grafana."""
    content, org_id = bundle(site), site.grafana.organization or 1
    boards_at = (seen_as or folder.absolute().as_posix()).rstrip("/") + "/dashboards"
    provider = {"name": FOLDER, "orgId": org_id, "folder": FOLDER, "type": "file"}
    group = {"orgId": org_id, "name": GROUP, "folder": FOLDER, "interval": "1m"}
    texts = {
        f"dashboards/{board['uid']}.json": json.dumps(board, ensure_ascii=False, indent=2) + "\n"
        for board in content.dashboards
    }
    texts["dashboards/mainswatch.yaml"] = _yaml(
        providers=[provider | {"options": {"path": _literal(boards_at)}}]
    )
    texts["datasources/mainswatch.yaml"] = _yaml(datasources=[_source(site) | {"orgId": org_id}])
    texts["alerting/mainswatch.yaml"] = _yaml(
        contactPoints=[_contact_point(point, org_id) for point in content.contact_points],
        muteTimes=[{"orgId": org_id, **MUTE_TIMING}],
        groups=[group | {"rules": [_rule(rule) for rule in content.rules]}],
    )
    return [_write(folder / name, text) for name, text in texts.items()]


def _source(site: Site) -> Json:
    has_token = site.grafana.influxdb_token or (
        site.influxdb and site.influxdb.token and not site.grafana.influxdb_username
    )
    account = Account(token=_VARIABLES.token) if has_token else _VARIABLES._replace(token="")
    source = data_source(site, account)
    return source | {key: _literal(source[key]) for key in ("url", "jsonData")}


def _contact_point(point: Json, org_id: int) -> Json:
    receiver = {key: point[key] for key in ("uid", "type", "settings")}
    return _literal({"orgId": org_id, "name": point["name"], "receivers": [receiver]})


def _rule(rule: Json) -> Json:
    """Grafana takes queries and annotations as they are, and expands $NAME in the rest."""
    annotations = rule["annotations"]
    return {
        **{key: rule[key] for key in _SAME_IN_FILES},
        "dashboardUid": annotations["__dashboardUid__"],
        "panelId": int(annotations["__panelId__"]),
        "annotations": annotations,
        "labels": _literal(rule["labels"]),
        "notification_settings": _literal(rule["notification_settings"]),
    }


def _literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    return value.replace("$", "$$") if isinstance(value, str) else value


def _yaml(**content: Any) -> str:
    return _HEADER + yaml.safe_dump(
        {"apiVersion": 1, **content}, allow_unicode=True, sort_keys=False, width=100
    )


def _write(path: Path, text: str) -> Path:
    """Readable by Grafana's own user, and never half written when Grafana looks."""
    for folder in reversed([parent for parent in path.parents if not parent.exists()]):
        folder.mkdir()
        folder.chmod(0o755)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.chmod(0o644)
        return draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
