"""Routes on links that have no room for labels, or for as many as usual."""

import random
from collections import Counter
from ipaddress import IPv4Network
from itertools import permutations

import pytest

from sidestep.dataplane import Selector
from sidestep.model import SidestepError
from sidestep.openflow.rules.fabric import LabelRoom
from tests.networks import all_paths, network_of, random_network
from tests.openflow.rules_bench import Bench, every_path, flow_along, receivers, tight


@pytest.mark.parametrize("seed", range(15))
def test_a_full_size_packet_takes_exactly_its_route_whichever_links_lack_room(seed):
    network, draw = random_network(seed), random.Random(seed)
    bench = tight(network, [x for x in network.link_index if draw.random() < (0.15, 1)[seed % 2]])
    for port, (ends, links) in enumerate(every_path(bench.network), 1):
        bench.install(flow_along(bench, links), Selector(protocol="udp", destination_port=port))
        journey = bench.send(*ends, ports=(9, port), length=1500)
        assert (journey.links, receivers(journey)) == (links, [bench.host(ends[1]).name])


@pytest.mark.parametrize("share", [0.1, 1])
@pytest.mark.parametrize("seed", range(8))
def test_a_full_size_packet_survives_any_cut_of_its_route_that_has_a_bypass(seed, share):
    network, draw = random_network(seed), random.Random(seed)
    bench = tight(network, [x for x in network.link_index if draw.random() < share])
    for port, (ends, links) in enumerate(every_path(bench.network), 1):
        bench.install(flow_along(bench, links), Selector(protocol="udp", destination_port=port))
        for link in filter(bench.fabric.bypasses.get, links):
            bench.set_cable(link, up=False)
            assert bench.send(*ends, ports=(9, port), length=1500).delivered_to, (links, link)
            bench.set_cable(link, up=True)


def test_unlabelled_flows_that_cross_keep_to_their_own_routes_and_leave_others_alone():
    bench = tight(network_of("A-M B-M M-Z M-X X-Z M-Y Y-Z C-M"))
    to_z = IPv4Network(bench.host("Z").address)
    flows = {
        "broad": (["A-M", "M-X", "X-Z"], Selector()),
        "narrow": (["A-M", "M-Y", "Y-Z"], Selector(None, to_z, "udp", None, 53)),
        "other": (["B-M", "M-Y", "Y-Z"], Selector()),
    }
    for name, (links, selector) in flows.items():
        bench.install(flow_along(bench, links, id=name), selector)
    assert bench.send("A", "Z").links == flows["broad"][0]
    assert bench.send("A", "Z", ports=(9, 53)).links == flows["narrow"][0]
    assert bench.send("B", "Z").links == flows["other"][0]
    assert bench.send("C", "Z").links == ["C-M", "M-Z"]
    assert bench.send("M", "Z", ports=(9, 53)).links == ["M-Z"]


@pytest.mark.parametrize("seed", range(10))
def test_an_unlabelled_split_keeps_to_its_routes_or_is_refused_for_routes_that_part_twice(seed):
    network, draw = random_network(seed), random.Random(seed)
    for ends in list(permutations(network.node_index, 2))[::3]:
        if len(paths := list(all_paths(network, *ends))) < 2:
            continue
        bench, paths = tight(network), draw.sample(paths, 2)
        ways = [[link.id for link in path] for path in paths]
        exits = Counter(link.source for link in {link for path in paths for link in path})
        flow = flow_along(bench, *ways, shares=(0.5, 0.5))
        if sum(count > 1 for count in exits.values()) > 1:
            with pytest.raises(SidestepError, match="split apart; raise the MTU"):
                bench.install(flow)
            continue
        bench.install(flow)
        sent = [bench.send(*ends, 6, (port, 80), length=1500) for port in range(1000, 1024)]
        assert {tuple(journey.links) for journey in sent} == set(map(tuple, ways))


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_routes_are_exact_on_switches_that_take_fewer_labels(seed, depth):
    network = random_network(seed)
    bench = Bench(network, LabelRoom(depths=dict.fromkeys(network.link_index, depth)))
    for datapath in bench.datapaths.values():
        datapath.label_depth = depth
    for port, (ends, links) in enumerate(every_path(bench.network), 1):
        flow = flow_along(bench, links)
        rules = bench.install(flow, Selector(protocol="udp", destination_port=port))
        journey = bench.send(*ends, ports=(9, port))
        assert journey.links == links and journey.delivered_to
        assert rules.labelled == (depth == 2 or len(flow.routes[0].segments) <= depth)


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("protocol", [1, 6, 17])
def test_every_reply_of_a_symmetric_split_takes_its_requests_path(protocol, labelled):
    network, draw = network_of("A-B B-D A-C C-D"), random.Random(0)
    bench, ways = Bench(network) if labelled else tight(network), (["A-B", "B-D"], ["A-C", "C-D"])
    bench.install(flow_along(bench, *ways, shares=(0.7, 0.3), symmetric=True))
    for _ in range(300):
        ports = draw.randrange(1, 2**16), draw.randrange(1, 2**16)
        out, back = (
            bench.send("A", "D", protocol, ports),
            bench.send("D", "A", protocol, ports[::-1]),
        )
        assert out.links in ways
        assert back.links == [bench.network.opposite[link] for link in reversed(out.links)]


@pytest.mark.parametrize("ends", ["AD", "DA"])
def test_a_symmetric_split_follows_its_shares_for_the_even_ports_that_linux_gives_tcp(ends):
    bench = Bench(network_of("A-B B-D A-C C-D"))
    ways = ["A-B", "B-D"], ["A-C", "C-D"]
    bench.install(flow_along(bench, *ways, shares=(0.7, 0.3), symmetric=True))
    via = Counter(bench.send(*ends, 6, (port, 80)).links[0][-1] for port in range(40000, 40256, 2))
    assert via["B"] / 128 == pytest.approx(0.7, abs=1 / 64)
