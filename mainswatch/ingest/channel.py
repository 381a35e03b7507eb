"""One sensor's readings out of a parsed message: converted, and checked against clock and range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mainswatch.ingest.files.columns import with_unit
from mainswatch.ingest.files.conversion import takes_file_unit
from mainswatch.ingest.files.stated_units import looks_like_unit, unbracketed, unit_in_heading
from mainswatch.ingest.quality_flags import CLASSIC_BAD, code_of, grade_of, is_listed
from mainswatch.ingest.samples import Sample
from mainswatch.ingest.scalars import (
    MISSING,
    Relative,
    UnreadableError,
    epoch_ns,
    quoted,
    read_interval_ns,
    read_number,
    read_times,
)
from mainswatch.language.stored_texts import for_storage
from mainswatch.site import units
from mainswatch.site.calendar import END_OF_TIME, from_ns, parse_timezone, to_ns
from mainswatch.site.settings import Site

_END_NS = to_ns(END_OF_TIME)
IN_THE_FUTURE = for_storage("the time is in the future")
_NO_TIME = for_storage("a reading has no time; send one with each, or set time_path")


@dataclass(slots=True)
class Taken:
    """The readings to store, and how many others were set aside, with the first one's reason."""

    times_ns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    has_own_time: bool = True
    set_aside: int = 0
    reason: str = ""

    def refuse(self, reason: str, count: int = 1) -> None:
        self.set_aside += count
        self.reason = self.reason or reason

    @property
    def problem(self) -> str:
        total = self.set_aside + len(self.values)
        return f"{self.reason} ({self.set_aside} of {total} readings)" if total > 1 else self.reason


class _InUnit(NamedTuple):
    """A value for which the message states another unit than the sensor's."""

    raw: Any
    gain: float
    offset: float


class Channel:
    __slots__ = (
        "_earliest_ns", "_gain", "_highest", "_is_state", "_lowest", "_offset", "_past_ns",
        "_sensor", "_tolerance_ns", "_zone",
    )  # fmt: skip

    def __init__(self, site: Site, name: str, past_ns: int = 0) -> None:
        """No time before `past_ns` is in the future, whatever our clock said when it came."""
        self._past_ns = past_ns
        self._sensor = sensor = site.sensors[name]
        self._zone = parse_timezone(sensor.timezone or site.timezone)
        self._is_state = sensor.kind == "status"
        self._gain, self._offset = sensor.conversion
        in_key = unit_in_heading((sensor.value_path or "").rpartition(".")[2])
        if (
            in_key
            and takes_file_unit(sensor, False)
            and sensor.kind in units.kinds_with_unit(in_key)
        ):
            self._gain, self._offset = sensor.conversion_from(in_key)
        self._lowest, self._highest = sensor.possible_range
        self._earliest_ns = max(1, to_ns(site.calendar.at(site.mqtt.earliest_reading)))
        self._tolerance_ns = round(site.mqtt.clock_tolerance.total_seconds() * 1e9)

    def take(self, samples: Sequence[Sample], received_ns: int) -> Taken:
        taken = Taken()
        times, raws, series = [], [], []
        for sample in samples:
            raw = sample.value
            if sample.unit or sample.flags:
                is_series = sample.interval is not None
                raw = (
                    [self._judged(v, sample) for v in raw]
                    if is_series
                    else self._judged(raw, sample)
                )
            if sample.interval is None:
                times.append(sample.time)
                raws.append(raw)
            else:
                series.append((sample, raw))
        self.add_readings(taken, times, raws, received_ns)
        for sample, raws in series:
            try:
                self._add(taken, self._series_times(sample, received_ns), raws, received_ns)
            except UnreadableError as error:
                taken.refuse(str(error), len(raws))
        return taken

    def take_timed(
        self, times_ns: Sequence[int], raws: Sequence[Any], common: Sample, received_ns: int
    ) -> Taken:
        """Values whose times are known, and that all have the unit and flags of `common`."""
        taken, verdict = Taken(), self._judged(0.0, common)
        if isinstance(verdict, UnreadableError):
            taken.refuse(str(verdict), len(raws))
            return taken
        if type(verdict) is _InUnit:
            raws = [None if raw is None else verdict._replace(raw=raw) for raw in raws]
        self._add(taken, times_ns, list(raws), received_ns)
        return taken

    def add_readings(
        self, taken: Taken, times: list[Any], raws: list[Any], received_ns: int
    ) -> None:
        """Times and values as the device wrote them. MISSING stands where there was none."""
        if not raws:
            return
        if len(raws) == 1 and self._add_if_plain(taken, times[0], raws[0], received_ns):
            return
        found: Sequence[int | str]
        if times in ([MISSING], [None]) and not self._sensor.time_path:
            taken.has_own_time, found = False, [received_ns]
        else:
            taken.has_own_time = type(times[0]) is not Relative
            found = read_times(times, self._zone, received_ns)
            if MISSING in times:
                absent = self._absent_time()
                found = [
                    absent if raw is MISSING else t for raw, t in zip(times, found, strict=True)
                ]
        self._add(taken, found, raws, received_ns)

    def _add_if_plain(self, taken: Taken, time: Any, raw: Any, received_ns: int) -> bool:
        """The quick way for one sound number at a count since 1970."""
        if type(time) is not int or type(raw) is not float:
            return False
        time_ns, value = epoch_ns(time), raw * self._gain + self._offset
        if not (self._lowest <= value <= self._highest):
            return False
        if not (self._earliest_ns <= time_ns <= received_ns):
            return False
        taken.times_ns.append(time_ns)
        taken.values.append(value)
        return True

    def _judged(self, raw: Any, sample: Sample) -> Any:
        """The value with its unit, or the error for which it is set aside."""
        if raw is None or raw is MISSING:
            return raw
        good = self._sensor.good_flags
        for key, sense, flag in sample.flags:
            grade = (
                grade_of(flag, sense) if not good else "good" if is_listed(flag, good) else "bad"
            )
            if grade == "bad":
                return UnreadableError(
                    for_storage(
                        "its source flags the value as bad: {key} is {flag}",
                        key=key,
                        flag=quoted(flag),
                    )
                )
            if grade is None and sense == "quality" and code_of(flag) in CLASSIC_BAD:
                return UnreadableError(
                    for_storage(
                        "{key} is {flag}, which is bad in OPC Classic; if this device means good "
                        "by it, set good_flags = [{good}]",
                        key=key,
                        flag=flag,
                        good=flag,
                    )
                )
        try:
            return self._in_unit(raw, sample.unit, sample.is_own_unit) if sample.unit else raw
        except UnreadableError as error:
            return error

    def _in_unit(self, raw: Any, stated: str, is_own: bool) -> Any:
        sensor, unit = self._sensor, unbracketed(stated)
        kinds = units.kinds_with_unit(unit)
        # Of an object's several channels, metres are the level's and bars the pressure's.
        is_length = units.convert(unit, "km") is not None
        is_others = sensor.kind not in kinds or (sensor.kind == "level") != is_length
        if self._is_state or (is_others and kinds and not is_own):
            return raw
        if sensor.kind in kinds:
            found = sensor.conversion_from(unit)
            if found == (self._gain, self._offset):
                return raw
            if takes_file_unit(sensor, False):
                return _InUnit(raw, *found)
            raise UnreadableError(
                for_storage(
                    "the message says {unit}, which is not how the site file scales this sensor; "
                    "correct its unit, or list the message's key in its ignore",
                    unit=quoted(unit),
                )
            )
        is_foreign = not is_own and (unit[:1] == "°" or unit == "%")
        if takes_file_unit(sensor, False) and looks_like_unit(unit) and not is_foreign:
            raise UnreadableError(
                for_storage(
                    "{unit} is not a known unit of {kind:term}; set the sensor's unit",
                    unit=quoted(unit),
                    kind=sensor.kind,
                )
            )
        return raw

    def _series_times(self, series: Sample, received_ns: int) -> range:
        if series.time is MISSING:
            raise UnreadableError(self._absent_time())
        (start_ns,) = read_times([series.time], self._zone, received_ns)
        if isinstance(start_ns, str):
            raise UnreadableError(start_ns)
        step_ns = read_interval_ns(series.interval)
        return range(start_ns, start_ns + step_ns * len(series.value), step_ns)

    def _absent_time(self) -> str:
        path = self._sensor.time_path
        return (
            for_storage("there is nothing at time_path '{path}'", path=path) if path else _NO_TIME
        )

    def _add(self, taken: Taken, times: Sequence[Any], raws: list[Any], received_ns: int) -> None:
        latest_ns = min(max(received_ns, self._past_ns) + self._tolerance_ns, _END_NS - 1)
        if len(raws) > 4 and (values := self._all_if_sound(times, raws, latest_ns)):
            taken.times_ns += times
            taken.values += values
            return
        for time_ns, raw in zip(times, raws, strict=True):
            if raw is None:
                continue
            try:
                value = self._value(raw)
                self._check_time(time_ns, latest_ns)
            except UnreadableError as error:
                taken.refuse(str(error))
            else:
                taken.times_ns.append(time_ns)
                taken.values.append(value)

    def _all_if_sound(self, times: Sequence[Any], raws: list[Any], latest_ns: int) -> list[float]:
        """The quick way for a batch of plain numbers; empty if any needs a closer look."""
        if not set(map(type, raws)) <= {float, int}:
            return []
        gain, offset = self._gain, self._offset
        try:
            values = [raw * gain + offset for raw in raws]
            is_sound = (
                math.isfinite(sum(values))
                and self._lowest <= min(values)
                and max(values) <= self._highest
                and self._earliest_ns <= min(times)
                and max(times) <= latest_ns
            )
        except (TypeError, OverflowError):
            return []
        return values if is_sound else []

    def _value(self, raw: Any) -> float:
        if raw is MISSING:
            raise UnreadableError(
                for_storage(
                    "there is nothing at value_path '{value_path}'",
                    value_path=self._sensor.value_path,
                )
            )
        if isinstance(raw, UnreadableError):
            raise raw
        gain, offset = self._gain, self._offset
        if type(raw) is _InUnit:
            raw, gain, offset = raw
        if type(raw) is str and raw[-1:] not in "0123456789" and (parts := with_unit(raw))[1]:
            return self._value(self._in_unit(*parts, is_own=True))
        number = read_number(raw, is_state=self._is_state)
        value = number * gain + offset
        if not (self._lowest <= value <= self._highest and math.isfinite(value)):
            raise UnreadableError(for_storage("{number:g} is not a possible value", number=number))
        return value

    def _check_time(self, time_ns: int | str, latest_ns: int) -> None:
        if isinstance(time_ns, str):
            raise UnreadableError(time_ns)
        if time_ns < self._earliest_ns:
            raise UnreadableError(
                for_storage("the device's clock is not set: it says {time}", time=_shown(time_ns))
            )
        if time_ns > latest_ns:
            raise UnreadableError(f"{IN_THE_FUTURE}: {_shown(time_ns)}")


def _shown(time_ns: int) -> str:
    if not 0 <= time_ns < _END_NS:
        return "a year before 1970" if time_ns < 0 else f"a year after {END_OF_TIME.year - 1}"
    return f"{from_ns(time_ns):%Y-%m-%d %H:%M:%S} UTC"
