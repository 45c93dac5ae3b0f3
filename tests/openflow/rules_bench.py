"""Loads the generated rules straight into fake datapaths, without a controller."""

from collections import defaultdict
from itertools import permutations

from sidestep.dataplane import Selector
from sidestep.lab.layout import lay_out
from sidestep.model import Flow, FlowRequest
from sidestep.openflow.rules.entries import Rule
from sidestep.openflow.rules.fabric import Fabric, LabelRoom, Port
from sidestep.openflow.rules.fabric_changes import fabric_changes
from sidestep.openflow.rules.flow_rules import flow_rules
from sidestep.openflow.rules.numbers import Numbers
from sidestep.openflow.rules.pipeline import METERS
from sidestep.openflow.rules.switch_rules import switch_rules
from sidestep.openflow.wire import messages
from sidestep.segments.encoding import route_along
from sidestep.segments.shortest_paths import ShortestPaths
from tests.fake_wiring import Wiring
from tests.networks import all_paths


def fabric_of(network, whole=None, room=LabelRoom()):  # noqa: B008
    """`network` may be a part of `whole`, whose links keep their numbers."""
    dpids, core = {node.name: node.dpid for node in network.nodes}, defaultdict(frozenset)
    for link in network.links:
        core[dpids[link.source]] |= {link.source_port}
    edge = defaultdict(frozenset)
    for host in (whole or network).hosts:
        edge[(whole or network).node(host.switch).dpid] |= {host.port}
    numbers, meters = (whole or network).link_index, dict.fromkeys(dpids.values(), METERS)
    return Fabric(ShortestPaths(network), dpids, dpids, numbers, core, edge, meters, room)


class Bench(Wiring):
    def __init__(self, network, room=LabelRoom()):  # noqa: B008
        super().__init__(network := lay_out(network, None).network)
        self.fabric, self._numbers = fabric_of(network, room=room), Numbers()
        self.paths, dpids = self.fabric.paths, self.fabric.dpids
        self._by_dpid = {dpid: self.datapaths[name] for name, dpid in dpids.items()}
        hosts = {host.mac: Port(dpids[host.switch], host.port) for host in network.hosts}
        for _, wanted in fabric_changes(None, self.fabric, hosts):
            self.load(wanted)
        for node in network.nodes:
            self.load(switch_rules(node.dpid, METERS, reactive=False, ip_only=node.ip_only))

    def load(self, wanted):
        for (dpid, _), (entry, _) in sorted(
            wanted.items(), key=lambda x: isinstance(x[1][0], Rule)
        ):
            datapath = self._by_dpid[dpid]
            if isinstance(entry, Rule):
                datapath.modify(*messages.add_rule(entry)[1])
            else:
                exists = entry.id in datapath.groups | datapath.meters
                datapath.modify(*messages.write(entry, exists=exists))

    def install(self, flow, traffic=Selector()):  # noqa: B008
        with self._numbers.lease(flow.id) as number_for:
            rules = flow_rules(
                self.fabric, flow, traffic, number_for, lambda name: [self.host(name).mac]
            )
        self.load(rules.wanted)
        return rules


def flow_along(bench, *ways, shares=(1.0,), id="f", **fields):
    routes = [
        route_along(bench.paths, bench.paths.positions(links), share)
        for links, share in zip(ways, shares, strict=True)
    ]
    request = FlowRequest(routes[0].path[0], routes[0].path[-1], 1, id, **fields)
    return Flow(request, "active", tuple(routes))


def every_path(network):
    for ends in permutations(network.node_index, 2):
        for path in all_paths(network, *ends):
            yield ends, [link.id for link in path]


def receivers(journey):
    return [name for name, _ in journey.delivered_to]


def tight(network, links=None):
    """A bench on which these links, or all, have no room for a label on a full-size packet."""
    links = list(network.link_index) if links is None else links
    bench = Bench(network, LabelRoom(mtus=dict.fromkeys(links, 1500)))
    for link in links:
        source = bench.network.link(link)
        bench.datapaths[source.source].mtus[source.source_port] = 1500
    return bench
