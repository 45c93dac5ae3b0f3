"""What `serve` learns from, and with --prepare does to, a stock Mininet on its machine."""

import json
import subprocess
import sys
from ast import literal_eval
from pathlib import Path

import pytest

from sidestep import load_topology
from sidestep.lab.sandbox import Sandbox

SHAPED = {("s1", 2): 5, ("s2", 2): 5, ("s2", 3): 1.234568, ("s3", 1): 1.234568}
UNSHAPED = [("s3", 2), ("s1", 3)]
NAMES = {"10.0.0.1": "h1", "10.0.0.2": "h2"}
SURVEY = "settle(local, connected(net))"


class Stock:
    def __init__(self, sandbox):
        self.sandbox = sandbox
        script = Path(__file__).with_name("stock_mininet.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = sandbox.popen(sys.executable, script, **pipes)

    def ask(self, expression):
        print(expression, file=self._process.stdin, flush=True)
        return literal_eval(self._process.stdout.readline())

    def do(self, *expressions):
        for expression in expressions:
            self.ask(f"({expression}) and None or None")

    def serve(self, prepare=True, capacity=None):
        self.do(f"local := LocalBridges(prepare={prepare}, capacity_mbps={capacity})")
        return self.ask(SURVEY)

    def mtus(self):
        return {x["ifname"]: x["mtu"] for x in json.loads(self.sandbox.run("ip", "-j", "link"))}

    def ifbs(self):
        return {name for name in self.mtus() if name.startswith("ifb-")}

    def qdiscs(self):
        return self.sandbox.run("tc", "qdisc")

    def problems(self):
        report = self.sandbox.run(sys.executable, "-m", "sidestep", "doctor", "--json", check=False)
        return {x["subject"] for x in json.loads(report)["findings"] if x["cure"]} - {"connection"}

    def forward_from_h1_to_h2(self):
        for bridge in ("s1", "s2"):
            rules = "in_port=1,actions=2\nin_port=2,actions=1"
            self.sandbox.run("ovs-ofctl", "add-flows", bridge, "-", input=rules)


@pytest.fixture
def stock():
    with Sandbox() as sandbox:
        stock = Stock(sandbox)
        stock.do("net := start()")
        yield stock


def test_prepare_cures_every_trap_and_tcp_passes_at_tclinks_rate(stock):
    assert stock.problems() == {"core MTU", "shaping", "checksum offload"}
    assert stock.serve(capacity=10) == {
        "host_names": NAMES,
        "capacities_mbps": SHAPED | dict.fromkeys(UNSHAPED, 10),
        "delays_ms": {},
        "warnings": (),
        "mtus": dict.fromkeys([*SHAPED, *UNSHAPED], 1600) | {("s1", 1): 1500, ("s2", 1): 1500},
    }
    assert stock.problems() == set()
    assert [stock.mtus()[port] for port in ("s1-eth1", "s1-eth2")] == [1500, 1600]
    stock.forward_from_h1_to_h2()
    server = "net['h2'].popen('stdbuf -oL iperf3 -s -1')"
    stock.do(f"server := {server}", "server.stdout.readline()")
    report = json.loads(stock.ask("net['h1'].cmd('iperf3 -J -t 1 -c 10.0.0.2')"))
    assert 0 < report["end"]["sum_received"]["bits_per_second"] < 5.5e6
    stock.ask(SURVEY)
    assert stock.ask(f"programs_run_by(lambda: {SURVEY})") == []


def test_a_restart_finds_the_moved_shaping_and_changes_only_the_default(stock):
    stock.serve(capacity=10)
    before = stock.qdiscs()
    stock.do("local.close()")
    assert stock.serve()["capacities_mbps"] == SHAPED | dict.fromkeys(UNSHAPED, 10)
    assert stock.qdiscs() == before
    assert stock.serve(capacity=20)["capacities_mbps"] == SHAPED | dict.fromkeys(UNSHAPED, 20)


def test_changes_to_a_running_network_are_followed(stock):
    stock.serve(capacity=10)
    stock.do(
        "net['s1'].intfs[2].config(bw=7, use_tbf=True)",
        "net['s1'].intfs[3].config(bw=3)",
        "net['h1'].intf().config(bw=9)",  # This turns offload on again.
        "net['h2'].setIP('10.0.0.22')",
        "link := net.addLink(net.addHost('h3'), net['s3'], bw=2)",
        "net['s3'].attach(link.intf2), net['h3'].configDefault()",
        "net['s2'].stop(deleteIntfs=False), net['s2'].start([])",
    )
    survey = stock.ask(SURVEY)
    changed = {("s1", 2): 7, ("s1", 3): 3, ("s3", 2): 10, ("s3", 3): 2}
    assert survey["capacities_mbps"] == SHAPED | changed
    assert survey["host_names"] == {"10.0.0.1": "h1", "10.0.0.22": "h2", "10.0.0.3": "h3"}
    assert stock.problems() == set()
    stock.do("net['h1'].cmd('ethtool -K h1-eth0 tx on')", SURVEY)
    assert "tx-checksumming: off" in stock.ask("net['h1'].cmd('ethtool -k h1-eth0')")


def test_devices_go_with_their_ports_and_the_next_network_is_prepared_too(stock):
    first = stock.serve()
    assert first["capacities_mbps"] == SHAPED
    old = stock.ifbs()
    stock.do("net.stop()", "net := start()")
    assert stock.ask(SURVEY) == first
    assert len(stock.ifbs()) == len(old) == 4 and not stock.ifbs() & old
    stock.do("net.stop()", "local.survey({})")
    assert stock.ifbs() == set()


@pytest.mark.parametrize("how", ["settle(local, connected(net))", "prepare_mininet(net)"])
def test_jumbo_hosts_get_room_for_labels_too(stock, how):
    stock.do("[x.ifconfig('mtu 9000') for k in net.links for x in (k.intf1, k.intf2)]")
    assert "core MTU" in stock.problems()
    stock.do("local := LocalBridges(prepare=True, capacity_mbps=None)", how, how)
    assert {stock.mtus()[name] for name in ("s1-eth2", "s3-eth2", *stock.ifbs())} == {9100}
    assert "core MTU" not in stock.problems()
    stock.forward_from_h1_to_h2()
    assert " 1 received" in stock.ask("net['h1'].cmd('ping -c1 -W9 -s 8972 -M do 10.0.0.2')")


def test_only_true_ports_of_connected_bridges_are_touched(stock):
    stock.do("sh('ip link add one type veth peer name two')")
    stock.do("sh('tc qdisc add dev one root tbf rate 1mbit burst 3000 limit 3000')")
    stock.do("local := LocalBridges(prepare=True, capacity_mbps=10)")
    claims = {"s1": {2: "s1-eth2", 5: "one", 6: "two", 7: "x\nlink del two"}, "far": {1: "s2-eth2"}}
    for _ in range(2):
        assert stock.ask(f"settle(local, {claims})")["capacities_mbps"] == {("s1", 2): 5}
    assert [stock.mtus()[x] for x in ("s1-eth2", "s2-eth2", "one", "two")] == [1600, *[1500] * 3]


def test_a_users_own_classes_are_left_alone_with_a_warning(stock):
    stock.do("sh('tc class add dev s1-eth2 parent 5:0 classid 5:2 htb rate 1mbit')")
    (warning,) = stock.serve(capacity=10)["warnings"]
    assert '"s1-eth2"' in warning and "kernel datapath" in warning
    assert "htb 5: dev s1-eth2" in stock.qdiscs()


def test_without_prepare_nothing_changes_and_the_traps_are_named(stock):
    before = stock.qdiscs(), stock.mtus()
    survey = stock.serve(prepare=False, capacity=10)
    assert (survey["host_names"], survey["capacities_mbps"]) == (NAMES, {})
    shaping, offload = survey["warnings"]
    assert '"s1-eth2"' in shaping and '"h1-eth0"' in offload and "--prepare" in offload
    assert (stock.qdiscs(), stock.mtus()) == before


def test_without_root_names_are_learnt_and_spoilt_packets_are_noticed(stock):
    survey = "settle(LocalBridges(prepare=False, capacity_mbps=None), connected(net))"
    before = stock.ask(f"without_root(lambda: {survey})")
    assert before["host_names"] == NAMES
    assert not any("Checksum" in warning for warning in before["warnings"])
    stock.forward_from_h1_to_h2()
    stock.do("net['h1'].cmd('ping -c1 -W9 10.0.0.2; timeout 2 bash -c \": </dev/tcp/10.0.0.2/9\"')")
    assert 'spoilt packets for "h2"' in stock.ask(f"without_root(lambda: {survey})")["warnings"][-1]


def test_a_host_is_named_by_the_address_on_its_cable_before_any_other(stock):
    others = [f"9.0.{number}.1" for number in range(9)]
    stock.do(*(f"net['h1'].cmd('ip address add {x}/24 dev lo')" for x in others))
    names = stock.serve(prepare=False)["host_names"]
    assert [x for x in names if names[x] == "h1"] == ["10.0.0.1", *others]


def test_hosts_of_a_mininet_in_another_namespace_are_not_ours(stock):
    other = (
        "from mininet.node import Host, Node; s1, x = Node('s1', inNamespace=False), Host('x9')\n"
        "x.cmd('ip link set lo up; ip address add 10.9.9.9/8 dev lo'); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    script = stock.sandbox.popen("unshare", "--net", sys.executable, "-c", other, **pipes)
    assert script.stdout.readline() == "\n"
    assert stock.serve()["host_names"] == NAMES


def test_prepare_mininet_writes_the_hosts_as_they_are(stock, tmp_path):
    stock.do("net['h2'].cmd('ifconfig h2-eth0 10.0.0.7')")
    stock.do(f"prepare_mininet(net, 10, topology_file='{tmp_path / 'net.json'}')")
    network = load_topology(tmp_path / "net.json")
    assert [(x.name, x.address, x.switch, x.port) for x in network.hosts] == [
        ("h1", "10.0.0.1", "s1", 1),
        ("h2", "10.0.0.7", "s2", 1),
    ]
    assert network.hosts[0].mac in stock.ask("net['h1'].cmd('ip link')")
    capacities = {(x.source, x.source_port): x.capacity_mbps for x in network.links}
    assert capacities == SHAPED | dict.fromkeys(UNSHAPED, 10)
    assert stock.serve(capacity=20)["capacities_mbps"] == capacities
