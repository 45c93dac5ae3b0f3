from sidestep.lab.links import queues
from sidestep.lab.links.devices import Device
from sidestep.lab.links.queues import parse_qdiscs, read_queues


def test_a_qdisc_that_tc_writes_as_broken_json_does_not_hide_the_others():
    printed = (
        '[{"kind":"hfsc","handle":"5:","dev":"s1-eth2","root":true,"options":{default 1 }},'
        '{"kind":"netem","handle":"10:","dev":"s1-eth2","options":{"delay":{"delay":0.005}}}]\n'
    )
    assert [(x["kind"], x["options"]) for x in parse_qdiscs(printed)] == [
        ("hfsc", {}),
        ("netem", {"delay": {"delay": 0.005}}),
    ]
    assert list(parse_qdiscs("[]\n")) == list(parse_qdiscs("")) == []


def test_netems_delay_jitter_and_loss_are_read_so_that_they_can_be_made_again(monkeypatch):
    printed = (
        '[{"kind":"tbf","handle":"5:","dev":"s1-eth2","root":true,"options":{"rate":625000}},'
        '{"kind":"netem","handle":"10:","dev":"s1-eth2","parent":"5:1","options":{"limit":1000,'
        '"delay":{"delay":0.0125,"jitter":0.001,"correlation":0},'
        '"loss-random":{"loss":0.015,"correlation":0},"ecn":false,"gap":0}}]'
    )
    monkeypatch.setattr(queues, "read_text", lambda *_: printed)
    devices = {"s1-eth2": Device("s1-eth2", 4, 1500, "veth", (), None)}
    (queue,) = read_queues(devices, devices).values()
    assert (queue.capacity_mbps, queue.delay_ms) == (5, 12.5)
    assert queue.netem == "delay 12500us 1000us 0.000000% loss 1.500000% 0.000000%"
