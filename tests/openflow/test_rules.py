import random
from collections import Counter
from dataclasses import replace
from itertools import islice, permutations

import networkx as nx
import pytest

from sidestep.dataplane import Selector
from sidestep.formats.topology import load_topology
from sidestep.segments.hybrid import labelled_stretch
from tests.fake_wiring import Journey
from tests.networks import all_paths, network_of, random_network, shortest_path
from tests.openflow.rules_bench import Bench, every_path, flow_along, receivers

CATALOGUE = [
    *(f"zoo/{name}" for name in ["Abilene", "Abvt", "Aconet", "Agis", "Ans", "Arpanet19728"]),
    *(f"zoo/{name}" for name in ["Bics", "Claranet", "Compuserve", "Nsfnet", "Sprint"]),
    *(f"sndlib/{name}" for name in ["abilene", "atlanta", "geant", "nobel-germany", "polska"]),
    *["mira", "cesnet", "cost239", "nsfnet"],
]


@pytest.mark.parametrize("seed", range(20))
def test_a_packet_takes_exactly_its_routes_path_with_the_labels_reported(seed):
    bench = Bench(random_network(seed))
    for ends, links in every_path(bench.network):
        (labelled,) = bench.install(flow_along(bench, links)).routes
        journey = bench.send(*ends)
        assert (journey.links, journey.stacks) == (links, list(labelled.stacks))
        assert receivers(journey) == [bench.host(ends[1]).name]


@pytest.mark.parametrize("seed", range(10))
def test_traffic_without_a_request_takes_the_shortest_path_unlabelled(seed):
    bench = Bench(random_network(seed))
    for ends in permutations(bench.network.node_index, 2):
        journey = bench.send(*ends)
        assert journey.links == [link.id for link in shortest_path(bench.network, *ends)]
        assert not any(journey.stacks) and not journey.reports and journey.delivered_to


@pytest.mark.parametrize("seed", range(25))
def test_no_label_reaches_an_ip_only_switch_and_the_path_is_still_exact(seed):
    network = random_network(seed, most_nodes=8)
    plain = set(random.Random(seed).sample(sorted(network.node_index), len(network.nodes) // 3))
    nodes = tuple(replace(node, ip_only=node.name in plain) for node in network.nodes)
    bench = Bench(replace(network, nodes=nodes))
    for port, (ends, links) in enumerate(every_path(bench.network), 1):
        if labelled_stretch(bench.paths, bench.paths.positions(links)) is None:
            continue
        bench.install(flow_along(bench, links), Selector(protocol="udp", destination_port=port))
        journey = bench.send(*ends, ports=(9, port))
        assert journey.links == links and journey.delivered_to
        for link, stack in zip(map(bench.network.link, links), journey.stacks, strict=True):
            assert not (stack and {link.source, link.destination} & plain)
    for name in plain:
        with_labels = [x for x in bench.datapaths[name].rules() if b"\x88\x47" in x.raw]
        # Its one rule about labels refuses those that hosts send.
        assert [(x.table, x.priority) for x in with_labels] == [(0, 25)]


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_single_link_failure_delivers_wherever_a_path_remains(name):
    bench = Bench(load_topology(name))
    network, cables = bench.network, bench.network.to_networkx()
    graph = nx.Graph(cables)
    crossing = {link.id: {} for link in network.links}
    draw = random.Random(0)
    # Unrequested traffic is forwarded by destination, so one source per destination covers it.
    for port, ends in enumerate(permutations(network.node_index, 2), 1):
        for link in bench.send(*ends).links:
            crossing[link][ends[1]] = ends, 65535
        if draw.random() < 60 / len(graph) ** 2:  # A detour, often at the full depth of labels.
            *_, nodes = islice(nx.shortest_simple_paths(graph, *ends), 12)
            links = [next(iter(cables[a][b])) for a, b in nx.utils.pairwise(nodes)]
            flow = flow_along(bench, links, id=f"f{port}")
            bench.install(flow, Selector(protocol="udp", destination_port=port))
            for link in links:
                crossing[link][port] = ends, port
    for link in network.links:
        remaining = network.to_networkx()
        remaining.remove_edge(link.source, link.destination, link.id)
        remaining.remove_edge(link.destination, link.source, network.opposite[link.id])
        bench.set_cable(link.id, up=False)
        for ends, port in crossing[link.id].values():
            delivered = bool(bench.send(*ends, ports=(9, port)).delivered_to)
            assert delivered == nx.has_path(remaining, *ends), (link.id, ends)
        bench.set_cable(link.id, up=True)


def test_a_split_follows_its_shares_by_connection_and_replies_keep_to_their_requests_path():
    bench = Bench(network_of("A-B B-D A-C C-D"))
    bench.install(
        flow_along(bench, ["A-B", "B-D"], ["A-C", "C-D"], shares=(0.7, 0.3), symmetric=True)
    )
    first_links = Counter()
    for port in range(1000, 1400):
        out, back = bench.send("A", "D", ports=(port, 80)), bench.send("D", "A", ports=(80, port))
        assert back.links == [bench.network.opposite[link] for link in reversed(out.links)]
        first_links[out.links[0]] += 1
    assert first_links["A-B"] / 400 == pytest.approx(0.7, abs=0.07)


@pytest.mark.parametrize("seed", range(12))
def test_each_connection_of_a_split_takes_one_of_its_routes_with_the_labels_reported(seed):
    bench, draw = Bench(random_network(seed)), random.Random(seed)
    for ends in permutations(bench.network.node_index, 2):
        ways = [[link.id for link in path] for path in all_paths(bench.network, *ends)]
        if len(ways) < 2:
            continue
        ways = draw.sample(ways, 2)
        labelled = bench.install(flow_along(bench, *ways, shares=(0.5, 0.5))).routes
        journeys = [bench.send(*ends, protocol=6, ports=(port, 80)) for port in range(1000, 1024)]
        taken = {(tuple(journey.links), tuple(journey.stacks)) for journey in journeys}
        assert taken == {(tuple(x), route.stacks) for x, route in zip(ways, labelled, strict=True)}


@pytest.mark.parametrize(
    "headers", [{"labels": (16002,)}, {"labels": (24000, 16002)}, {"vlans": (1,)}]
)
def test_labelled_and_tagged_packets_from_hosts_are_dropped(headers):
    assert Bench(network_of("A-B B-C C-A")).send("A", "B", **headers) == Journey()
