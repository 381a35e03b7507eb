"""Changing stored readings so that each change can be taken back, in any order.

Each import or erasure is a set of layers over the readings. A layer is on disk before the series
store is touched, and taking it off can be repeated, so a kill at any point loses nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import InputError, MainswatchError
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import DAY_NS, Period, from_ns
from mainswatch.store.changes import Change, note_changes
from mainswatch.store.imports import ImportLayer, ImportRecord, Imports, Tally
from mainswatch.store.locks import taking_turn
from mainswatch.store.records import Readings
from mainswatch.store.rescale import finish_rescales
from mainswatch.store.series import SeriesStore
from mainswatch.store.store import Store
from mainswatch.store.thinning import finish_thinning

Progress = Callable[[float], None]

_ERASED_AT_ONCE = timedelta(days=30)
_READINGS_AT_ONCE = 200_000
_STARTS_APART_NS = 7 * DAY_NS


@contextmanager
def correcting(store: Store, wait: bool = True) -> Iterator[bool]:
    """One correction at a time, after what a killed one left. False if it is not our turn."""
    with taking_turn(store.state.path.parent, "corrections", wait) as is_ours:
        if is_ours:
            finish_thinning(store)
            for record in Imports(store.state).unfinished():
                _take_back(store, record)
            finish_rescales(store)
        yield is_ours


def settle(store: Store) -> None:
    """Clear up after a correction that was killed, unless one is under way."""
    with correcting(store, wait=False):
        pass


@contextmanager
def recording(
    store: Store, record: ImportRecord, tallies: Mapping[str, Tally]
) -> Iterator[ImportRecord]:
    """All or nothing, inside `correcting`."""
    imports = Imports(store.state)
    record = imports.save(record, tallies)
    try:
        yield record
    except BaseException:
        with suppress(MainswatchError):  # with the store away, the next correction does it
            _take_back(store, record)
        raise
    imports.save(replace(record, state="done"))


def stored_at(
    series: SeriesStore, times_ns: Mapping[str, NDArray[np.int64]]
) -> dict[str, NDArray[np.float64]]:
    """Each sensor's stored value at each of its times, NaN where there is none."""
    found: dict[str, Readings] = {}
    for sensors, first_ns, last_ns in _alike_in_time(times_ns):
        found |= series.read_readings(sensors, Period(from_ns(first_ns), from_ns(last_ns + 1000)))
    return {sensor: values_at(found[sensor], times) for sensor, times in times_ns.items()}


def _alike_in_time(times_ns: Mapping[str, NDArray[np.int64]]) -> list[tuple[list[str], int, int]]:
    """Sensors that can share a query. One's last years and the next one's first cannot."""
    groups: list[tuple[list[str], int, int]] = []
    spans = sorted((int(times.min()), int(times.max()), name) for name, times in times_ns.items())
    for first_ns, last_ns, sensor in spans:
        if not groups or first_ns - groups[-1][1] > _STARTS_APART_NS:
            groups.append(([], first_ns, last_ns))
        sensors, start_ns, end_ns = groups.pop()
        sensors.append(sensor)
        groups.append((sensors, start_ns, max(end_ns, last_ns)))
    return groups


def values_at(readings: Readings, times_ns: NDArray[np.int64]) -> NDArray[np.float64]:
    if not readings.size:
        return np.full(len(times_ns), np.nan)
    places = np.minimum(readings.times_ns.searchsorted(times_ns), readings.size - 1)
    return np.where(readings.times_ns[places] == times_ns, readings.values[places], np.nan)


def are_same(one: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.bool_]:
    """To within the rounding of a change of unit. No reading equals no reading."""
    return np.isclose(one, other, rtol=1e-12, atol=1e-12, equal_nan=True)


def erase(store: Store, sensor: str, period: Period, person: str | None) -> ImportRecord:
    imports, series = Imports(store.state), store.series
    with correcting(store):
        if not (extent := series.extents([sensor], period).get(sensor)):
            raise InputError(f"'{sensor}' has no readings in that period. Nothing was erased.")
        new = ImportRecord(kind="erase", time=datetime.now(UTC), person=person)
        with recording(store, new, {}) as record:
            reason = for_storage(
                "readings of {sensor} were erased ({title:text})", sensor=sensor, title=record.title
            )
            note_changes(store.state, [Change("sensor", sensor, extent.first_ns, reason)])
            count, start_ns = 0, period.start_ns
            for piece, (times_ns, values) in series.pieces_of(sensor, period, _ERASED_AT_ONCE):
                end_ns = period.end_ns if piece.end_ns > extent.last_ns else piece.end_ns
                nothing = np.full(len(values), np.nan)
                layer = ImportLayer(
                    sensor, "erasure", start_ns, end_ns - 1, times_ns, nothing, values
                )
                imports.add_layers(record, [layer])
                series.remove_readings({sensor: times_ns})
                count, start_ns = count + len(values), end_ns
        tally = Tally(0, extent.first_ns, extent.last_ns)
        return imports.save(replace(record, state="done", replaced=count), {sensor: tally})


def undo(
    store: Store, number: int, person: str | None, advance: Progress = lambda share: None
) -> ImportRecord:
    """Bring back what it replaced, except where something newer has since been stored."""
    imports = Imports(store.state)
    was_cut_short = imports.get(number).state == "undoing"
    with correcting(store):
        record = imports.get(number)
        if record.kind == "rescale":
            raise InputError(
                f"Number {number} followed an edit of the site file. Edit it back, or date it."
            )
        if record.state == "done":
            record = imports.save(replace(record, state="undoing", undone_by=person))
            return _take_back(store, record, advance)
        if not was_cut_short:
            raise InputError(f"Nothing to do: {record.title} is undone already.")
        return record


def _take_back(
    store: Store, record: ImportRecord, advance: Progress = lambda share: None
) -> ImportRecord:
    imports, reason = (
        Imports(store.state),
        for_storage("{title:text} was undone", title=record.title),
    )
    ids = imports.layer_ids(record)
    group: dict[str, ImportLayer] = {}
    size = 0
    for done, (number, sensor) in enumerate(reversed(ids)):
        if sensor in group or size > _READINGS_AT_ONCE:
            _lift(store, group, reason)
            group, size = {}, 0
            advance(done / len(ids))
        group[sensor] = imports.layer(number)
        size += len(group[sensor].times_ns)
    _lift(store, group, reason)
    imports.recount_imported(imports.tallies(record))
    record = replace(record, state="undone" if record.state == "undoing" else "interrupted")
    return imports.save(replace(record, undone=datetime.now(UTC)))


def _lift(store: Store, layers: Mapping[str, ImportLayer], reason: str) -> None:
    """Take off one layer of each of some sensors."""
    imports = Imports(store.state)
    stored = stored_at(store.series, {sensor: each.times_ns for sensor, each in layers.items()})
    restored, removed, changes = {}, {}, []
    with imports.transaction():
        for sensor, layer in layers.items():
            # A value that is no longer ours was sent by the device since, and stays.
            shows = _hand_up(imports, layer) & are_same(stored[sensor], layer.values)
            shows &= ~are_same(layer.values, layer.before)
            times_ns, before = layer.times_ns[shows], layer.before[shows]
            was_there = ~np.isnan(before)
            restored[sensor] = Readings(times_ns[was_there], before[was_there])
            removed[sensor] = times_ns[~was_there]
            changes += [Change("sensor", sensor, int(first), reason) for first in times_ns[:1]]
        note_changes(store.state, changes)
    if refused := store.series.write_readings(restored):
        raise MainswatchError(f"Earlier readings cannot be put back. {refused[0].reason}.")
    store.series.remove_readings(removed)
    imports.drop_layers(layers.values())


def _hand_up(imports: Imports, layer: ImportLayer) -> NDArray[np.bool_]:
    """Where a later layer covers this one, it takes over what lay beneath. Returns the rest."""
    is_top = np.ones(len(layer.times_ns), np.bool_)
    for number in imports.layer_ids_on(layer.sensor, layer.first_ns, layer.last_ns, layer.id):
        later = imports.layer(number)
        if later.source == "erasure":
            within = (layer.times_ns >= later.first_ns) & (layer.times_ns <= later.last_ns)
            times_ns = np.union1d(later.times_ns, layer.times_ns[within])
            before = values_at(Readings(later.times_ns, later.before), times_ns)
            nothing = np.full(len(times_ns), np.nan)
            later = later._replace(times_ns=times_ns, values=nothing, before=before)
        ours = np.flatnonzero(is_top & np.isin(layer.times_ns, later.times_ns))
        if len(ours):
            theirs, before = later.times_ns.searchsorted(layer.times_ns[ours]), later.before.copy()
            lay_on_ours = are_same(before[theirs], layer.values[ours])
            before[theirs[lay_on_ours]] = layer.before[ours[lay_on_ours]]
            imports.rewrite_layer(later._replace(before=before))
            is_top[ours] = False
    return is_top
