"""What a source puts in the spool: a message for each tag, and how that is read back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from mainswatch.ingest.channel import Channel, Taken
from mainswatch.ingest.packets import Publish
from mainswatch.ingest.quality_flags import Sense, is_listed
from mainswatch.ingest.samples import Sample
from mainswatch.ingest.scalars import UnreadableError, quoted
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.settings import Site
from mainswatch.store.spool import Message

SOURCE_PREFIX = "$source/"


class TagSeries(NamedTuple):
    """Values of one tag that share a quality and a unit, as the source gave them."""

    tag: str
    times_ns: Sequence[int]
    values: Sequence[Any]
    quality: str | None = None
    sense: Sense = "quality"
    unit: str | None = None
    problem: str | None = None
    """Why none of it can be stored, whatever the site file says."""

    def published(self, source: str) -> Publish:
        defaults = self._field_defaults
        fields = {key: v for key, v in self._asdict().items() if v != defaults.get(key, self.tag)}
        payload = to_json({"values": self.values} | fields, serialize_unknown=True)
        return Publish(f"{SOURCE_PREFIX}{source}/{self.tag}", payload, len(payload), False, b"")


class FoundTag(NamedTuple):
    """A tag that a source has, whether or not a sensor does."""

    tag: str
    path: str
    unit: str | None
    value: Any


def sensors_by_tag(site: Site, source: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, sensor in site.sensors.items():
        if sensor.source == source:
            for tag in site.tags_of(name):
                found.setdefault(tag, []).append(name)
    return found


class TagReader:
    """Gives each sensor its readings, converted and checked as those of any message are."""

    def __init__(self, site: Site, past_ns: int = 0) -> None:
        self._site = site
        self._past_ns = past_ns
        self._sensors = {source: sensors_by_tag(site, source) for source in site.sources}
        self._channels: dict[str, Channel] = {}

    def take(self, message: Message) -> list[tuple[str, Taken]]:
        source, _, tag = message.topic.removeprefix(SOURCE_PREFIX).partition("/")
        try:
            series = TagSeries(tag, **from_json(message.payload))
        except (TypeError, ValueError):
            raise UnreadableError(
                for_storage(
                    "Topics under {source_prefix} are for sources only", source_prefix=SOURCE_PREFIX
                )
            ) from None
        if series.problem:
            raise UnreadableError(str(series.problem))
        if not (sensors := self._sensors.get(source, {}).get(tag)):
            raise UnreadableError(
                for_storage(
                    "No sensor has {tag} of source {source}", tag=quoted(tag), source=quoted(source)
                )
            )
        good = self._site.sources[source].good_flags
        return [(name, self.of_sensor(name, series, message.received_ns, good)) for name in sensors]

    def of_sensor(
        self, name: str, series: TagSeries, received_ns: int, good: Sequence[str | int] = ()
    ) -> Taken:
        if name not in self._channels:
            self._channels[name] = Channel(self._site, name, self._past_ns)
        sensor, flags = self._site.sensors[name], ()
        if (flag := series.quality) is not None and "quality" not in sensor.ignore:
            if good and not sensor.good_flags:
                flag = "good" if is_listed(flag, good) else f"bad ({flag})"
            flags = (("quality", series.sense, flag),)  # type: ignore[assignment]
        unit = None if "unit" in sensor.ignore else series.unit
        common = Sample(unit=unit, is_own_unit=True, flags=flags)
        return self._channels[name].take_timed(series.times_ns, series.values, common, received_ns)
