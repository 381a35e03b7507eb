"""What a user should hear before a file is stored: what it replaces, and what looks wrong."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from mainswatch.ingest.files.summary import TableSummary, listed
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.calendar import DAY_NS, EPOCH, HOUR_NS, Calendar, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Readings
from mainswatch.store.corrections import are_same, stored_at
from mainswatch.store.records import NO_READINGS, Extent
from mainswatch.store.series import SeriesStore

_FACTORS = {
    3.6: for_storage("l/s and m³/h"),
    10: for_storage("bar and metres, or a decimal mark in the wrong place"),
    60: for_storage("a second and a minute"),
    100: for_storage("bar and kPa, or a decimal mark in the wrong place"),
    1000: for_storage("litres and m³, or a thousands mark taken for a decimal one"),
}
# Use moves a day's mean by less than this, and a wrong unit by no more.
_FACTOR_LEEWAY = 1.25
_FEWEST_HOURS_A_DAY = 18
_DAYS_OF_A_FILE = 60
_HISTORY = timedelta(days=7)
# A shift counts if it takes away most of the difference between the two daily patterns.
_SHIFT_LEAVES = 0.25
_LEAST_LIKENESS = 0.9
_STRAY_AFTER_DAYS = 180
_STRAY_SHARE, _STRAY_COUNT = 0.001, 3


@dataclass
class _Seen:
    """One sensor's part of the file."""

    stored: Extent | None
    by_day: Counter[int] = field(default_factory=Counter)
    hourly: Readings = NO_READINGS
    """Means of the newest weeks."""
    replaced: int = 0
    replaced_ns: tuple[int, ...] = ()


class Review:
    """Shown each batch of a file in turn. It holds little, however long the file is."""

    def __init__(self, site: Site, series: SeriesStore) -> None:
        self._site, self._series = site, series
        self._seen: dict[str, _Seen] = {}

    def take(self, batch: Mapping[str, Readings]) -> None:
        if new := [sensor for sensor in batch if sensor not in self._seen]:
            extents = self._series.extents(
                new, Period(EPOCH, from_ns(time.time_ns() + 366 * DAY_NS))
            )
            self._seen |= {sensor: _Seen(extents.get(sensor)) for sensor in new}
        overlapping = {}
        for sensor, readings in batch.items():
            seen = self._seen[sensor]
            days, counts = np.unique(readings.times_ns // DAY_NS, return_counts=True)
            seen.by_day.update(dict(zip(days.tolist(), counts.tolist(), strict=True)))
            if seen.stored:
                parts = zip(seen.hourly, self._hourly(sensor, readings), strict=True)
                times_ns, means = map(np.concatenate, parts)
                newest = np.argsort(times_ns, kind="stable")[-24 * _DAYS_OF_A_FILE :]
                seen.hourly = Readings.of(times_ns[newest], means[newest])
                if readings.times_ns[0] <= seen.stored.last_ns:
                    overlapping[sensor] = readings.times_ns
        for sensor, before in stored_at(self._series, overlapping).items():
            times_ns, values = batch[sensor]
            if len(replaced := times_ns[~np.isnan(before) & ~are_same(before, values)]):
                seen = self._seen[sensor]
                ends = (*seen.replaced_ns, int(replaced[0]), int(replaced[-1]))
                seen.replaced, seen.replaced_ns = (
                    seen.replaced + len(replaced),
                    (min(ends), max(ends)),
                )

    def report_in(self, summary: TableSummary) -> None:
        replaced = {sensor: seen for sensor, seen in self._seen.items() if seen.replaced}
        for sensor, series in {series.sensor: series for series in summary.series}.items():
            series.replaced = replaced[sensor].replaced if sensor in replaced else 0
        if replaced:
            count = sum(seen.replaced for seen in replaced.values())
            ends = sorted(time_ns for seen in replaced.values() for time_ns in seen.replaced_ns)
            first, last = (self._site.calendar.local(from_ns(ends[n])) for n in (0, -1))
            one = for_storage(
                "It replaces 1 stored reading of {names} with other values, from {first} to {last}."
            )
            several = for_storage(
                "It replaces {count:,} stored readings of {names} with other values, from {first} "
                "to {last}."
            )
            summary.replaces = (several if count > 1 else one).format(
                count=count,
                names=listed([*replaced]),
                first=f"{first:%Y-%m-%d %H:%M}",
                last=f"{last:%Y-%m-%d %H:%M}",
            )
        sensors_by_sentence = defaultdict(list)
        for sensor, sentences in self._warnings().items():
            for sentence in sentences:
                sensors_by_sentence[sentence].append(sensor)
        summary.warnings = [
            f"{listed(names)}: {text}" for text, names in sensors_by_sentence.items()
        ]

    def _warnings(self) -> dict[str, list[str]]:
        calendar, histories = self._site.calendar, self._histories()
        found = {}
        for sensor, seen in self._seen.items():
            sentences = list(_strays(seen))
            if sensor in histories:
                history = self._hourly(sensor, histories[sensor])
                sentences += _factor(seen.hourly, history) or _shift(seen.hourly, history, calendar)
            if sentences:
                found[sensor] = sentences
        return found

    def _histories(self) -> dict[str, Readings]:
        """A week from before the file, or else from after it, or else what it would replace."""
        by_day = defaultdict(list)
        for sensor, seen in self._seen.items():
            if (stored := seen.stored) and self._site.sensors[sensor].kind != "status":
                days = _clusters(seen.by_day)
                main = max(days, key=lambda cluster: sum(map(seen.by_day.__getitem__, cluster)))
                start_ns, end_ns = main[0] * DAY_NS, (main[-1] + 1) * DAY_NS
                if stored.first_ns < start_ns - 2 * DAY_NS:
                    until_ns = min(start_ns, stored.last_ns)
                elif stored.last_ns > end_ns + 2 * DAY_NS:
                    until_ns = max(end_ns, stored.first_ns) + _HISTORY.days * DAY_NS
                else:
                    until_ns = stored.first_ns + _HISTORY.days * DAY_NS
                by_day[-(-until_ns // DAY_NS)].append(sensor)
        found: dict[str, Readings] = {}
        for day, sensors in by_day.items():
            found |= self._series.read_readings(
                sensors, Period.before(from_ns(day * DAY_NS), _HISTORY)
            )
        return found

    def _hourly(self, sensor: str, readings: Readings) -> Readings:
        """Means by the hour; of a counter, the rate."""
        (times_ns, values), settings = readings, self._site.sensors[sensor]
        if settings.is_counter and settings.counter == "total":
            times_ns, values = times_ns[:-1], np.maximum(np.diff(values), 0) / np.diff(times_ns)
        hours, which = np.unique(times_ns // HOUR_NS, return_inverse=True)
        return Readings(hours * HOUR_NS, np.bincount(which, values) / np.bincount(which))


def _clusters(by_day: Counter[int]) -> list[list[int]]:
    days = np.array(sorted(by_day))
    cuts = np.flatnonzero(np.diff(days) > _STRAY_AFTER_DAYS) + 1
    return [cluster.tolist() for cluster in np.split(days, cuts)]


def _strays(seen: _Seen) -> Iterator[str]:
    total = seen.by_day.total()
    for days in _clusters(seen.by_day):
        count = sum(seen.by_day[day] for day in days)
        if 2 * count < total and count <= max(_STRAY_COUNT, _STRAY_SHARE * total):
            yield for_storage(
                "{what:text} dated about {day}, far from all the others. Is that a stray row with "
                "a wrong date?",
                what=for_storage("One reading is")
                if count == 1
                else for_storage("{count} readings are", count=count),
                day=from_ns(days[0] * DAY_NS).date(),
            )


def _daily_means(hourly: Readings) -> Readings:
    days, which, hours = np.unique(
        hourly.times_ns // DAY_NS, return_inverse=True, return_counts=True
    )
    is_whole = hours >= min(_FEWEST_HOURS_A_DAY, np.median(hours)) if len(days) else hours > 0
    return Readings(days[is_whole] * DAY_NS, (np.bincount(which, hourly.values) / hours)[is_whole])


def _factor(hourly: Readings, history: Readings) -> list[str]:
    if len(history.values) < 24 or not hourly.size:
        return []
    if hourly.size < _FEWEST_HOURS_A_DAY:  # a few hours are held against the same hours
        is_alike = np.isin(history.times_ns % DAY_NS, hourly.times_ns % DAY_NS)
        history = Readings(history.times_ns[is_alike], history.values[is_alike])
    days, means = _daily_means(hourly)
    if not history.size or not (usual := np.median(_daily_means(history).values)):
        return []
    for factor, cause in _FACTORS.items():
        more = for_storage("{factor:,g} times", factor=factor)
        less = for_storage("1/{factor:,g} of", factor=factor)
        for ratio, words in ((factor, more), (1 / factor, less)):
            off = means / usual / ratio
            fits = (off > 1 / _FACTOR_LEEWAY) & (off < _FACTOR_LEEWAY)
            if fits.sum() >= min(2, len(days)):
                most = for_storage(
                    "Values are about {ratio:text} the sensor's stored history, a factor like "
                    "that between {cause:text}. Check the unit.",
                    ratio=words,
                    cause=cause,
                )
                some = for_storage(
                    "Values on {days} days from {first} are about {ratio:text} the sensor's stored "
                    "history, a factor like that between {cause:text}. Check the unit.",
                    days=str(fits.sum()),
                    first=f"{from_ns(days[fits][0]):%Y-%m-%d}",
                    ratio=words,
                    cause=cause,
                )
                return [most if 2 * fits.sum() > len(days) else some]
    return []


def _shift(hourly: Readings, history: Readings, calendar: Calendar) -> list[str]:
    ours, usual = _daily_pattern(hourly, calendar), _daily_pattern(history, calendar)
    if ours is None or usual is None:
        return []
    likeness = np.array([np.mean(ours * np.roll(usual, hours)) for hours in range(24)])
    best = int(likeness.argmax())
    if (
        not best
        or likeness[best] < _LEAST_LIKENESS
        or 1 - likeness[best] > _SHIFT_LEAVES * (1 - likeness[0])
    ):
        return []
    hours = min(best, 24 - best)
    length = f"{hours} hour{'s' * (hours > 1)}"
    later = for_storage(
        "The daily pattern is shifted: it comes {length:text} later than in the sensor's stored "
        "history. Check the time zone of the file.",
        length=length,
    )
    earlier = for_storage(
        "The daily pattern is shifted: it comes {length:text} earlier than in the sensor's stored "
        "history. Check the time zone of the file.",
        length=length,
    )
    return [later if best <= 12 else earlier]


def _daily_pattern(hourly: Readings, calendar: Calendar) -> np.ndarray | None:
    """The mean at each local hour of the working days, scaled to unit variance."""
    days, which = np.unique(hourly.times_ns // DAY_NS, return_inverse=True)
    noons = [calendar.local(from_ns(day * DAY_NS + 12 * HOUR_NS)) for day in days]
    offsets = np.array(
        [(noon.utcoffset() or timedelta()) // timedelta(hours=1) for noon in noons], int
    )
    is_working = np.array([not calendar.is_rest_day(noon.date()) for noon in noons], bool)[which]
    clock = ((hourly.times_ns // HOUR_NS + offsets[which]) % 24)[is_working]
    counts = np.bincount(clock, minlength=24)
    if not counts.all():
        return None
    pattern = np.bincount(clock, hourly.values[is_working]) / counts
    return (
        (pattern - pattern.mean()) / pattern.std()
        if pattern.std() > 1e-9 * abs(pattern).max()
        else None
    )
