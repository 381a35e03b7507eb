"""Which unit a series is read in: the sensor's or the file's."""

from typing import NamedTuple

from mainswatch.errors import InputError
from mainswatch.site import units
from mainswatch.site.sensors import Sensor

_AMOUNT_AND_RATE = ({"volume", "flow"}, {"energy", "power"})


class Conversion(NamedTuple):
    unit: str
    gain: float
    offset: float
    remark: str | None = None


def takes_file_unit(sensor: Sensor, prefer_file: bool) -> bool:
    is_raw = sensor.range_4_20ma or sensor.per_pulse
    return sensor.kind != "status" and (prefer_file or (sensor.unit is None and not is_raw))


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
            remark=f"The file says {stated}, but was read as {taken}, as the site file says. "
            "If the file is right, import it again with --file-units."
        )
    if stated.casefold() == taken.casefold():
        return own
    problem = f"not a {'' if kinds else 'known '}unit of {sensor.kind}"
    # A flow in m3 is so much in some time, but in `Flow (W)` the letter is likely the west.
    is_open = not kinds or (len(stated) > 1 and {sensor.kind, *kinds} in _AMOUNT_AND_RATE)
    if is_open and takes_file_unit(sensor, prefer_file):
        choices = ", ".join(units.FACTORS[sensor.kind])
        again = " and import without --file-units" if prefer_file else ""
        raise InputError(
            f"{place}: '{stated}' is {problem}. Set unit in [sensors.{name}] to the one that is "
            f"meant ({choices}){again}, or convert the values to one of these."
        )
    return own._replace(
        remark=f"The file says {stated}, which is {problem}; it was read as {taken}. Check the "
        "column."
    )
