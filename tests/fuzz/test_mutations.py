"""The fuzzer's targets, on seeded mutations of valid input."""

import random
import struct
from contextlib import closing

import pytest

from sidestep.openflow.rules.pipeline import COOKIE_TAG, Table
from tests.fake_datapath import datagram
from tests.fake_switch import HEADER
from tests.fuzz import frames, openflow, pcep
from tests.openflow_numbers import Message


def mutations(seeds, count):
    draw = random.Random(1)
    for _ in range(count):
        data = bytearray(draw.choice(seeds))
        for _ in range(draw.randint(1, 3)):
            at, length = draw.randrange(len(data) + 1), draw.choice([1, 1, 2, 4, 8])
            data[at : at + draw.choice([length] * 6 + [0, len(data)])] = draw.choice(
                [draw.randbytes(length), bytes(length), b"\xff" * length]
            )
        yield bytes(data)


def test_no_frame_crashes_the_controller():
    with closing(frames.rigs):
        seeds = frames.seeds()
        for data in (*seeds, *mutations(seeds, 3000)):
            frames.feed(data)
        assert len(frames.rigs.next().controller.replica.session.hosts.all()) > 2


def test_nothing_that_a_switch_says_crashes_the_controller():
    with closing(openflow.rigs):
        seeds = openflow.seeds()
        for data in mutations(seeds, 5000):
            openflow.read(data)
        for data in (*seeds, *mutations(seeds, 100)):
            openflow.converse(data)


def test_nothing_that_a_router_says_crashes_its_session():
    seeds = pcep.seeds()
    assert all(pcep.feed(seed) for seed in seeds)
    for data in mutations(seeds, 5000):
        pcep.feed(data)


@pytest.mark.parametrize("due", [Message.FEATURES_REPLY, Message.BARRIER_REQUEST + 1])
def test_a_reply_of_the_wrong_kind_ends_the_connection_unread(due):
    endless_hello = HEADER.pack(4, Message.HELLO, 16, 0) + struct.pack("!HH4x", 2, 0)
    with closing(openflow.rigs):
        assert openflow.tell(endless_hello, (due, None)).closed.is_set()


@pytest.mark.parametrize("fields", [b"", struct.pack("!II4x", 0x80000004, 2)])
def test_the_longest_packet_in_is_passed_on_unless_it_lacks_its_port(fields):
    with closing(openflow.rigs):
        one, other = openflow.rigs.next().net.network.hosts
        head = HEADER.pack(4, Message.PACKET_IN, 0xFFFF, 0)
        head += struct.pack("!IHBBQ", 0, 0xFFFF, 1, Table.DELIVER, COOKIE_TAG)
        match = struct.pack("!HH", 1, 12 if fields else 4) + (fields or bytes(4))
        message = head + match + bytes(2) + datagram(other, one, 17, (1, 1))
        assert openflow.tell(message.ljust(0xFFFF, b"\0")).closed.is_set() == (not fields)
