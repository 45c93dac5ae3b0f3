import re
from dataclasses import replace

import pytest

from sidestep.formats.topology import load_topology, save_topology
from sidestep.lab.layout import lay_out
from sidestep.model import Host, InputError, Link, Network, Node
from tests.networks import network_of, random_network


@pytest.mark.parametrize("seed", range(20))
def test_each_port_has_one_cable_and_both_directions_agree_on_it(seed):
    network = lay_out(random_network(seed), 10).network
    near = [(x.source, x.source_port) for x in network.links]
    near += [(host.switch, host.port) for host in network.hosts]
    assert len(set(near)) == len(near)
    ways = {(x.source, x.source_port, x.destination, x.destination_port) for x in network.links}
    assert ways == {(c, d, a, b) for a, b, c, d in ways}


def test_capacities_shrink_in_proportion_and_never_grow():
    network = network_of([("A", "B", {"capacity_mbps": 1000}), ("B", "C", {"capacity_mbps": 250})])
    layout = lay_out(network, 10)
    assert [link.capacity_mbps for link in layout.network.links] == [10, 10, 2.5, 2.5]
    assert layout.scale == 0.01
    assert "0.01" in layout.notes[0]
    for widest in (None, 5000):
        assert lay_out(network, widest).network.links[0].capacity_mbps == 1000


def test_no_name_from_a_file_reaches_mininet_unless_it_is_one_of_its_own():
    names = ["New York", "<img src=x>", "$(id)", "s1", "lo", "h1"]
    layout = lay_out(network_of([(names[0], other, {}) for other in names[1:]]), 10)
    assert layout.bridges["s1"] == "s1"
    assert layout.network.node("s1").dpid == 1
    short = [*layout.bridges.values(), *layout.shells.values()]
    assert len(set(short)) == 12
    assert all(re.fullmatch(r"[sh]\d+", name) for name in short)
    assert not {host.name for host in layout.network.hosts} & set(names)


def test_given_hosts_ports_and_dpids_are_kept():
    links = Link("x", "A", "B", source_port=1), Link("y", "B", "A", destination_port=1)
    network = Network((Node("A"), Node("B", dpid=1)), links, (Host("web", "192.0.2.7", "A"),))
    wired = lay_out(network, 10).network
    assert [node.dpid for node in wired.nodes] == [2, 1]
    assert wired.link("x").source_port == 1
    assert wired.hosts == (Host("web", "192.0.2.7", "A", "02:00:c0:00:02:07", 2),)


def test_a_one_way_link_gets_a_way_back_and_a_note():
    layout = lay_out(Network((Node("A"), Node("B")), (Link("A-B", "A", "B", 5),)), 10)
    assert layout.network.link("B-A").capacity_mbps == 5
    assert "one-way" in layout.notes[0]


def test_the_saved_topology_reads_back_as_it_was_wired(tmp_path):
    wired = lay_out(network_of("A-B A-B B-C"), 10).network
    save_topology(wired, tmp_path / "lab.json")
    assert load_topology(tmp_path / "lab.json") == wired


@pytest.mark.parametrize(
    ("hosts", "complaint"),
    [
        ([Host("a", "10.0.0.1; id", "A")], "no IP address"),
        ([Host("a", "10.0.0.1", "A", mac="zz")], "no MAC address"),
        ([Host("a", "10.0.0.1", "A"), Host("b", "10.0.0.1", "B")], "same address"),
        ([Host("a", "10.0.0.1", "A", port=2), Host("b", "10.0.0.2", "A", port=2)], "used twice"),
        ([Host("a", "10.0.0.1", "A", port=70000)], "not between"),
    ],
)
def test_hosts_that_cannot_be_wired_are_refused(hosts, complaint):
    with pytest.raises(InputError, match=complaint):
        lay_out(replace(network_of("A-B"), hosts=tuple(hosts)), 10)


def test_a_network_past_the_limit_is_refused():
    with pytest.raises(InputError, match="at most 1000"):
        lay_out(Network(tuple(Node(f"n{n}") for n in range(1001)), ()), 10)
