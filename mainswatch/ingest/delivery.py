"""From messages to readings in the store, with a reason for all that does not get there."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mainswatch.errors import MainswatchError
from mainswatch.extras import require_sparkplug
from mainswatch.ingest.audience import TopicAudience
from mainswatch.ingest.channel import Channel, Taken
from mainswatch.ingest.earlier_scaling import as_scaled_then
from mainswatch.ingest.payload import parse
from mainswatch.ingest.scalars import UnreadableError
from mainswatch.ingest.sources.tag_series import SOURCE_PREFIX, TagReader
from mainswatch.ingest.sparkplug.nodes import EdgeNodes
from mainswatch.ingest.topics import SPARKPLUG_PREFIX, Routes
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.settings import Site
from mainswatch.store import Readings
from mainswatch.store.database import Database
from mainswatch.store.records import Refused
from mainswatch.store.series import SeriesStore
from mainswatch.store.spool import Message

log = logging.getLogger(__name__)

_LONGEST_REASON = 1000


class Delivered(NamedTuple):
    stored: int
    """Readings."""
    reasons: dict[Message, str]
    """The messages of which anything was set aside."""


class Delivery:
    """The same messages always give the same readings, so delivering twice is harmless."""

    def __init__(
        self,
        site: Site,
        series: SeriesStore,
        past_ns: int = 0,
        state: Database | None = None,
        nodes: EdgeNodes | None = None,
    ) -> None:
        """Sparkplug's births are kept in `state`, and `nodes` is told of those that are news."""
        self._past_ns = past_ns
        self._site = site
        self._series = series
        self._routes = Routes(site)
        self._tags = TagReader(site, past_ns)
        self._sparkplug = None
        if state and site.sparkplug_sensors:
            require_sparkplug()
            from mainswatch.ingest.sparkplug.reader import SparkplugReader

            self._sparkplug = SparkplugReader(site, state, self._tags, nodes)
        self._audiences: dict[tuple[str, ...], TopicAudience] = {}
        self._sensors_with_readings: set[str] = set()

    def deliver(self, messages: Sequence[Message]) -> Delivered:
        """UnavailableError if the store is; then nothing counts as delivered."""
        times: dict[str, list[int]] = defaultdict(list)
        values: dict[str, list[float]] = defaultdict(list)
        retained: dict[str, Taken] = {}
        problems: dict[Message, list[str]] = defaultdict(list)
        for message in messages:
            for sensor, taken in self._read(message, problems):
                if message.retained and not taken.has_own_time:
                    retained.setdefault(sensor, taken)
                else:
                    times[sensor] += taken.times_ns
                    values[sensor] += taken.values
        for sensor in self._without_readings([name for name in retained if name not in times]):
            times[sensor], values[sensor] = retained[sensor].times_ns, retained[sensor].values
        refused = self._series.write_readings(
            {s: as_scaled_then(self._site, s, Readings.of(times[s], values[s])) for s in times}
        )
        if refused:
            self._trace_back(refused, messages, problems)
        reasons = {
            message: f"{'; '.join(found)[:_LONGEST_REASON]}." for message, found in problems.items()
        }
        return Delivered(sum(map(len, times.values())) - len(refused), reasons)

    def _read(
        self, message: Message, problems: dict[Message, list[str]]
    ) -> list[tuple[str, Taken]]:
        """The sensors that get readings from a message. What is wrong is added to `problems`."""
        try:
            channels = self._take(message)
        except UnreadableError as error:
            problems[message].append(str(error))
            return []
        except MainswatchError:
            raise
        except Exception as error:  # a fault of ours must not hold up every later message
            log.exception("Could not read a message on %r", message.topic)
            problems[message].append(
                for_storage(
                    "Mainswatch failed on this message ({error})", error=type(error).__name__
                )
            )
            return []
        for sensor, taken in channels:
            if taken.set_aside:
                problems[message].append(f"{sensor}: {taken.problem}")
        return [channel for channel in channels if channel[1].values]

    def _take(self, message: Message) -> list[tuple[str, Taken]]:
        if message.size > len(message.payload):
            raise UnreadableError(
                for_storage(
                    "The message had {size:,} bytes, more than mqtt.max_message_kb allowed; only "
                    "its beginning was kept",
                    size=message.size,
                )
            )
        if message.topic.startswith(SOURCE_PREFIX):
            return self._tags.take(message)
        if self._sparkplug and message.topic.startswith(SPARKPLUG_PREFIX):
            return self._sparkplug.take(message)
        if not (sensors := self._routes.sensors(message.topic)):
            raise UnreadableError(for_storage("No sensor listens on this topic"))
        if (key := tuple(sensors)) not in self._audiences:
            channels = {name: Channel(self._site, name, self._past_ns) for name in sensors}
            self._audiences[key] = TopicAudience(self._site, channels)
        return self._audiences[key].take(parse(message.payload), message.received_ns)

    def _without_readings(self, sensors: list[str]) -> list[str]:
        """A retained value without a time is of unknown age: worth having only as the first."""
        if unknown := [sensor for sensor in sensors if sensor not in self._sensors_with_readings]:
            self._sensors_with_readings.update(self._series.extents(unknown))
        return [sensor for sensor in unknown if sensor not in self._sensors_with_readings]

    def _trace_back(
        self,
        refused: list[Refused],
        messages: Sequence[Message],
        problems: dict[Message, list[str]],
    ) -> None:
        """Find the messages that refused readings came in. That is rare, so they are read again."""
        reasons = {(reading.sensor, reading.time_ns): reading.reason for reading in refused}
        for message in messages:
            for sensor, taken in self._read(message, defaultdict(list)):
                if why := [reasons[sensor, t] for t in taken.times_ns if (sensor, t) in reasons]:
                    share = f"{len(why)} of {len(taken.values)} readings"
                    problems[message].append(f"{sensor}: {why[0]} ({share})")
