"""What each job derives, and from what. A job that is not listed here is never redone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Literal

from mainswatch.site.alarm_kinds import KINDS
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.changes import Change
from mainswatch.store.memory import Memory
from mainswatch.store.records import Table
from mainswatch.store.settings_seen import MODEL
from mainswatch.store.tables import leaks, model, night, pressure, sensors, turbines

WHOLE_MODEL = "#model"  # which no id can be
_CALENDAR = ("timezone", "holidays", "extra_holidays", "weekend")
_OF_LEAKS = ("detection", "night", "economics")
# Up to this size a site's subjects are all looked at together, as they are in a backfill.
_MOST_IN_COMPANY = {"sensor": 200, "zone": 50}


@dataclass(frozen=True)
class Derived:
    subject: Literal["zone", "sensor", "turbine", "model"]
    """What the job goes through, by `store.subjects`, and the tag that names it in its tables."""
    tables: tuple[Table, ...] = ()
    kinds: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    """The top-level keys that it reads, besides `quality` and those of the calendar."""
    forgets: str | None = None
    """Names a function of (store, subjects) that drops what the job remembers of them."""
    memory: str | None = None
    """A topic of `Memory` that is dropped whole."""
    learns: bool = False
    """It needs a long run-up, and must not go on with a subject that waits to be redone."""
    compares: bool = False
    """It judges a subject by the others."""
    is_account: bool = False
    """Its alarms are those that the account of leaks raised, which share a kind with others.
    It is redone whenever the inflow's are, since that wipes what it had added to them."""

    def forget(self, store: Store, subjects: Sequence[str]) -> None:
        if self.memory:
            Memory(store.state, self.memory, version=0).clear()
        if self.forgets:
            module, _, name = self.forgets.partition(":")
            getattr(import_module(f"mainswatch.{module}"), name)(store, subjects)

    def everything(self, site: Site) -> list[str]:
        named = {"zone": site.zones, "sensor": site.sensors, "turbine": site.turbines}
        return list(named.get(self.subject, [WHOLE_MODEL]))  # type: ignore[call-overload]

    def company(self, site: Site, subjects: Sequence[str]) -> frozenset[str]:
        """The subjects to run the job on, so that these come out right."""
        every = self.everything(site)
        is_small = self.compares and len(every) <= _MOST_IN_COMPANY[self.subject]
        return frozenset(every if is_small else subjects)


DERIVED = {
    "sensors": Derived(
        "sensor",
        (sensors.FAULT,),
        tuple(name for name, kind in KINDS.items() if kind.subject == "sensor"),
        forgets="queries.sensors.newest:forget_newest",
        compares=True,
    ),
    "night": Derived("zone", (night.NIGHT,), settings=("night", "economics", "demand")),
    "leaks": Derived(
        "zone",
        (leaks.EXPECTED_FLOW,),
        ("leak", "burst", "boundary_change", "night_limit"),
        _OF_LEAKS,
        forgets="queries.leaks.saved_state:forget_zones",
        learns=True,
        compares=True,
    ),
    "pressure": Derived(
        "sensor",
        (pressure.PRESSURE_HOUR, pressure.SURGE),
        ("pressure_low", "pressure_high"),
        ("pressure",),
    ),
    "turbines": Derived(
        "turbine",
        (turbines.TURBINE_HOUR, turbines.TURBINE_DAY),
        tuple(name for name, kind in KINDS.items() if kind.subject == "turbine"),
        ("pressure", "economics"),
        forgets="queries.turbines.history:forget_histories",
    ),
    "replay": Derived(
        "model",
        (model.MODEL_SENSOR, model.MODEL_ZONE, model.MODEL_FIT, model.MODEL_DEVIATION),
        ("model_deviation",),
        memory="replay-state",
    ),
    "leak_account": Derived("model", (leaks.LEAK_SIZE,), ("leak",), _OF_LEAKS, is_account=True),
    "locate": Derived("model", (model.LEAK_CANDIDATE,), memory="locate"),
}


def subjects_touched(site: Site) -> Callable[[Derived, Change], list[str]]:
    """A function that gives the subjects of a job whose results a change may alter."""
    sensors_of = {
        name: {s for _, version in zone.versions(site.calendar) for s in version.sensors}
        for name, zone in site.zones.items()
    }
    zones_of: dict[str, set[str]] = {}
    for zone, names in sensors_of.items():
        for sensor in names:
            zones_of.setdefault(sensor, set()).add(zone)

    def touched(derived: Derived, change: Change) -> list[str]:
        if (change.scope, change.subject) == ("site", MODEL):
            if derived.subject == "model":
                return [WHOLE_MODEL]
            # The old model's account may have taken over the inflow's alarms.
            modelled = (name for name, sensor in site.sensors.items() if sensor.element)
            with_account = {zone for name in modelled for zone in zones_of.get(name, ())}
            return sorted(with_account) if "leak" in derived.kinds else []
        if change.scope == "site":
            is_read = change.subject in (*_CALENDAR, "quality", *derived.settings)
            return derived.everything(site) if is_read else []
        named = {change.subject}
        own = named & site.sensors.keys() if change.scope == "sensor" else set()
        zones = named & site.zones.keys() if change.scope == "zone" else set()
        zones = zones.union(*(zones_of.get(sensor, ()) for sensor in own))
        # A sensor is judged by those around it.
        near = own.union(*(sensors_of[zone] for zone in zones))
        units = named & site.turbines.keys() if change.scope == "turbine" else set()
        near = near.union(*(site.turbines[name].sensors for name in units))
        if derived.subject == "model":
            matters = derived.is_account or change.cause != "name"
            is_modelled = matters and any(site.sensors[s].element for s in near)
            return [WHOLE_MODEL] if is_modelled else []
        if derived.subject == "turbine":
            return [name for name, unit in site.turbines.items() if near.intersection(unit.sensors)]
        if derived.subject == "sensor":
            return sorted(near)
        return sorted(zones.union(*(zones_of.get(sensor, ()) for sensor in near)))

    return touched
