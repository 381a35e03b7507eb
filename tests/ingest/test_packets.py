import pytest
from hypothesis import given
from hypothesis import strategies as st

from mainswatch.ingest.packets import MalformedError, Packet, PacketReader, acknowledgements


def publish_packet(payload, properties=b""):
    body = b"\x00\x03a/b\x12\x34" + properties + payload
    return Packet(0x32, body, len(body))


@given(st.lists(st.sampled_from([0, 1, 120, 500, 501, 20_000, 90_000])), st.integers(1, 40_000))
def test_packets_come_out_whole_however_the_stream_is_cut(sizes, piece):
    stream = b"".join(publish_packet(b"x" * size).encoded() for size in sizes)
    piece = max(piece, len(stream) // 2000)
    reader = PacketReader(500)
    packets = [p for n in range(0, len(stream), piece) for p in reader.feed(stream[n : n + piece])]
    publishes = [reader.publish(packet, has_properties=False) for packet in packets]
    for size, publish in zip(sizes, publishes, strict=True):
        assert publish.topic == "a/b"
        assert publish.payload == b"x" * min(size, 1000)
        assert (publish.size > len(publish.payload)) == (size > 500)
    assert acknowledgements(publishes) == b"\x40\x02\x12\x34" * len(sizes)


def test_properties_are_skipped():
    packet = publish_packet(b"1.25", properties=b"\x03\xff\xff\xff")
    assert PacketReader(500).publish(packet, has_properties=True).payload == b"1.25"


def test_what_is_not_mqtt_is_refused():
    with pytest.raises(MalformedError):
        PacketReader(500).feed(b"\x30\xff\xff\xff\xff")
    with pytest.raises(MalformedError):
        PacketReader(500).publish(Packet(0x32, b"\x00\x09a", 3), has_properties=False)
