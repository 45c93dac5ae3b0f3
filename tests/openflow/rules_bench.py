"""Loads the generated rules straight into fake datapaths, without a controller."""

from sidestep.lab.layout import lay_out
from sidestep.openflow import messages
from sidestep.openflow.entries import Rule
from sidestep.openflow.fabric import Fabric, Port
from sidestep.openflow.fabric_rules import fabric_rules, host_rules, switch_rules
from sidestep.openflow.flow_rules import flow_rules
from sidestep.openflow.numbers import Numbers
from sidestep.openflow.traffic import Traffic
from sidestep.segments.shortest_paths import ShortestPaths
from tests.fake_wiring import Wiring


class Bench(Wiring):
    def __init__(self, network):
        super().__init__(network := lay_out(network, None).network)
        dpids = {node.name: node.dpid for node in network.nodes}
        self.paths, self._numbers = ShortestPaths(network), Numbers()
        core = frozenset(Port(dpids[link.source], link.source_port) for link in network.links)
        self.fabric = Fabric(self.paths, dpids, dpids, network.link_index, core)
        self._by_dpid = {dpid: self.datapaths[name] for name, dpid in dpids.items()}
        self.load(fabric_rules(self.fabric))
        for dpid in dpids.values():
            self.load(switch_rules(dpid, metered=True, reactive=False))
        for host in network.hosts:
            port = Port(dpids[host.switch], host.port)
            self.load(host_rules(self.fabric, host.mac, host.switch, port))

    def load(self, wanted):
        for (dpid, _), (entry, _) in sorted(
            wanted.items(), key=lambda x: isinstance(x[1][0], Rule)
        ):
            datapath = self._by_dpid[dpid]
            if isinstance(entry, Rule):
                datapath.modify(*messages.add_rule(entry, messages.cookie_of(entry)))
            else:
                exists = entry.id in datapath.groups | datapath.meters
                datapath.modify(*messages.write(entry, exists=exists))

    def install(self, flow, traffic=Traffic()):  # noqa: B008
        with self._numbers.lease(flow.id) as number_for:
            rules = flow_rules(
                self.fabric, flow, traffic, number_for, lambda name: [self.host(name).address]
            )
        self.load(rules.wanted)
        return rules
