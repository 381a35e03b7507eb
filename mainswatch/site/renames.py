"""Giving a sensor or a zone another id in the text of a site file."""

from typing import Literal

import tomli

from mainswatch.site.site_file import toml_key, toml_text
from mainswatch.site.toml_places import KeyMention, mentions, replaced

Renameable = Literal["sensor", "zone"]

# The tables whose keys are ids, and the keys whose values are.
_TABLES = {
    "sensor": {("sensors",), ("pressure", "points")},
    "zone": {("zones",), ("pressure", "zones"), ("demand", "zone_profiles")},
}
_KEYS = {
    "sensor": {
        *("inflows", "outflows", "large_users", "loggers", "pressure_sensor", "level"),
        *("flow", "bypass_flow", "upstream", "downstream", "power", "energy", "speed"),
        *("pumps", "valve_outlets", "valve_flows"),
    },
    "zone": {"zones", "neighbours"},
}


def with_new_id(text: str, what: Renameable, old: str, new: str) -> str:
    """Comments and layout stay as they are."""
    # A sensor and a zone may share an id.
    records = tomli.loads(text).get("renamed", [])
    leads_here = {("renamed", n, "to") for n, record in enumerate(records) if what in record}
    spellings = {
        (mention.start, mention.end): toml_key(new) if mention.is_key else toml_text(new)
        for mention in mentions(text, old)
        if _is_id(mention, what) or mention.path in leads_here
    }
    text = replaced(text, spellings)
    lines = ["", "[[renamed]]", f"{what} = {toml_text(old)}", f"to = {toml_text(new)}", ""]
    newline = "\r\n" if "\r\n" in text else "\n"
    return text.rstrip("\r\n") + newline + newline.join(lines)


def _is_id(mention: KeyMention, what: Renameable) -> bool:
    keys = tuple(part for part in mention.path if isinstance(part, str))
    if mention.is_key:
        return keys[:-1] in _TABLES[what]
    if keys[:-1] == ("demand", "zone_profiles"):
        return False
    return keys[-1] in _KEYS[what]
