"""Mininet's `Topo` objects as topologies."""

import pytest
from mininet.topo import LinearTopo, Topo
from mininet.topolib import TorusTopo

from sidestep import FlowRequest, InputError, Lab, load_topology, plan, simulate


def two_switches(**options):
    topo = Topo()
    topo.addLink(topo.addSwitch("s1"), topo.addSwitch("s2"), **options)
    return topo


def test_a_topo_object_serves_wherever_python_takes_a_topology():
    topo, demands = LinearTopo(3, lopts={"bw": 8}), [FlowRequest("s1", "s3", 4)]
    assert simulate(topo, demands).max_utilization == plan(topo, demands).max_utilization == 0.5
    assert Lab(topo).host("h3").switch == "s3"
    with pytest.raises(InputError, match=r"pass LinearTopo\(\)"):
        load_topology(LinearTopo)


def test_dpids_are_as_mininet_derives_them():
    topo = Topo()
    for name, dpid in {"s0": None, "s12": None, "core": "00:1f", "a3": None, "e3": None}.items():
        topo.addSwitch(name, dpid=dpid)
    network = load_topology(topo)
    assert {x.name: x.dpid for x in network.nodes if x.dpid is not None} == {"s12": 12, "core": 31}
    assert 'same dpid to several of "a3", "e3"' in network.warnings[0]
    assert load_topology(TorusTopo(3, 3)).node("s2x3").dpid == 0x203


def test_hosts_are_numbered_in_order_of_name_unless_they_have_an_address():
    topo = two_switches()
    given = {"ip": "172.16.0.5/24", "mac": "0:0:0:0:0:A"}
    for name, options in (("h10", {}), ("h2", given), ("h1", {}), ("h3", {"ip": None})):
        topo.addLink(topo.addHost(name, **options), "s1")
    topo.addLink("h1", "s2", params1={"ip": "10.1.0.1/24"})
    network = load_topology(topo, capacity_mbps=1)
    assert [(x.name, x.address, x.mac, x.port) for x in network.hosts] == [
        ("h1", "10.0.0.1", None, 4),
        ("h2", "172.16.0.5", "00:00:00:00:00:0a", 3),
        ("h10", "10.0.0.4", None, 2),
    ]
    assert '"h1"' in network.warnings[0] and '"h3"' in network.warnings[1]


def test_parallel_links_keep_their_ports_and_each_direction_its_bw():
    topo = two_switches(bw=1)
    topo.addLink("s2", "s1", 5, 6, params1={"bw": 2}, params2={"bw": 3})
    found = {(x.source, x.source_port): x.capacity_mbps for x in load_topology(topo).links}
    assert found == {("s1", 1): 1, ("s2", 1): 1, ("s2", 5): 2, ("s1", 6): 3}


@pytest.mark.parametrize(
    ("delay", "ms"), [("1.5ms", 1.5), ("2s", 2000), ("250us", 0.25), (500, 0.5), ("3msec", 3)]
)
def test_a_delay_is_read_as_tc_reads_it(delay, ms):
    assert load_topology(two_switches(delay=delay)).links[0].delay_ms == ms
