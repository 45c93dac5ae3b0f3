from sidestep.lab.queues import parse_qdiscs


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
