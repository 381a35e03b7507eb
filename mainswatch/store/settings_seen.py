"""The settings that the stored readings and results were made with, and how a site differs."""

import hashlib
import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import END_OF_TIME, from_ns, to_ns
from mainswatch.site.fields import Section
from mainswatch.site.history import Dated
from mainswatch.site.sensors import Sensor
from mainswatch.site.settings import Site
from mainswatch.store.changes import Change, ChangeScope, note_changes
from mainswatch.store.database import IdColumn, Schema
from mainswatch.store.ledger import Ledger
from mainswatch.store.rescale import Rescale, note_rescales
from mainswatch.store.store import Store
from mainswatch.store.tables.core import JOB_RUN

log = logging.getLogger(__name__)

# `versions` is JSON: oldest first, [the time up to which it held, the keys that are not default].
_SCHEMA = Schema(
    "settings_seen",
    (
        """
        CREATE TABLE settings_seen (scope TEXT, subject TEXT, versions TEXT NOT NULL,
            PRIMARY KEY (scope, subject))
        """,
    ),
    ids=(
        IdColumn("settings_seen", "subject", "sensor", "scope = 'sensor'"),
        IdColumn("settings_seen", "subject", "zone", "scope = 'zone'"),
    ),
)
# The top-level keys that results depend on, besides the sensors, zones and turbines.
SHARED_KEYS = (
    *("timezone", "holidays", "extra_holidays", "weekend", "economics"),
    *("quality", "night", "detection", "pressure", "demand"),
)
MODEL = "model"
_KEYS_OF_SENSORS = ("inflows", "outflows", "large_users", "loggers")
_SCALARS = (str, int, float)
_END_NS = to_ns(END_OF_TIME)

_Versions = list[tuple[int, dict[str, Any]]]
_Key = tuple[ChangeScope, str]


class Edit(NamedTuple):
    scope: ChangeScope
    subject: str
    keys: list[str]
    since_ns: int
    rescales: list[Rescale]
    sensors: set[str]
    """Those that a zone has taken in or given up."""

    def clause(self) -> str:
        if (self.scope, self.subject) == ("site", MODEL):
            return for_storage("the model was changed")
        if self.scope == "site":
            return for_storage("{subject} was changed in the site file", subject=self.subject)
        what, keys = {"scope": self.scope, "name": self.subject}, ", ".join(self.keys)
        return (
            for_storage("{keys} of {scope:term} {name} changed", keys=keys, **what)
            if keys
            else for_storage("{scope:term} {name} is new", **what)
        )

    def sentence(self, site: Site) -> str:
        since = f"{site.calendar.local(from_ns(self.since_ns)):%Y-%m-%d %H:%M}"
        work = "stored readings are rescaled and results" if self.rescales else "results are"
        if self.since_ns:
            return f"{self.clause()}: {work} redone from {since}."
        is_model = (self.scope, self.subject) == ("site", MODEL)
        can_be_dated = is_model or (self.keys and self.scope in ("sensor", "zone"))
        table = MODEL if is_model else f"{self.scope}s.<id>"
        hint = f" If it changed on a date, say so in [[{table}.earlier]]."
        return f"{self.clause()}: {work} redone for all history.{hint if can_be_dated else ''}"


def unseen_edits(site: Site, store: Store) -> list[Edit]:
    """What `note_edits` would find."""
    return _compare(site, store)[0]


def note_edits(site: Site, store: Store) -> list[Edit]:
    """Note what has to be redone for these settings. The first that a store sees are taken as is.

    Whatever converts readings calls this before it stores any, so that none is rescaled twice.
    """
    if not _compare(site, store)[1]:
        return []
    with store.state.transaction(_SCHEMA) as connection:
        edits, changed = _compare(site, store)
        connection.executemany("REPLACE INTO settings_seen VALUES (?, ?, ?)", changed)
        note_rescales(store.state, [each for edit in edits for each in edit.rescales])
        note_changes(
            store.state,
            [
                Change(scope, subject, edit.since_ns, edit.clause(), "settings")
                for edit in edits
                for scope, subject in [edit[:2], *(("sensor", name) for name in edit.sensors)]
            ],
        )
    for edit in edits:
        log.info("Site file: %s", edit.sentence(site))
    return edits


def accept_names(site: Site, store: Store, old: str, new: str) -> None:
    """After a rename: what differs only by that name is no edit."""
    seen, quoted = _seen(store), (json.dumps(old), json.dumps(new))
    rows = [
        (*key, text)
        for key, versions in _described(site)
        if (text := json.dumps(versions)).replace(*quoted) == seen.get(key, "").replace(*quoted)
    ]
    with store.state.transaction(_SCHEMA) as connection:
        connection.executemany("REPLACE INTO settings_seen VALUES (?, ?, ?)", rows)


def has_seen(store: Store, scope: ChangeScope, subject: str) -> bool:
    sql = "SELECT 1 FROM settings_seen WHERE scope = ? AND subject = ? AND versions != '[]'"
    return bool(store.state.query(_SCHEMA, sql, [scope, subject]))


def _seen(store: Store) -> dict[_Key, str]:
    rows = store.state.query(_SCHEMA, "SELECT * FROM settings_seen")
    return {(scope, subject): text for scope, subject, text in rows}


def _compare(site: Site, store: Store) -> tuple[list[Edit], list[tuple[ChangeScope, str, str]]]:
    seen = _seen(store)
    texts: dict[_Key, str] = {key: "[]" for key in seen if key[0] == "zone"}
    texts |= ((key, json.dumps(versions)) for key, versions in _described(site))
    changed = [(*key, text) for key, text in texts.items() if text != seen.get(key)]
    if not seen or (changed and _is_kept_elsewhere(site, store)):
        return [], changed
    present = {old: new for new, former in site.former_ids.items() for old in former}
    sensors = [subject for scope, subject, _ in changed if scope == "sensor"]
    extents = store.series.extents(sensors) if sensors else {}
    edits = []
    for scope, subject, text in changed:
        if scope == "sensor" and subject not in extents:
            continue
        if (scope, subject) not in seen and scope == "site":
            continue  # a key that is new to this release
        last_ns = extents[subject].last_ns if scope == "sensor" else 0
        old, new = (_by_new_ids(present, t) for t in (seen.get((scope, subject), "[]"), text))
        if edit := _edit(scope, subject, old, new, last_ns):
            edits.append(edit)
    return edits, changed


def _by_new_ids(present: dict[str, str], text: str) -> _Versions:
    """A zone whose sensor has only been renamed is the same zone."""
    versions = json.loads(text)
    for _, values in versions:
        for key in values.keys() & _KEYS_OF_SENSORS:
            values[key] = [present.get(name, name) for name in values[key]]
        if name := values.get("pressure_sensor"):
            values["pressure_sensor"] = present.get(name, name)
    return versions


def _is_kept_elsewhere(site: Site, store: Store) -> bool:
    """Of the machines that share a database, only the one that runs the jobs may rescale it."""
    if site.influxdb is None or Ledger(store.state).entries():
        return False
    return bool(store.series.latest(JOB_RUN))


def _edit(
    scope: ChangeScope, subject: str, old: _Versions, new: _Versions, last_ns: int
) -> Edit | None:
    if not old or not new:
        named = {name for _, values in (*old, *new) for name in _sensors_in(values)}
        return Edit(scope, subject, [] if new else ["everything"], 0, [], named)
    ends_ns = sorted({until_ns for until_ns, _ in (*old, *new)})
    edit = Edit(scope, subject, [], _END_NS, [], set())
    for start_ns, end_ns in zip([0, *ends_ns], ends_ns, strict=False):
        was, now = (next(v for until_ns, v in each if end_ns <= until_ns) for each in (old, new))
        if keys := sorted(key for key in was | now if was.get(key) != now.get(key)):
            edit = edit._replace(since_ns=min(edit.since_ns, start_ns))
            edit.keys.extend(key for key in keys if key not in (*edit.keys, "scaling"))
            edit.sensors.update(_sensors_in(was) ^ _sensors_in(now))
        if "scaling" in keys and "kind" not in keys and start_ns <= last_ns:
            (gain, offset, height), (new_gain, new_offset, new_height) = (
                was["scaling"],
                now["scaling"],
            )
            by = new_gain / gain
            span = start_ns, min(end_ns, last_ns + 1)
            terms = by, new_offset - offset * by, new_height - height
            took_file_units = not was.keys() & {"unit", "per_pulse", "range_4_20ma"}
            edit.rescales.append(Rescale(subject, *span, *terms, took_file_units))
    if {until_ns for until_ns, _ in old} != {until_ns for until_ns, _ in new} and scope == "zone":
        # A date that is added or taken out moves the point from which a zone is learned anew.
        moved = {until_ns for until_ns, _ in old} ^ {until_ns for until_ns, _ in new}
        edit = edit._replace(since_ns=min(edit.since_ns, *moved), keys=edit.keys or ["earlier"])
    return edit if edit.since_ns < _END_NS else None


def _sensors_in(zone: dict[str, Any]) -> set[str]:
    lists = (zone.get(key, ()) for key in _KEYS_OF_SENSORS)
    return {name for names in (*lists, [zone.get("pressure_sensor")]) for name in names if name}


def _described(site: Site) -> Iterator[tuple[_Key, _Versions]]:
    for key in SHARED_KEYS:
        yield ("site", key), [(_END_NS, {key: _plain(getattr(site, key))})]
    with suppress(OSError):  # a file that is away has not changed
        yield ("site", MODEL), _model_versions(site)
    parts: dict[ChangeScope, Any] = {
        "sensor": site.sensors,
        "zone": site.zones,
        "turbine": site.turbines,
    }
    for scope, sections in parts.items():
        for name, section in sections.items():
            is_dated = isinstance(section, Dated)
            versions = section.versions(site.calendar) if is_dated else [(_END_NS, section)]
            yield (scope, name), [(until_ns, _values(each)) for until_ns, each in versions]


def _model_versions(site: Site) -> _Versions:
    """Its file counts by what it holds, whatever it is called."""
    if site.model is None:
        return [(_END_NS, {})]
    return [
        (
            until_ns,
            {key: value for key, value in _values(model).items() if key not in model.undated}
            | {"file": hashlib.sha256(model.file.read_bytes()).hexdigest()},
        )
        for until_ns, model in site.model.versions(site.calendar)
    ]


def _values(section: Section) -> dict[str, Any]:
    values = _plain(section)
    values.pop("earlier", None)
    if isinstance(section, Sensor):
        for key in values.keys() & section.addressing:
            del values[key]
        values["scaling"] = [*section.conversion, section.lift_m]
    return values


def _plain(value: Any) -> Any:
    """As JSON. Only what was written counts, so that a release with new keys changes nothing."""
    if value is None or isinstance(value, _SCALARS):
        return value
    if isinstance(value, Section):
        return {key: _plain(getattr(value, key)) for key in sorted(value.model_fields_set)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return value.name  # the folder may be moved
    return value.isoformat() if isinstance(value, date) else str(value)
