"""Switches that refuse rules, or lose them, at awkward moments."""

import pytest

from sidestep import ApiError
from tests.fake_network import FakeNetwork
from tests.halves import Halves
from tests.networks import network_of
from tests.openflow_numbers import Message, Multipart
from tests.waiting import eventually

ARRIVE, FLOWS, LABEL = 1, 3, 8
INDIRECT = 2


def fill_table(switch, table):
    """It refuses every new rule there but the table's last resort."""
    switch.refuse = lambda kind, body: (
        kind == Message.FLOW_MOD and body[16:18] == bytes([table, 0]) and any(body[22:24])
    )


def free_tables(switch):
    switch.refuse = lambda kind, body: False


def test_a_refusal_that_was_rolled_back_is_not_held_against_the_flow(ring):
    flow = ring.client.add_flow("h1", "h2", 4)
    fill_table(ring.switches["A"], FLOWS)
    with pytest.raises(ApiError, match="TABLE_FULL"):
        ring.client.update_flow(flow.id, exclude=["A-B"])
    assert ring.client.health().warnings == []
    assert ring.client.update_flow(flow.id, rate_mbps=5).status == "active"


def test_a_flow_whose_rule_a_returning_switch_refuses_is_down_until_it_fits(ring):
    flow, tables = ring.client.add_flow("h1", "h2", 4), ring.contents()
    fill_table(ring.switches["A"], FLOWS)
    ring.reconnect("A", blank=True)
    eventually(lambda: "TABLE_FULL" in (ring.client.flow(flow.id).reason or ""))
    free_tables(ring.switches["A"])
    eventually(lambda: ring.client.flow(flow.id).status == "active" and ring.contents() == tables)


def test_refused_forwarding_rules_are_sent_again_and_nothing_is_ready_without_them(ring):
    tables = ring.contents()
    fill_table(ring.switches["B"], LABEL)
    ring.reconnect("B", blank=True)
    eventually(lambda: ring.client.health().warnings)
    assert not ring.client.health().ready
    free_tables(ring.switches["B"])
    eventually(lambda: ring.contents() == tables)
    ring.wait_until_ready()
    assert ring.client.health().warnings == []


@pytest.mark.parametrize(
    ("switch", "table", "symmetric", "delivers"),
    [
        ("B", LABEL, False, False),
        ("C", ARRIVE, False, False),
        ("A", ARRIVE, True, False),
        ("A", LABEL, False, True),
        ("D", LABEL, True, True),
    ],
    ids=["on its way", "at its end", "on the way back", "not needed", "off its path"],
)
def test_a_flow_is_down_exactly_while_a_forwarding_rule_that_it_needs_is_refused(
    ring, switch, table, symmetric, delivers
):
    terms = {"exclude": ["D"], "symmetric": symmetric}
    flow = ring.client.add_flow("h1", "h3", 4, **terms)
    fill_table(ring.switches[switch], table)
    ring.reconnect(switch, blank=True)
    eventually(lambda: ring.client.health().warnings)
    if delivers:
        assert ring.client.add_flow("h1", "h3", 1, destination_port=9, **terms).status == "active"
        assert ring.send("h1", "h3").links == ["A-B", "B-C"]
    else:
        with pytest.raises(ApiError, match=f"switch {switch} refused .*TABLE_FULL"):
            ring.client.add_flow("h1", "h3", 1, destination_port=9, **terms)
        eventually(lambda: "TABLE_FULL" in (ring.client.flow(flow.id).reason or ""))
    free_tables(ring.switches[switch])
    eventually(lambda: ring.client.flow(flow.id).status == "active")
    assert ring.send("h1", "h3").stacks[0] == tuple(flow.routes[0].labels)


def test_a_refusal_stands_while_the_rule_is_being_tried_again(ring, patience):
    switch = ring.switches["B"]
    fill_table(switch, LABEL)
    ring.reconnect("B", blank=True)
    warnings = eventually(lambda: ring.client.health().warnings)
    switch.stalled = True
    eventually(lambda: Message.FLOW_MOD in switch.unread)
    assert ring.client.health().warnings == warnings


def test_a_rule_that_is_deleted_while_the_switch_is_being_read_is_restored(ring):
    ring.client.add_flow("h1", "h2", 4)
    tables, switch = ring.contents(), ring.switches["A"]
    victims = [rule for rule in switch.rules() if rule.table == FLOWS and rule.priority]

    def delete_once_the_rules_were_listed(kind, body):
        if victims and kind == Message.MULTIPART_REQUEST and body[1] == Multipart.GROUP_DESC:
            switch.report_removed([switch.remove(victims.pop())])

    switch.refuse = delete_once_the_rules_were_listed
    ring.reconnect("A")
    eventually(lambda: not victims and ring.contents() == tables)


def test_a_refused_flow_that_a_long_batch_names_twice_is_rejected_twice(ring):
    twice = {"source": "h1", "destination": "h2", "rate_mbps": 1, "id": "twice"}
    others = [
        {"source": "h2", "destination": "h3", "rate_mbps": 0, "destination_port": port}
        for port in range(1, 251)
    ]
    fill_table(ring.switches["A"], FLOWS)
    statuses = [flow.status for flow in ring.client.add_flows([twice, *others, twice])]
    assert statuses == ["rejected", *["active"] * 250, "rejected"]


def test_a_deleted_group_that_only_other_groups_use_is_restored(tmp_path):
    network = network_of("A-B B-D A-C C-D")
    with FakeNetwork(network, tmp_path, algorithm=Halves) as net:
        net.client.add_flow("A", "D", 1)
        tables, groups = net.contents(), net.switches["A"].groups
        (pushing,) = [number for number, body in groups.items() if body[0] == INDIRECT]
        net.call(groups.pop, pushing)
        eventually(lambda: net.contents() == tables)
