import random
from dataclasses import replace

import pytest

from sidestep.lab.layout import lay_out
from sidestep.openflow.rules.entries import Amendment
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.fabric_changes import fabric_changes
from tests.networks import network_of, random_network
from tests.openflow.rules_bench import fabric_of


def follow(owned, changes):
    for owner, wanted in changes:
        held = dict(owned.get(owner, {})) if isinstance(wanted, Amendment) else {}
        for slot in getattr(wanted, "given_up", ()):
            del held[slot]
        owned[owner] = held | {slot: entry for slot, (entry, _) in wanted.items()}


def entries(owned):
    return {slot: entry for held in owned.values() for slot, entry in held.items()}


def hosts_of(network):
    return {x.mac: Port(network.node(x.switch).dpid, x.port) for x in network.hosts}


@pytest.mark.parametrize("seed", range(30))
def test_any_run_of_changes_ends_with_the_rules_of_a_fresh_start(seed):
    draw, network = random.Random(seed), random_network(seed, most_nodes=8)
    plain = [replace(x, ip_only=seed % 3 == 0 and draw.random() < 0.3) for x in network.nodes]
    whole = lay_out(replace(network, nodes=plain), None).network
    hosts, owned, old = hosts_of(whole), {}, None
    for _ in range(8):
        nodes = [node for node in whole.nodes if draw.random() < 0.9]
        cut = {x for x in whole.link_index if draw.random() < 0.1}
        links = [
            replace(link, weight=draw.choice([link.weight, 1, 5]))
            for link in whole.links
            if {link.source, link.destination} <= {node.name for node in nodes}
            and cut.isdisjoint([link.id, whole.opposite[link.id]])
        ]
        new = fabric_of(replace(whole, nodes=nodes, links=links, hosts=()), whole)
        follow(owned, fabric_changes(old, new, hosts))
        follow(fresh := {}, fabric_changes(None, new, hosts))
        assert entries(owned) == entries(fresh)
        old = new


def test_a_cut_in_one_ring_renders_nothing_for_the_switches_of_a_tail():
    tail = " ".join(f"t{number}-t{number + 1}" for number in range(20))
    whole = lay_out(network_of(f"A-B B-C C-D D-A A-t0 {tail}"), None).network
    cut = replace(whole, links=[x for x in whole.links if x.id not in ("B-C", "C-B")])
    changes = fabric_changes(fabric_of(whole), fabric_of(cut, whole), hosts_of(whole))
    touched = {dpid for _, wanted in changes for dpid, _ in wanted}
    assert touched == {whole.node(name).dpid for name in "ABCD"}
