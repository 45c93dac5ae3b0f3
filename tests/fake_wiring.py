"""Fake datapaths joined by a network's cables, and the journey of a packet through them."""

from dataclasses import dataclass, field

from tests.fake_datapath import CONTROLLER, Datapath, Packet, datagram


@dataclass
class Journey:
    links: list = field(default_factory=list)
    stacks: list = field(default_factory=list)
    tags: list = field(default_factory=list)
    delivered_to: list = field(default_factory=list)
    reports: list = field(default_factory=list)


class Wiring:
    """Datapaths cabled as a network whose links and hosts all have their ports."""

    def __init__(self, network, datapath=lambda node: Datapath()):
        self.network = network
        self.datapaths = {node.name: datapath(node) for node in network.nodes}
        self.links = {(link.source, link.source_port): link for link in network.links}
        self.hosts = {(host.switch, host.port): host for host in network.hosts}
        for switch, port in [*self.links, *self.hosts]:
            self.datapaths[switch].ports[port] = True
        self.set_mtus(core=1600, edge=1500)
        self.bridges = []
        """Ordinary bridges, each a list of the ports that it joins. They flood everything."""
        self.strict = True
        """Whether a packet that circles, or takes a label to a host, is an error. While cables are
        being moved under the rules, it is only lost."""

    def set_mtus(self, core, edge):
        for ports, mtu in ((self.links, core), (self.hosts, edge)):
            for switch, port in ports:
                self.datapaths[switch].mtus[port] = mtu

    def set_mtu(self, link_id, mtu):
        link = self.network.link(link_id)
        self.datapaths[link.source].mtus[link.source_port] = mtu
        self.datapaths[link.destination].mtus[link.destination_port] = mtu

    def host(self, name):
        return next(host for host in self.hosts.values() if name in (host.name, host.switch))

    def set_cable(self, link_id, up):
        link = self.network.link(link_id)
        self.datapaths[link.source].ports[link.source_port] = up
        self.datapaths[link.destination].ports[link.destination_port] = up

    def send(
        self,
        source,
        destination,
        protocol=17,
        ports=(1000, 2000),
        size=0,
        length=28,
        ttl=64,
        **headers,
    ):
        one, other = self.host(source), self.host(destination)
        packet = Packet(
            datagram(one, other, protocol, ports, length, ttl), in_port=one.port, **headers
        )
        return self.follow(one.switch, packet, Journey(), size)

    def follow(self, switch, packet, journey, size=0):
        for port, leaving, rule in self.datapaths[switch].process(packet, size):
            if port == CONTROLLER:
                journey.reports.append((switch, leaving, rule))
            else:
                self.leave(switch, port, leaving, journey, size)
        return journey

    def leave(self, switch, port, packet, journey, size=0):
        datapath = self.datapaths[switch]
        if not datapath.ports.get(port) or packet.mtu_needed > datapath.mtus.get(port, 1500):
            return
        datapath.bytes_sent[port] += size
        if link := self.links.get((switch, port)):
            journey.links.append(link.id)
            journey.stacks.append(packet.labels)
            journey.tags.append(packet.vlans)
            if len(journey.links) >= 200:
                assert not self.strict, "a forwarding loop"
                return
            arriving = packet._replace(in_port=link.destination_port, metadata=0)
            self.follow(link.destination, arriving, journey, size)
        elif host := self.hosts.get((switch, port)):
            if packet.labels or packet.vlans:
                assert not self.strict, "a label or a tag has reached a host"
                return
            journey.delivered_to.append((host.name, packet.frame))
        elif not packet.frame.startswith(bytes.fromhex("0180c20000")):
            for bridge in (x for x in self.bridges if (switch, port) in x):
                for other, number in (x for x in bridge if x != (switch, port)):
                    self.follow(other, packet._replace(in_port=number, metadata=0), journey)
