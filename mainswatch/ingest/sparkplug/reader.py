"""From Sparkplug messages to each sensor's readings, by the birth that held when they came."""

from collections import defaultdict
from typing import Any, NamedTuple

from mainswatch.ingest.channel import Taken
from mainswatch.ingest.scalars import UnreadableError
from mainswatch.ingest.sources.tag_series import TagReader, TagSeries
from mainswatch.ingest.sparkplug import metrics
from mainswatch.ingest.sparkplug.metrics import Birth, Declared
from mainswatch.ingest.sparkplug.nodes import EdgeNodes
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.sensors import node_of
from mainswatch.site.settings import Site
from mainswatch.store.database import Database
from mainswatch.store.sparkplug_lives import LifeEvent, Lives
from mainswatch.store.spool import Message

_KINDS = ("BIRTH", "DATA", "DEATH")
_MOST_BIRTHS_PARSED = 10_000


class _Topic(NamedTuple):
    node: str
    """`group/node`."""
    path: str
    """The node, or `group/node/device`."""
    kind: str


class SparkplugReader:
    """`nodes` is told of live messages. Without it they are dead letters, being tried again."""

    def __init__(
        self, site: Site, state: Database, tags: TagReader, nodes: EdgeNodes | None
    ) -> None:
        self._lives = Lives(state)
        self._tags = tags
        self._nodes = nodes
        self._sensors = {path: sensors_by_metric(site, path) for path in site.sparkplug_sensors}
        self._known_nodes = {node_of(path) for path in self._sensors}
        self._newest: dict[str, LifeEvent | None] = {}
        self._births: dict[tuple[str, int], Birth] = {}

    def take(self, message: Message) -> list[tuple[str, Taken]]:
        topic = _parse_topic(message.topic)
        if topic is None:  # a command, or another host's state
            return []
        if topic.node not in self._known_nodes:
            raise UnreadableError(for_storage("No sensor names this Sparkplug node"))
        payload = metrics.parse_payload(message.payload)
        if self._nodes and not message.retained:
            is_birth = topic.kind == "BIRTH" and topic.path == topic.node
            self._nodes.follow_sequence(topic.node, is_birth, payload, message)
        if topic.kind == "DEATH":
            self._note_death(topic, payload, message)
            return []
        if topic.kind == "BIRTH":
            birth: Birth | None = Birth(payload)
            self._note(topic, message, message.payload)
        if topic.path not in self._sensors:
            return []
        if topic.kind == "DATA":
            birth = self._birth_at(topic, message.received_ns)
        taken, unknown = self.readings_in(topic.path, payload, birth or Birth(), message)
        if self._nodes and (unknown or birth is None):
            self._nodes.ask_for_rebirth(topic.node)
        if self._nodes and birth is None:
            self._nodes.note_aliases(topic.node, topic.path, are_known=not unknown)
        if unknown:
            reason = for_storage(
                "alias {unknown} is in no birth that we have; once the node has sent one, "
                "replay this. mqtt.sparkplug_rebirth allows asking for it",
                unknown=unknown[0],
            )
            taken.append((topic.path, Taken(set_aside=len(unknown), reason=reason)))
        return taken

    def readings_in(
        self, path: str, payload: Any, birth: Birth, message: Message
    ) -> tuple[list[tuple[str, Taken]], list[int]]:
        """Also the aliases that the birth does not explain."""
        sensors, unknown = self._sensors[path], []
        groups: dict[tuple[Any, ...], list[tuple[int, Any]]] = defaultdict(list)
        for name, metric in metrics.leaves(payload.metrics, birth):
            if name is None:
                unknown.append(metric.alias)
            elif name in sensors:
                declared = birth.declared.get(name, Declared())
                value = metrics.value_of(metric, metric.datatype or declared.datatype)
                # The payload's time is when it was sent, which says nothing of an old value's.
                time_ms = metric.timestamp or (0 if metric.is_historical else payload.timestamp)
                if value is not None and metric.is_historical and not time_ms:
                    value = UnreadableError(
                        for_storage("a historical value has no time of its own")
                    )
                if value is not None:
                    unit = metrics.unit_of(metric) or declared.unit
                    key = name, metrics.quality_of(metric), unit, bool(time_ms)
                    groups[key].append((time_ms * 10**6 or message.received_ns, value))
        found = []
        for (name, quality, unit, has_own_time), pairs in groups.items():
            times_ns, values = zip(*pairs, strict=True)
            series = TagSeries(name, times_ns, values, quality, unit=unit)
            for sensor in sensors[name]:
                taken = self._tags.of_sensor(sensor, series, message.received_ns)
                taken.has_own_time = has_own_time
                found.append((sensor, taken))
        return found, unknown

    def _note(self, topic: _Topic, message: Message, birth: bytes | None) -> None:
        """A broker's stored copy says nothing of now, and counts only if nothing else is known."""
        if self._nodes is None or (topic.path != topic.node and topic.path not in self._sensors):
            return
        if not (message.retained and (birth is None or self._lives.latest(topic.path))):
            self._lives.add(topic.path, LifeEvent(message.received_ns, birth))
            self._newest.pop(topic.path, None)
            self._nodes.note_event(topic.node, topic.path)

    def _note_death(self, topic: _Topic, payload: Any, message: Message) -> None:
        event = self._lives.latest(topic.path, message.received_ns)
        if topic.path == topic.node and event and event.birth is not None:
            sessions = metrics.session_of(payload), self._parsed(topic.path, event).session
            if None not in sessions and sessions[0] != sessions[1]:
                return  # the will of an earlier connection, which the broker has only now given up
        self._note(topic, message, None)

    def _birth_at(self, topic: _Topic, time_ns: int) -> Birth | None:
        """Aliases hold from a birth until the next death or birth, of the device or its node."""
        event = self._event_at(topic.path, time_ns)
        of_node = self._event_at(topic.node, time_ns)
        if event and event.birth is not None and (of_node or event).time_ns <= event.time_ns:
            return self._parsed(topic.path, event)
        if self._nodes is None and (later := self._lives.next(topic.path, time_ns)):
            # A birth that was missed is repeated by the next, unless the node died in between.
            has_died = self._lives.has_died(topic.node, time_ns, later.time_ns)
            if later.birth is not None and not has_died:
                return self._parsed(topic.path, later)
        return None

    def _event_at(self, path: str, time_ns: int) -> LifeEvent | None:
        if path not in self._newest:
            self._newest[path] = self._lives.latest(path)
        newest = self._newest[path]
        return self._lives.latest(path, time_ns) if newest and newest.time_ns > time_ns else newest

    def _parsed(self, path: str, event: LifeEvent) -> Birth:
        if len(self._births) > _MOST_BIRTHS_PARSED:
            self._births.clear()
        if (key := (path, event.time_ns)) not in self._births:
            self._births[key] = Birth(metrics.parse_payload(event.birth or b""))
        return self._births[key]


def sensors_by_metric(site: Site, path: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in site.sparkplug_sensors[path]:
        for metric in site.tags_of(name):
            found.setdefault(metric, []).append(name)
    return found


def _parse_topic(topic: str) -> _Topic | None:
    """`spBv1.0/group/DDATA/node/device`."""
    _, group, word, *ids = [*topic.split("/"), "", ""][: max(3, topic.count("/") + 1)]
    if group == "STATE" or word[1:] == "CMD":
        return None
    if word[1:] not in _KINDS or len(ids) != {"N": 1, "D": 2}.get(word[:1]):
        raise UnreadableError(for_storage("The topic is not one of Sparkplug B"))
    return _Topic(f"{group}/{ids[0]}", "/".join([group, *ids]), word[1:])
