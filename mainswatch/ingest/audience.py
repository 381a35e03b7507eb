"""The sensors that listen on one topic, and which of a message's values each of them gets."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any

from mainswatch.ingest.channel import Channel, Taken
from mainswatch.ingest.files.cells import folded
from mainswatch.ingest.samples import MOST_READINGS, Label, Sample, SampleFinder, is_serial
from mainswatch.ingest.scalars import MISSING, UnreadableError, quoted
from mainswatch.ingest.senml import is_senml, resolved
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.settings import Site

log = logging.getLogger(__name__)

_MOST_TAGS_TOLD = 1000


class TopicAudience:
    def __init__(self, site: Site, channels: Mapping[str, Channel]) -> None:
        self._channels = channels
        sensors = {name: site.sensors[name] for name in channels}
        # What one sensor measures is not another's quality, unit or time.
        measured = {(s.value_path or "").rpartition(".")[2] for s in sensors.values()} - {
            "",
            "time",
        }
        grouped = defaultdict(list)
        for name, sensor in sensors.items():
            grouped[sensor.value_path, sensor.time_path, frozenset(sensor.ignore)].append(name)
        self._groups = [
            _Group(site, names, _path(value_path), _path(time_path), ignored, frozenset(measured))
            for (value_path, time_path, ignored), names in grouped.items()
        ]
        self._is_plain = list(grouped) == [(None, None, frozenset())]
        self._told: set[str] = set()

    def take(self, document: Any, received_ns: int) -> list[tuple[str, Taken]]:
        """UnreadableError if the message holds only tags that are no sensor's."""
        if self._is_plain and (plain := _plain_readings(document)):
            found = [(name, Taken()) for name in self._channels]
            for name, taken in found:
                self._channels[name].add_readings(taken, *plain, received_ns)
            return found
        document = resolved(document) if is_senml(document) else document
        found = []
        unclaimed: dict[str, str] = {}
        for group in self._groups:
            shares, others = group.share_out(document)
            found += [(n, self._channels[n].take(own, received_ns)) for n, own in shares.items()]
            unclaimed |= others
        if unclaimed and not found:
            shown = ", ".join(map(quoted, list(unclaimed)[:8]))
            raise UnreadableError(
                for_storage(
                    "No sensor has any of the tags {shown}; set a sensor's column to its tag, or "
                    "if that is no tag, its ignore to [{names}]",
                    shown=shown,
                    names=quoted(next(iter(unclaimed.values()))),
                )
            )
        is_telling = unclaimed and len(self._told) < _MOST_TAGS_TOLD
        if is_telling and (new := sorted(unclaimed.keys() - self._told)):
            self._told.update(new[:_MOST_TAGS_TOLD])
            log.info(
                "No sensor has the tags %s; they are not stored.", ", ".join(map(quoted, new[:30]))
            )
        return found


class _Group:
    """Sensors with the same paths, so that only a tag can tell their values apart."""

    def __init__(
        self,
        site: Site,
        names: list[str],
        value_path: tuple[str, ...],
        time_path: tuple[str, ...],
        ignored: frozenset[str],
        measured: frozenset[str],
    ) -> None:
        self._names = names
        self._columns = [column for name in names if (column := site.sensors[name].column)]
        self._owners: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self._owners[folded(site.sensors[name].column or name)].append(name)
        ids = ((each, name) for name in names for each in (*site.former_ids.get(name, ()), name))
        self._owners = {folded(each): [name] for each, name in ids} | self._owners
        self._finder = SampleFinder(value_path, time_path, ignored, measured, self._owners)

    def share_out(self, document: Any) -> tuple[dict[str, list[Sample]], dict[str, str]]:
        """Each sensor's samples, and the tags that are no sensor's, each with its key."""
        try:
            samples = self._finder.find(document)
        except UnreadableError as error:
            return {name: [Sample(value=error)] for name in self._names}, {}
        if len(samples) == 1 and not samples[0].labels:
            return dict.fromkeys(self._names, samples), {}
        if not any(sample.labels for sample in samples):
            return dict.fromkeys(self._names if samples else (), _one_for_each_time(samples)), {}
        own = [next((b for b in s.labels if folded(b.text) in self._owners), None) for s in samples]
        tag_keys = {label.key for label in own if label} or self._tag_keys(samples)
        shares: dict[str, list[Sample]] = defaultdict(list)
        unclaimed = {}
        for sample, label in zip(samples, own, strict=True):
            if label is None and (
                other := next((b for b in sample.labels if b.key in tag_keys), None)
            ):
                unclaimed[other.text] = other.key
                continue
            for name in self._owners[folded(label.text)] if label else self._names:
                shares[name].append(sample)
        return {name: _one_for_each_time(found) for name, found in shares.items()}, unclaimed

    def _tag_keys(self, samples: list[Sample]) -> set[str]:
        """Where no label is a sensor's: the keys that hold tags, and not a device's name."""
        by_key: dict[str, set[Label]] = defaultdict(set)
        for label in {label for sample in samples for label in sample.labels if label.weight}:
            if not is_serial(label.text) or any(map(is_serial, self._columns)):
                by_key[label.key].add(label)

        def holds_tags(labels: set[Label]) -> bool:
            one, is_shared = next(iter(labels)), len(self._names) > 1
            if one.is_listed:
                return is_shared or bool(self._columns) or (len(labels) > 1 and one.key != "id")
            return (is_shared and bool(self._columns)) or (
                one.weight == 2 and (is_shared or bool(self._columns))
            )

        return {key for key, labels in by_key.items() if holds_tags(labels)}


def _one_for_each_time(samples: list[Sample]) -> list[Sample]:
    """A list's time is no reading's where there are several, and two tags are not one sensor."""
    if len(samples) < 2 or not any(s.labels or s.is_shared_time for s in samples):
        return samples
    times = [repr(sample.time) for sample in samples]
    counts = Counter(times)
    if len(counts) == len(samples):
        return samples
    labels = defaultdict(set)
    for time, sample in zip(times, samples, strict=True):
        labels[time].add(sample.labels)
    checked = []
    for time, sample in zip(times, samples, strict=True):
        if len(labels[time]) > 1:
            some = [set(own) for own in islice(labels[time], 8)]
            texts = {label.text for label in set.union(*some) - set.intersection(*some)}
            shown = ", ".join(map(quoted, sorted(texts)))
            problem = for_storage(
                "{shown} have the same time; set the sensor's column to its own tag", shown=shown
            )
            sample = Sample(sample.time, UnreadableError(problem))
        elif counts[time] > 1 and sample.is_shared_time:
            sample = sample._replace(time=MISSING)
        checked.append(sample)
    return checked


def _plain_readings(document: Any) -> tuple[list[Any], list[Any]] | None:
    """The times and values of the commonest messages, which need no walk."""
    if type(document) in (float, int):
        return [MISSING], [document]
    if type(document) is dict and len(document) == 2 and type(document.get("value")) is float:
        return ([document["time"]], [document["value"]]) if "time" in document else None
    records = document if type(document) is list else [document]
    try:
        times, values = [item["time"] for item in records], [item["value"] for item in records]
    except (TypeError, KeyError):
        return None
    is_plain = set(map(len, records)) == {2} and set(map(type, values)) <= {float, int}
    return (times, values) if is_plain and len(records) <= MOST_READINGS else None


def _path(dotted: str | None) -> tuple[str, ...]:
    return tuple(dotted.split(".")) if dotted else ()
