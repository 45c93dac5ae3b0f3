"""Any bytes as the frame of a packet-in. The first byte says where and why it was reported."""

from dataclasses import replace
from types import SimpleNamespace

from sidestep.model import Host
from sidestep.openflow.discovery.frames import Frames, Probe, Trial, padded_who_has
from sidestep.openflow.discovery.host_frames import who_has
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import COOKIE_TAG, FROM_HOST, FROM_STRANGER, Table
from tests.fake_datapath import Packet, advertisement, arp_frame, datagram, mac_bytes
from tests.fuzz.rig import Rigs, fixed_key

rigs = Rigs(uses=2000)

_HOST_PORT, _CORE_PORT = 1, 2
_REASONS = [
    (Table.ADMIT, 0),
    (Table.REPORT, FROM_HOST),
    (Table.REPORT, FROM_HOST | FROM_STRANGER),
    (Table.DELIVER, 0),
]


def feed(data):
    if not data:
        return
    rig, (table, metadata) = rigs.next(), _REASONS[data[0] & 3]
    port = _CORE_PORT if data[0] & 4 else _HOST_PORT
    rig.switches["s2" if data[0] & 8 else "s1"].report(
        Packet(data[1:], in_port=port, metadata=metadata),
        SimpleNamespace(table=table, cookie=COOKIE_TAG),
    )
    rig.run(0.004)


def seeds():
    one, other, stranger = (
        Host(f"h{x}", f"10.0.0.{x}", "s1", f"00:00:00:00:00:0{x}") for x in (1, 2, 9)
    )
    one6, other6 = replace(one, address="fd00::1"), replace(other, address="fd00::2")
    with fixed_key():
        ours, origin = Frames(), Port(2, _CORE_PORT)
    question = padded_who_has(Trial(origin, 1, 1500, host=one.mac), one.address)
    frames = [
        *(arp_frame(x, other.address) for x in (one, stranger, replace(one, mac=stranger.mac))),
        arp_frame(one, "0.0.0.0", answering=question[6:12]),
        *(
            datagram(*ends, x, (1000, 80))
            for ends in ((one, other), (one6, other6))
            for x in (6, 17)
        ),
        datagram(one, stranger, 1, (0, 0)),
        advertisement(one6),
        who_has(other6.address, asker=one.mac),
        b"\xff" * 6 + mac_bytes(stranger.mac) + b"\x80\x35" + bytes(46),
        *(ours.write(Probe(origin, 0.0, broadcast)) for broadcast in (False, True)),
        ours.write_trial(Trial(origin, 1, 256)),
        Packet(ours.write_trial(Trial(origin, 1, 2, labels=True)), labels=(9, 9)).on_the_wire(),
    ]
    return [bytes([where]) + frame for frame in frames for where in (0, 1, 2, 3, 4, 10)]
