"""Apps get Ryu's OpenFlow and topology events, and answers from `topology.api`."""

import asyncio
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

from tests.fake_switch import Connection
from tests.networks import network_of
from tests.openflow_numbers import Message, Multipart
from tests.ryu_apps import HEAD, AppNetwork
from tests.waiting import eventually

WATCHER = f"""{HEAD}
from ryu.topology import api, event, switches

class Watcher(app_manager.RyuApp):
    _CONTEXTS = {{"switches": switches.Switches}}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.switches = kwargs["switches"]

    @set_ev_cls(ofp_event.EventOFPStateChange)
    def state(self, ev):
        say("phase", ev.datapath.id, ev.state)

    @set_ev_cls(ofp_event.EventOFPHello, "handshake")
    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    @set_ev_cls(ofp_event.EventOFPPortDescStatsReply, CONFIG_DISPATCHER)
    def greeted(self, ev):
        say("phase", ev.msg.datapath.id, type(ev.msg).__name__)

    @set_ev_cls([event.EventSwitchEnter, event.EventSwitchLeave, event.EventSwitchReconnected])
    def switch(self, ev):
        say(type(ev).__name__, ev.switch.dp.id, len(ev.switch.ports))
        ev.switch.dp.send_msg(parser.OFPFlowStatsRequest(ev.switch.dp))

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    def rules(self, ev):
        say("rules", len(ev.msg.body))

    @set_ev_cls([event.EventPortAdd, event.EventPortDelete, event.EventPortModify])
    def port(self, ev):
        say(type(ev).__name__, ev.port.dpid, ev.port.port_no, ev.port.is_live())

    @set_ev_cls([event.EventLinkAdd, event.EventLinkDelete])
    def link(self, ev):
        src, dst = ev.link.src, ev.link.dst
        say(type(ev).__name__, src.dpid, src.port_no, dst.dpid, dst.port_no)
        self.count()

    @set_ev_cls([event.EventHostAdd, event.EventHostDelete])
    def host(self, ev):
        say(type(ev).__name__, ev.host.mac, *ev.host.ipv4, ev.host.port.dpid)
        self.count()

    @set_ev_cls(event.EventHostMove)
    def moved(self, ev):
        say("EventHostMove", ev.src.port.dpid, ev.dst.port.dpid)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet(self, ev):
        say("sender known", ev.msg.data[6:12].hex(":") in [x.mac for x in api.get_host(self)])

    def count(self):
        everything = api.get_all_switch(self), api.get_all_link(self), api.get_all_host(self)
        say("all", *map(len, everything), len(self.switches.ports))
        of_one = api.get_switch(self, 1), api.get_link(self, 1), api.get_host(self, 1)
        say("one", *map(len, of_one))

    def later(self):
        return self.table.iteritems()
"""


def watched(folder):
    return AppNetwork(network_of("A-B B-C A-C"), folder, {"watcher.py": WATCHER})


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    with watched(tmp_path_factory.mktemp("steady")) as net:
        yield net


def ends(net, link):
    source, destination = (net.network.node(x).dpid for x in (link.source, link.destination))
    return f"{source} {link.source_port} {destination} {link.destination_port}"


def test_an_app_hears_of_each_switch_link_and_host(steady):
    steady.hears(*(f"EventSwitchEnter {dpid} 3" for dpid in (1, 2, 3)))
    steady.hears(*(f"EventLinkAdd {ends(steady, link)}" for link in steady.network.links))
    hosts = enumerate(steady.network.hosts, 1)
    steady.hears(*(f"EventHostAdd {x.mac} {x.address} {dpid}" for dpid, x in hosts))
    assert len(steady.said("EventLink")) == 6


def test_the_api_answers_from_a_handler_for_the_network_and_for_one_switch(steady):
    steady.hears("all 3 6 3 9", "one 1 2 1")


def test_the_sender_of_a_packet_in_is_a_host_already(steady):
    steady.ask_arp("h1", "10.0.0.2")
    assert set(eventually(lambda: steady.said("sender"))) == {"sender known True"}


def test_a_switch_goes_through_ryus_phases(steady):
    steady.hears("phase 1 main")
    assert [line.split()[2] for line in steady.said("phase 1")] == [
        *("handshake", "OFPHello", "config", "OFPSwitchFeatures", "OFPPortDescStatsReply", "main")
    ]


def test_statistics_leave_out_sidesteps_rules(steady):
    assert set(eventually(lambda: steady.said("rules"))) == {"rules 0"}


def test_a_handler_that_no_rule_feeds_is_named(steady):
    assert "priority of 100" in steady.warning("The app Watcher handles packet-ins")


def test_python_2_that_would_fail_only_later_is_named_at_the_start(steady):
    assert "Python 3" in steady.warning("The app Watcher calls Python 2's iteritems")


def test_an_app_follows_changes(tmp_path):
    with watched(tmp_path) as net:
        link, h1, h3 = net.network.link("A-B"), net.wiring.host("h1"), net.wiring.host("h3")
        net.hears("all 3 6 3 9")
        net.cut("A-B")
        net.hears(f"EventPortModify 1 {link.source_port} False")
        net.hears(f"EventLinkDelete {ends(net, link)}", "all 3 4 3 9")
        net.restore("A-B")
        eventually(lambda: len(net.said(f"EventLinkAdd {ends(net, link)}")) == 2)

        net.move_host("h3", "B", 9)
        net.hears(f"EventPortDelete 3 {h3.port} False", "EventPortAdd 2 9 True")
        net.hears(f"EventHostDelete {h3.mac} {h3.address} 3")

        def carry_h1_to_b():
            net.wiring.hosts["B", 9] = replace(h1, switch="B", port=9)
            del net.wiring.hosts["A", h1.port]

        net.call(carry_h1_to_b)
        net.ask_arp("h1", h1.address)
        net.hears("EventHostMove 1 2")

        net.unplugged.add("A")
        again = partial(Connection, net.switches["A"])
        net.call(net.switches["A"].connections[0].transport.pause_reading)
        net.call(
            lambda: asyncio.ensure_future(
                asyncio.get_running_loop().create_connection(again, *net.openflow_address)
            )
        )
        net.hears("EventSwitchReconnected 1 3")
        assert net.said("EventSwitchLeave") == []
        net.reconnect("A")
        net.hears("EventSwitchLeave 1 3", "phase 1 dead", "all 2 2 2 6")


def test_a_port_that_comes_right_behind_a_list_of_ports_is_not_missed(tmp_path, monkeypatch):
    handle, added = Connection.handle, []

    def add_a_port_after_each_list(connection, kind, xid, body):
        switch, asked = connection.switch, (kind, int.from_bytes(body[:2]))
        if switch.dpid != 1 or asked != (Message.MULTIPART_REQUEST, Multipart.PORT_DESC):
            return handle(connection, kind, xid, body)
        transport, written = connection.transport, bytearray()
        connection.transport = SimpleNamespace(write=written.extend, is_closing=lambda: False)
        handle(connection, kind, xid, body)
        added.append(number := 20 + len(added))
        switch.ports[number] = True
        switch.announce_port(number, reason=0)
        connection.transport = transport
        return transport.write(written)

    monkeypatch.setattr(Connection, "handle", add_a_port_after_each_list)
    with watched(tmp_path) as net:
        eventually(lambda: net.said("EventSwitchEnter 1"))
        net.hears(f"all 3 6 3 {9 + len(added)}")
