import sqlite3

import pytest

from mainswatch.errors import MainswatchError, UnavailableError
from mainswatch.store.database import Database
from mainswatch.store.dead_letters import DeadLetters
from mainswatch.store.spool import Message, Spool


def message(n, payload=b"\x00\xff1", retained=False):
    return Message(n, "vodojem/přítok", payload, len(payload), retained)


def test_messages_come_back_in_order_after_a_restart(tmp_path):
    first = Spool(tmp_path / "spool", 10_000)
    first.append([message(1), message(2, b"", retained=True)])
    first.append([message(3)])
    spool = Spool(tmp_path / "spool", 10_000)
    assert (spool.messages, spool.bytes, spool.oldest_ns()) == (3, first.bytes, 1)
    mark, oldest = spool.oldest(1)
    assert oldest == [message(1), message(2, b"", retained=True)]
    spool.remove(mark)
    assert spool.oldest(1000)[1] == [message(3)]
    assert spool.messages == 1


def test_a_full_spool_refuses_until_there_is_room(tmp_path):
    spool = Spool(tmp_path / "spool", 60)
    spool.append([message(1)])
    with pytest.raises(UnavailableError, match="spool is full"):
        spool.append([message(2)])
    spool.remove(spool.oldest(1)[0])
    spool.append([message(2)])
    assert spool.oldest(1000)[1] == [message(2)]


def test_an_emptied_spool_gives_the_disk_back(tmp_path):
    spool = Spool(tmp_path / "spool", 10**9)
    spool.append([message(1, bytes(33_000_000))])
    spool.remove(spool.oldest(1)[0])
    spool.shrink()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1_000_000


def test_a_newer_format_is_left_alone(tmp_path):
    Spool(tmp_path / "spool", 100).close()
    with sqlite3.connect(tmp_path / "spool") as connection:
        connection.execute("UPDATE format SET version = 99")
    with pytest.raises(MainswatchError, match="newer Mainswatch"):
        Spool(tmp_path / "spool", 100)


def test_dead_letters_are_bounded_in_number_and_size(tmp_path):
    letters = DeadLetters(Database(tmp_path / "state"))

    def kept():
        return [letter.message.received_ns for letter in letters.get(letters.ids())]

    for n in (1, 2, 3, 4, 4):
        letters.add({message(n): "why"}, most=3, most_bytes=1000)
    assert kept() == [2, 3, 4]
    letters.add({message(5, bytes(960)): "why"}, most=3, most_bytes=1000)
    assert kept() == [4, 5]


def test_a_retained_message_becomes_one_dead_letter(tmp_path):
    letters = DeadLetters(Database(tmp_path / "state"))
    for n in range(3):
        letters.add({message(n, retained=n > 0): "why"}, most=9, most_bytes=1000)
    assert letters.count() == 1
