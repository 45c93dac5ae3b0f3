"""What becomes of each kind of message that an app sends."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sidestep.openflow.apps.packet_outs import DISCOVERY_SECONDS, PacketOuts
from sidestep.openflow.apps.screening import Screen
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import meter_ids
from sidestep.openflow.wire.messages import PROTOCOL
from sidestep.openflow.wire.replies import parsed

OURS = 0x5D57 << 48
IP = {"eth_type": 0x800}


def raw(message):
    message.serialize()
    return bytes(message.buf)


def rule(priority=100, ports=(), fields=IP, goto=None, **options):
    outputs = [parser.OFPActionOutput(port) for port in ports]
    steps = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, outputs)]
    steps += [parser.OFPInstructionGotoTable(goto)] if goto else []
    match = parser.OFPMatch(**fields)
    return parser.OFPFlowMod(
        PROTOCOL, priority=priority, match=match, instructions=steps, **options
    )


def group(number, command=ofp.OFPGC_ADD, port=None):
    buckets = [parser.OFPBucket(actions=[parser.OFPActionOutput(port)])] if port else []
    return parser.OFPGroupMod(PROTOCOL, command, ofp.OFPGT_ALL, number, buckets)


def meter(number, command=ofp.OFPMC_ADD):
    return parser.OFPMeterMod(PROTOCOL, command, meter_id=number)


def screened(*messages, max_meter=200_000):
    """What the switch gets, and the warnings."""
    screen, sent = Screen(), []
    channel = screen.channels[1] = SimpleNamespace(
        dpid=1, write=sent.append, meters=meter_ids(max_meter)
    )
    for message in messages:
        screen.send(channel, "Mine", message if isinstance(message, bytes) else raw(message))
    return sent, list(screen.warnings.values())


def steps(sent):
    return [(x.command, x.priority) for x in map(parsed, sent)]


@pytest.mark.parametrize(
    "message",
    [
        rule(),
        rule(ports=[ofp.OFPP_CONTROLLER]),
        rule(goto=9),
        rule(0, [1], table_id=9),
        group(7, port=2),
        meter(7),
        parser.OFPRoleRequest(PROTOCOL, ofp.OFPCR_ROLE_NOCHANGE, 0),
        parser.OFPPortMod(PROTOCOL, 1, config=ofp.OFPPC_PORT_DOWN, mask=0xFF),
    ],
)
def test_what_does_no_harm_passes_as_it_is(message):
    assert screened(message) == ([raw(message)], [])


@pytest.mark.parametrize(
    ("message", "words"),
    [
        *((rule(table_id=x), f"table {x}, which is Sidestep's") for x in (1, 8)),
        (rule(goto=1), "tables from 9"),
        *((rule(ports=[x]), "loop") for x in (ofp.OFPP_FLOOD, ofp.OFPP_ALL, ofp.OFPP_NORMAL)),
        (rule(ports=[ofp.OFPP_FLOOD], command=ofp.OFPFC_MODIFY), "loop"),
        (group(7, port=ofp.OFPP_FLOOD), "loop"),
        (rule(cookie=OURS | 1), "another cookie"),
        (group(0x5D000001), "Choose an id below"),
        (meter(20_000, ofp.OFPMC_DELETE), "below 20000"),
        (parser.OFPRoleRequest(PROTOCOL, ofp.OFPCR_ROLE_SLAVE, 0), "asks for a role"),
        (parser.OFPSetAsync(PROTOCOL, [0, 0], [0, 0], [0, 0]), "filters a switch's events"),
        (parser.OFPPortMod(PROTOCOL, 1, config=ofp.OFPPC_NO_FWD, mask=0xFF), "blocks a port"),
        (b"\1\2\0\x08\0\0\0\0", "not OpenFlow 1.3"),
        (b"\4\x0e\0\x08\0\0\0\0", "not OpenFlow 1.3"),
    ],
)
def test_what_would_break_the_network_is_withheld_with_the_reason(message, words):
    sent, (warning,) = screened(message)
    assert sent == []
    assert warning.startswith("The app Mine ") and words in warning


@pytest.mark.parametrize(
    "message",
    [rule(1, [2]), rule(40, [ofp.OFPP_CONTROLLER]), rule(5, goto=9), rule(0, fields={})],
    ids=["forward", "report", "own table", "drop everything"],
)
def test_a_shadowed_rule_is_told_the_priority_that_would_hold(message):
    sent, (warning,) = screened(message)
    assert sent == [raw(message)]
    assert f"priority {message.priority} in" in warning and "priority of 100 or more" in warning


def test_a_rule_that_forwards_ahead_of_ours_is_named_once():
    _, (warning,) = screened(rule(100, [1]), rule(200, [2]))
    assert "Flow requests do not steer" in warning


def test_a_raised_drop_rule_is_deleted_or_replaced_by_the_priority_that_its_app_knows():
    add, delete = ofp.OFPFC_ADD, ofp.OFPFC_DELETE_STRICT
    sent, warnings = screened(rule(10), rule(10, command=delete))
    assert (set(steps(sent)), warnings) == ({(add, 41), (delete, 10), (delete, 41)}, [])
    assert set(steps(screened(rule(10), rule(10, [2]))[0])) == {(add, 41), (add, 10), (delete, 41)}
    assert steps(screened(rule(10), rule(1, [2]))[0]) == [(add, 41), (add, 1)]


COOKIES = st.builds(
    lambda top, flip, rest: (top ^ flip) << 48 | rest,
    st.sampled_from([0, 0x5D57, 0xFFFF]),
    st.sampled_from([0, *(1 << bit for bit in range(16))]),
    st.sampled_from([0, 1, 2**48 - 1]),
)


@given(COOKIES, COOKIES, COOKIES, st.integers(ofp.OFPFC_MODIFY, ofp.OFPFC_DELETE_STRICT))
def test_a_delete_or_modify_takes_what_it_asks_for_but_none_of_ours(asked, mask, held, command):
    sent, _ = screened(rule(cookie=asked, cookie_mask=mask, command=command))
    taken = any((held ^ x.cookie) & x.cookie_mask == 0 for x in map(parsed, sent))
    assert taken == ((held ^ asked) & mask == 0 and held >> 48 != 0x5D57)


def test_on_a_switch_with_few_meters_the_upper_half_is_kept_from_apps():
    sent, (warning,) = screened(meter(128), meter(129), max_meter=256)
    assert sent == [raw(meter(128))]
    assert "below 129" in warning


@pytest.mark.parametrize(("make", "every"), [(group, ofp.OFPG_ALL), (meter, ofp.OFPM_ALL)])
def test_deleting_all_groups_or_meters_deletes_only_the_apps(make, every):
    sent, _ = screened(make(3), make(every, 2), make(4))
    commands = [(x[9], int.from_bytes(x[12:16])) for x in sent]
    assert commands == [(0, 3), (2, 3), (2, 4), (0, 4)]


@pytest.mark.parametrize("fields", [{}, {"in_port": 1}, {"eth_type": 0x88CC}])
def test_a_rule_that_would_catch_probes_gets_one_above_it_that_keeps_them(fields):
    guard, theirs = map(parsed, screened(rule(0xFFFF, [2], fields))[0])
    assert (guard.match["eth_type"], guard.priority, theirs.priority) == (0x88CC, 0xFFFF, 0xFFFE)


def test_a_flood_avoids_cables_and_ports_that_may_yet_prove_to_be_cables():
    def ports_flooded(now):
        flood = parser.OFPPacketOut(
            PROTOCOL, ofp.OFP_NO_BUFFER, 1, [parser.OFPActionOutput(ofp.OFPP_ALL)], bytes(60)
        )
        sent = outs.screen(1, raw(flood), now, lambda _: None)
        return {dpid: list(message[31:-60:16]) for dpid, message in sent}

    ports = dict.fromkeys([1, 2, 3], SimpleNamespace(up=True))
    outs = PacketOuts({dpid: SimpleNamespace(ports=ports) for dpid in (1, 2)})
    outs.with_hosts, outs.cabled = {Port(1, 1), Port(2, 1)}, {Port(1, 2), Port(2, 2)}
    assert ports_flooded(1.0) == {1: [], 2: [1]}
    assert ports_flooded(1.1) == {}
    assert ports_flooded(DISCOVERY_SECONDS + 1) == {1: [3], 2: [1, 3]}
