import random

from sidestep.model import Host
from sidestep.openflow.discovery.frames import Frames, Probe
from sidestep.openflow.rules.fabric import Port
from tests.fake_datapath import arp_frame, datagram

A = Port(1, 1)


def test_only_our_own_unaltered_probes_are_read():
    frames, sent = Frames(), Probe(A, 12.5)
    frame = frames.write(sent)
    assert frames.read(frame) == sent
    assert frames.read(Frames().write(sent)) is None
    assert frames.read(frame.replace(b"0000000000000001", b"0000000000000002")) is None


def test_truncated_and_corrupted_frames_are_read_without_raising():
    frames, draw = Frames(), random.Random(0)
    host = Host("h", "10.0.0.1", "A", "02:00:00:00:00:01")
    for whole in (
        frames.write(Probe(A, 1)),
        arp_frame(host, "10.0.0.2"),
        datagram(host, host, 6, (1, 2)),
    ):
        assert frames.read(whole) is not None
        assert all(frames.read(whole[:length]) is None for length in range(14))
        for _ in range(500):
            frame = bytearray(whole[: draw.randint(15, len(whole))])
            frame[draw.randrange(14, len(frame))] = draw.randrange(256)
            read = frames.read(bytes(frame))
            assert not isinstance(read, Probe) or read == Probe(A, 1)
