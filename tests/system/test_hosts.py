"""How hosts come, move, clash and go, and what the controller makes of it."""

from dataclasses import replace

import pytest

from sidestep import ApiError
from sidestep.model import Host
from sidestep.model.survey import Survey
from tests.fake_datapath import Packet, arp_frame, datagram, mac_bytes
from tests.fake_network import FakeNetwork
from tests.fake_switch import LOCAL
from tests.fake_wiring import Journey
from tests.networks import network_of
from tests.waiting import eventually

TRIANGLE = network_of("s1-s2 s2-s3 s1-s3")


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(TRIANGLE, tmp_path, declare=False, capacity_mbps=10, reactive=True) as net:
        yield net


def places(net):
    return {host.address: host.switch for host in net.client.hosts()}


def plug_in(net, switch, port, host=None):
    def plug():
        net.switches[switch].ports[port] = True
        net.switches[switch].announce_port(port, reason=0)
        if host:
            net.wiring.hosts[switch, port] = replace(host, switch=switch, port=port)

    net.call(plug)


def arrive(net, switch, port, frame):
    return net.call(
        lambda: net.finish(net.wiring.follow(switch, Packet(frame, in_port=port), Journey()))
    )


def test_one_stray_frame_moves_no_live_host_goes_nowhere_and_is_named(net):
    plug_in(net, "s1", 9)
    net.wait_until_ready()
    frame = arp_frame(net.wiring.host("h3"), "10.0.0.77")
    arrive(net, "s1", 9, frame)
    assert "s3 port 1 also come in at s1 port 9" in net.warning("Frames from")
    assert places(net)["10.0.0.3"] == "s3" and not any(frame in x for x in net.inbox.values())


def test_a_bridge_between_two_edge_ports_is_named_and_nothing_circles_through_it(net):
    net.wiring.bridges = [[("s1", 9), ("s2", 9)]]
    for switch in ("s1", "s2"):
        plug_in(net, switch, 9)
    assert "s1 port 9 and s2 port 9" in net.warning("ordinary bridge")
    net.wait_until_ready()
    journey = net.ask_arp("h3", "10.0.0.77")
    assert sorted(name for name, _ in journey.delivered_to) == ["h1", "h2"]
    assert net.client.health().links == 6 and len(places(net)) == 3


def test_switches_that_only_an_ordinary_bridge_joins_are_named_as_apart(tmp_path):
    network = replace(TRIANGLE, links=TRIANGLE.links[:2])
    with FakeNetwork(network, tmp_path, declare=False) as net:
        net.wiring.bridges = [[("s2", 9), ("s3", 9)]]
        for switch in ("s2", "s3"):
            plug_in(net, switch, 9)
        net.warning("No link has been found from s1 to s3")
        net.warning("joins s2 port 9 and s3 port 9")


def test_the_warnings_about_a_testbed_end_with_it(tmp_path):
    net = FakeNetwork(replace(TRIANGLE, links=TRIANGLE.links[:2]), tmp_path, capacity_mbps=10)
    net.surveyor = lambda bridges: Survey(warnings=("Offload is on.",) if bridges else ())
    with net:
        net.warning("No link has been found")
        net.warning("Offload is on")
        net.unplugged = set(net.switches)
        for name in net.switches:
            net.reconnect(name)
        eventually(lambda: not net.client.health().warnings)


@pytest.mark.parametrize("announcement", ["gratuitous ARP", "RARP", "data"])
def test_a_host_that_migrates_while_its_old_port_stays_up_is_followed_by_its_flow(
    net, announcement
):
    flow, host = net.client.add_flow("10.0.0.1", "10.0.0.2", 1), net.wiring.host("h2")
    plug_in(net, "s3", 9, host)
    net.call(net.wiring.hosts.pop, (host.switch, host.port))
    frame = {
        "gratuitous ARP": arp_frame(host, host.address),
        "RARP": b"\xff" * 6 + mac_bytes(host.mac) + b"\x80\x35" + bytes(46),
        "data": datagram(host, net.wiring.host("h1"), 1, (0, 0)),
    }[announcement]
    net.inbox["h1"].clear()
    net.inject("h2", frame)
    eventually(lambda: net.send("h1", "h2").delivered_to and frame in net.inbox["h1"])
    eventually(lambda: net.client.flow(flow.id).routes[0].path == ["s1", "s3"])


def test_a_probe_for_an_address_claims_nothing_and_hears_the_owner(net):
    prober = replace(net.wiring.host("h1"), address="0.0.0.0")
    net.inbox["h1"].clear()
    net.inject("h1", arp_frame(prober, "10.0.0.2"))
    assert [frame[6:12] for frame in net.inbox["h1"]] == [mac_bytes(net.wiring.host("h2").mac)]
    net.wait_until_ready()
    assert places(net) == {"10.0.0.1": "s1", "10.0.0.2": "s2", "10.0.0.3": "s3"}


def test_an_address_that_two_hosts_answer_for_stays_with_the_first_and_is_named(net):
    plug_in(net, "s3", 9, Host("h9", "10.0.0.2", "s3", "02:00:00:00:00:09"))
    net.inbox["h9"] = []
    net.ask_arp("h9", "10.0.0.2")
    assert "not 02:00:00:00:00:09 at s3 port 9" in net.warning("Two hosts answer for 10.0.0.2")
    assert places(net)["10.0.0.2"] == "s2"


def test_servers_behind_a_gateway_are_no_hosts_and_their_connections_are_still_steered(net):
    gateway, client = net.wiring.host("h2"), net.wiring.host("h1")
    for number in range(300):
        server = replace(gateway, address=f"172.16.{number // 200}.{number % 200 + 1}")
        assert net.inject("h2", datagram(server, client, 6, (80, 40_000))).delivered_to
    eventually(lambda: net.client.health().flows == 300)
    assert len(places(net)) == 3 and net.client.flows()[0].routes[0].path[-1] == "s1"


def test_hosts_that_spoke_once_and_left_make_room_for_a_newcomer(net):
    for number in range(260):
        gone = Host(
            "",
            f"10.1.{number // 200}.{number % 200 + 1}",
            "s2",
            f"02:01:00:00:{number // 200:02x}:{number % 200:02x}",
        )
        net.inject("h2", arp_frame(gone, gone.address))
    net.warning("256 on one port")
    eventually(lambda: len(places(net)) == 3, 40)
    newcomer = replace(net.wiring.host("h2"), mac="02:02:00:00:00:01", address="10.2.0.1")

    def is_learnt():
        net.inject("h2", arp_frame(newcomer, newcomer.address))
        return newcomer.address in places(net)

    eventually(is_learnt, 40)


def test_a_silent_address_ages_out_and_one_that_answers_stays(net, monkeypatch):
    monkeypatch.setattr("sidestep.openflow.discovery.ageing.SILENCE_SECONDS", 0.5)
    host = net.wiring.host("h2")
    net.call(net.wiring.hosts.pop, (host.switch, host.port))
    eventually(lambda: sorted(places(net)) == ["10.0.0.1", "10.0.0.3"])
    rules = net.switches["s1"].rules
    eventually(lambda: not any(mac_bytes(host.mac) in rule.raw for rule in net.call(rules)))


def test_a_deleted_host_is_forgotten_until_it_speaks(net):
    host = net.wiring.host("h2")
    net.call(net.wiring.hosts.pop, place := (host.switch, host.port))  # Or it answers a trial.
    net.client.remove_host("10.0.0.2")
    assert "10.0.0.2" not in places(net)
    for unknown in ("10.0.0.2", "nobody"):
        with pytest.raises(ApiError, match="no host") as refusal:
            net.client.remove_host(unknown)
        assert refusal.value.status == 404
    net.call(net.wiring.hosts.update, {place: host})
    eventually(lambda: net.send("h1", "h2").delivered_to and "10.0.0.2" in places(net))


def test_an_address_on_the_bridges_own_port_is_reachable(net):
    plug_in(net, "s2", LOCAL, Host("own", "10.0.0.99", "s2", "02:00:00:00:00:99"))
    net.inbox["own"] = []
    eventually(lambda: net.ask_arp("h1", "10.0.0.99") and places(net).get("10.0.0.99") == "s2")
    net.wait_until_ready()
    assert [name for name, _ in net.send("h1", "own").delivered_to] == ["own"]


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ({"vlans": (7,)}, "a VLAN tag"),
        ({"vlans": (4094,)}, "a VLAN tag"),
        ({"labels": (16002,)}, "an MPLS label"),
    ],
)
def test_what_hosts_may_not_send_is_counted_in_health(net, headers, words):
    for _ in range(3):
        assert not net.send("h1", "h2", **headers).delivered_to
    net.warning(f"Hosts at s1 sent 3 packets with {words}")
    net.restart_controller()
    eventually(lambda: net.send("h2", "h1", **headers) and "at s2" in str(net.client.health()))
    assert "at s1" not in str(net.client.health())


def test_tags_that_cross_a_cable_before_it_is_found_are_not_laid_to_hosts(net):
    def restore_under_a_flood():
        net.wiring.set_cable("s1-s2", True)
        frame = arp_frame(net.wiring.host("h2"), "10.0.0.9")
        packet = Packet(frame, vlans=(4094,), in_port=net.network.link("s1-s2").source_port)
        assert not net.wiring.follow("s1", packet, Journey()).delivered_to

    net.cut("s1-s2")
    net.wait_until_ready()
    net.call(restore_under_a_flood)
    net.restore("s1-s2")
    net.wait_until_ready()
    net.send("h1", "h2", vlans=(7,))
    assert "Hosts at s1 sent 1 packet with" in net.warning("a VLAN tag")


def test_fragments_that_escape_a_flow_are_counted_with_its_name(net):
    net.client.add_flow("10.0.0.1", "10.0.0.2", 1, id="video", destination_port=9, police=True)
    whole = datagram(net.wiring.host("h1"), net.wiring.host("h2"), 17, (9, 9))
    assert net.inject("h1", whole[:20] + b"\x20\0" + whole[22:]).delivered_to
    assert "(video)" in net.warning("Hosts at s1 sent 1 packet as IP fragments")
    net.client.remove_flow("video")
    assert "fragments" not in str(net.client.health().warnings)


@pytest.mark.parametrize(
    ("ends", "cause"),
    [
        (("10.0.0.1", "fe80::2"), "link-local"),
        (("fd00::/65", "10.0.0.1"), "multiple of 8"),
        (("fd00::1", "10.0.0.2"), "no host has the address fd00::1"),
    ],
)
def test_ipv6_ends_that_cannot_be_steered_are_refused_with_the_cause(net, ends, cause):
    with pytest.raises(ApiError, match=cause):
        net.client.add_flow(*ends, 1)


def test_a_host_where_a_gone_switch_was_cabled_is_heard_though_it_never_broadcasts(net):
    port, to = net.network.link("s1-s3").source_port, net.wiring.host("h2")
    newcomer = Host("new", "10.0.0.9", "s1", "02:00:00:00:00:09", port)

    def recable():
        del net.wiring.links["s1", port]
        net.wiring.hosts["s1", port] = newcomer

    net.unplugged.add("s3")
    net.reconnect("s3")
    net.wait_until_ready()
    net.call(recable)
    net.inbox["new"] = []
    net.inject("new", reply := arp_frame(newcomer, to.address, answering=mac_bytes(to.mac)))
    eventually(lambda: reply in net.inbox["h2"])
    assert places(net)["10.0.0.9"] == "s1"
