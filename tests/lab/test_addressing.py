import re
from itertools import pairwise

import pytest

from sidestep import Host, InputError, Network, Node
from sidestep.lab.routers.addressing import address
from sidestep.lab.routers.configuration import Igp, frr_configuration
from tests.networks import network_of


def chain(*names, **fields):
    return network_of([(*ends, fields) for ends in pairwise(names)])


def test_any_names_become_distinct_hostnames_that_are_safe_in_a_shell():
    names = "A", "hA", "New York", "New-York", "r5; reboot\nexit", "7", "r6", "Zürich", "x" * 99
    addressing = address(chain(*names), None)
    routers = addressing.routers.values()
    used = [name for router in routers for name in (router.hostname, router.host_name)]
    assert len(set(used)) == 2 * len(names)
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,31}", name) for name in used)
    assert all(name not in names or addressing.routers[name].hostname == name for name in used)
    for router in routers:
        assert "reboot\n" not in frr_configuration(addressing, router, Igp.isis)


def test_the_ends_of_each_cable_share_a_subnet_of_their_own():
    network = address(network_of("A-B A-B B-C"), None).network
    subnet = {x.id: int(x.address.rpartition(".")[2]) // 4 for x in network.links}
    assert len({link.address for link in network.links}) == 6
    assert len(set(subnet.values())) == 3
    assert all(subnet[link] == subnet[back] for link, back in network.opposite.items())


@pytest.mark.parametrize(
    ("weights", "metrics"),
    [((1, 20), (1, 20)), ((0.5, 0.75), (1000, 1500)), ((1e6, 1e9), (66, 65535))],
)
def test_weights_become_whole_metrics_in_the_same_proportion(weights, metrics):
    cables = [("A", "B", {"weight": weights[0]}), ("B", "C", {"weight": weights[1]})]
    addressing = address(network_of(cables), None)
    assert tuple(addressing.network.link(x).weight for x in ("A-B", "B-C")) == metrics
    assert bool(addressing.notes) == (weights != metrics)


def test_a_router_states_its_links_scaled_capacity_in_bytes_with_their_groups_and_delay():
    network = chain("A", "B", capacity_mbps=1000, tags=["red", "blue"], delay_ms=2.5)
    addressing = address(network, 10)
    lines = frr_configuration(addressing, addressing.routers["A"], Igp.ospf).splitlines()
    assert {"max-rsv-bw 1250000", "admin-grp 0x3", "delay 2500"} <= set(map(str.strip, lines))


def test_a_topologys_own_hosts_give_way_with_a_note():
    network = chain("A", "B")
    addressing = address(Network(network.nodes, network.links, [Host("web", "::1", "B")]), None)
    assert [host.name for host in addressing.network.hosts] == ["hA", "hB"]
    assert "in place of the topology's hosts" in addressing.notes[0]


@pytest.mark.parametrize(
    ("network", "complaint"),
    [
        (network_of("A-B C-D"), "links must join them all"),
        (Network([Node("A")], []), "links must join them all"),
        (Network([Node("A", ip_only=True), Node("B")], chain("A", "B").links), '"A" is ip_only'),
        (chain("A", "B", tags=[f"t{n}" for n in range(33)]), "33 tags"),
        (chain(*(f"n{n}" for n in range(201))), "at most 200 routers"),
    ],
)
def test_what_routers_cannot_be_is_refused(network, complaint):
    with pytest.raises(InputError, match=complaint):
        address(network, None)
