"""Which unit a series is read in: the sensor's or the file's."""

import re
from typing import NamedTuple

from mainswatch.errors import InputError
from mainswatch.ingest.files.notes_on_units import UnitNote, notes_for
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.pieces import FileSeries
from mainswatch.ingest.files.stated_units import unit_like_word
from mainswatch.ingest.files.table import FileTable
from mainswatch.language.stored_texts import for_storage
from mainswatch.site import units
from mainswatch.site.sensors import Sensor

_AMOUNT_AND_RATE = ({"volume", "flow"}, {"energy", "power"})


class Conversion(NamedTuple):
    unit: str
    gain: float
    offset: float
    remark: str | None = None
    stated: str | None = None
    """The unit that the file gives, whether or not it is the one that is used."""


def takes_file_unit(sensor: Sensor, prefer_file: bool) -> bool:
    is_raw = sensor.range_4_20ma or sensor.per_pulse
    return sensor.kind != "status" and (prefer_file or (sensor.unit is None and not is_raw))


def series_conversion(
    name: str,
    sensor: Sensor,
    series: FileSeries,
    table: FileTable,
    options: ImportOptions,
    place: str,
) -> Conversion:
    """By the user's choice, the series' own unit, or else one in the lines above its table."""
    prefer_file = options.file_units
    if (choice := options.columns.get(table.key_of(series))) and choice.unit:
        try:
            return Conversion(choice.unit, *sensor.conversion_from(choice.unit), stated=series.unit)
        except ValueError as error:
            raise InputError(f"'{series.name}', for sensor '{name}': {error}") from None
    notes = [] if series.unit or sensor.kind == "status" else _notes_on(series, sensor.kind, table)
    if not notes:
        found = choose_conversion(name, sensor, series.unit, prefer_file, place)
        found = found._replace(stated=series.unit)
        word = None if series.unit else unit_like_word(series.column.heading)
        if word and series.name != name and takes_file_unit(sensor, prefer_file):
            remark = f"Read in {found.unit}. If '{word}' is its unit, set unit in [sensors.{name}]."
            return found._replace(remark=remark)
        return found
    first, file = notes[0], table.sheet.place
    for other in notes[1:]:
        if units.convert(other.unit, first.unit) not in (1, None):
            if takes_file_unit(sensor, prefer_file):
                raise InputError(
                    for_storage(
                        "{file}: '{name}' may be in {unit} (line {line}) or in {other_unit} (line "
                        "{other_line}). Set unit in [sensors.{other_name}].",
                        file=file,
                        name=series.name,
                        unit=first.unit,
                        line=first.line,
                        other_unit=other.unit,
                        other_line=other.line,
                        other_name=name,
                    )
                )
            if sensor.conversion_from(other.unit) == sensor.conversion:
                first = other
    found = choose_conversion(name, sensor, first.unit, prefer_file, f"{file}, line {first.line}")
    found = found._replace(stated=first.unit)
    if found.remark or (found.gain, found.offset) == sensor.conversion:
        return found
    return found._replace(remark=f"Read in {first.unit}, as line {first.line} says.")


def _notes_on(series: FileSeries, kind: str, table: FileTable) -> list[UnitNote]:
    """The nearest notes with a unit of the kind, or else with one that may be meant for it."""
    own, of_kind, general = notes_for(table.unit_notes, [series.name, *series.aliases], kind)
    is_alone = not table.layout.is_long and sum(c.is_numeric for c in table.layout.columns) == 1
    for notes in (own, of_kind, general):
        if fitting := [note for note in notes if kind in units.kinds_with_unit(note.unit)]:
            return fitting
        if unknown := [
            note for note in notes if not units.is_unit(note.unit) and not _is_foreign(note)
        ]:
            return unknown[:1]
    return [note for note in own + general * is_alone if not _is_foreign(note)][:1]


def _is_foreign(note: UnitNote) -> bool:
    """Loggers list their thermometer and battery beside what they are there to measure."""
    return bool(re.match(r"(?i)°|deg|%|hz|[cfkv]$", note.unit))


def choose_conversion(
    name: str, sensor: Sensor, stated: str | None, prefer_file: bool, place: str
) -> Conversion:
    """Refuses a stated unit that would have to be guessed. `place` is where it is stated."""
    own = Conversion(sensor.device_unit, *sensor.conversion)
    if stated is None or sensor.kind == "status":
        return own
    taken = "pulses" if sensor.per_pulse else "mA" if sensor.range_4_20ma else sensor.device_unit
    kinds = units.kinds_with_unit(stated)
    if sensor.kind in kinds:
        if (found := sensor.conversion_from(stated)) == sensor.conversion:
            return own
        if takes_file_unit(sensor, prefer_file):
            return Conversion(units.canonical_unit(sensor.kind, stated), *found)
        return own._replace(
            remark=for_storage(
                "The file says {stated}, but was read as {taken}, as the site file says. If "
                "the file is right, import it again with --file-units.",
                stated=stated,
                taken=taken,
            )
        )
    if stated.casefold() == taken.casefold():
        return own
    problem = (
        for_storage("not a unit of {kind:term}", kind=sensor.kind)
        if kinds
        else for_storage("not a known unit of {kind:term}", kind=sensor.kind)
    )
    # A flow in m3 is so much in some time, but in `Flow (W)` the letter is likely the west.
    is_open = not kinds or (len(stated) > 1 and {sensor.kind, *kinds} in _AMOUNT_AND_RATE)
    if is_open and takes_file_unit(sensor, prefer_file):
        choices = ", ".join(units.FACTORS[sensor.kind])
        refusal = for_storage(
            "{place}: '{stated}' is {problem:text}. Set unit in [sensors.{name}] to the one that "
            "is meant ({choices}), or convert the values to one of these.",
            place=place,
            stated=stated,
            problem=problem,
            name=name,
            choices=choices,
        )
        again = for_storage("Then import without --file-units.")
        raise InputError(f"{refusal} {again}" if prefer_file else refusal)
    return own._replace(
        remark=for_storage(
            "The file says {stated}, which is {problem:text}; it was read as {taken}. "
            "Check the column.",
            stated=stated,
            problem=problem,
            taken=taken,
        )
    )
