"""Stands between a device and the embedded broker.

The broker acknowledges a message as soon as it sees it, and drops a client's session before it
has checked the newcomer's password. So it is shown a connection only once the password is right,
and a message only once that is on disk.
"""

import asyncio
import hmac
import io
import logging
import time
from contextlib import suppress

from amqtt.adapters import BufferReader, ReaderAdapter
from amqtt.mqtt.connect import ConnectPacket

from mainswatch.ingest.intake import Intake
from mainswatch.ingest.packets import CONNECT, PUBLISH, MalformedError, Packet, PacketReader
from mainswatch.site.mqtt import Mqtt

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 30
_WAIT_FOR_ROOM_SECONDS = 30
_BYTES_PER_READ = 65_536
_MQTT_311 = b"\x00\x04MQTT\x04"
_CONNACK_WRONG_VERSION = b"\x20\x02\x00\x01"
_CONNACK_WRONG_PASSWORD = b"\x20\x02\x00\x04"
_RETAIN = 1


class Gate(ReaderAdapter):
    """What the broker reads from one device."""

    def __init__(
        self,
        settings: Mqtt,
        intake: Intake,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self._settings = settings
        self._intake = intake
        self._reader = reader
        self._writer = writer
        self._packets = PacketReader(settings.max_message_kb * 1000)
        self._first_packets: list[Packet] = []
        self._silence_seconds: float | None = None
        self._passed: asyncio.Queue[bytes] = asyncio.Queue(maxsize=1)
        self._unread = io.BytesIO()
        self._has_ended = False

    async def admit(self) -> bool:
        """Read the device's CONNECT, and refuse it unless version and password are right."""
        async with asyncio.timeout(_CONNECT_SECONDS):
            packets = await self._next_packets()
        if not packets or packets[0].type != CONNECT or packets[0].size > _BYTES_PER_READ:
            return False
        if not packets[0].body.startswith(_MQTT_311):
            return self._refuse(_CONNACK_WRONG_VERSION, "it does not speak MQTT 3.1.1")
        connect = await ConnectPacket.from_stream(BufferReader(packets[0].encoded()))
        if not self._is_known(connect.username, connect.password):
            return self._refuse(_CONNACK_WRONG_PASSWORD, "wrong user name or password")
        self._silence_seconds = 1.5 * connect.keep_alive or None
        self._passed.put_nowait(packets[0].encoded())
        self._first_packets = packets[1:]
        return True

    async def pass_on(self) -> None:
        """Spool each message, then let the broker see it, until the device goes."""
        packets = self._first_packets
        with suppress(OSError, MalformedError):  # silence for too long is a TimeoutError
            while not packets or await self._spool(packets):
                if packets:
                    await self._passed.put(b"".join(map(_for_broker, packets)))
                async with asyncio.timeout(self._silence_seconds):
                    if not (packets := await self._next_packets()):
                        break
        await self._passed.put(b"")

    async def read(self, n: int = -1) -> bytes:
        data = self._unread.read(n)
        if n and not data and not self._has_ended:
            self._unread = io.BytesIO(await self._passed.get())
            data = self._unread.read(n)
            self._has_ended = not data
        if len(data) < n:
            raise asyncio.IncompleteReadError(data, n)
        return data

    def feed_eof(self) -> None:
        self._has_ended = True

    async def _next_packets(self) -> list[Packet]:
        """Empty once the device has hung up."""
        while data := await self._reader.read(_BYTES_PER_READ):
            if packets := self._packets.feed(data):
                return packets
        return []

    async def _spool(self, packets: list[Packet]) -> bool:
        """False if there is no room for long: the device must then send them again."""
        # To its first subscriber a message is news, even if the broker is to retain it.
        publishes = [
            self._packets.publish(packet, has_properties=False)._replace(retained=False)
            for packet in packets
            if packet.type == PUBLISH
        ]
        if not publishes:
            return True
        messages = self._intake.stamp(publishes)
        deadline = time.monotonic() + _WAIT_FOR_ROOM_SECONDS
        while not self._intake.keep(messages):
            if time.monotonic() > deadline:
                return False
            await asyncio.sleep(0.5)
        return True

    def _is_known(self, username: str | None, password: str | None) -> bool:
        wanted = self._settings
        if wanted.password is None:
            return True
        is_right = hmac.compare_digest(
            (password or "").encode(), wanted.password.get_secret_value().encode()
        )
        return is_right and wanted.username in (None, username)

    def _refuse(self, answer: bytes, why: str) -> bool:
        log.warning("Refused a device at %s: %s.", self._writer.get_extra_info("peername")[0], why)
        self._writer.write(answer)
        return False


def _for_broker(packet: Packet) -> bytes:
    """Of a message that is too large only the header goes on, so that it is acknowledged."""
    if packet.type == PUBLISH and packet.size > len(packet.body):
        header_bytes = 2 + int.from_bytes(packet.body[:2]) + (2 if packet.flags & 0b110 else 0)
        packet = Packet(packet.flags & ~_RETAIN, packet.body[:header_bytes], header_bytes)
    return packet.encoded()
