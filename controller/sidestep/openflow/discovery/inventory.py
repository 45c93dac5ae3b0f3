"""All that discovery knows, by the names that users see."""

import time
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping

from sidestep.model import Host, Network, Node
from sidestep.model.documents import Document
from sidestep.model.survey import Survey
from sidestep.openflow.discovery import records as stored
from sidestep.openflow.discovery.hosts import MOST_ADDRESSES, MOST_ADDRESSES_PER_PORT, HostTable
from sidestep.openflow.discovery.label_limits import LabelLimits
from sidestep.openflow.discovery.links import LinkDiscovery
from sidestep.openflow.discovery.naming import name_switches
from sidestep.openflow.discovery.switch_map import SwitchMap, map_switches
from sidestep.openflow.rules.fabric import Fabric, LabelRoom, Port
from sidestep.segments.binding import STACK_DEPTH
from sidestep.segments.shortest_paths import ShortestPaths

_DISCOVERY_SECONDS = 2.0
"""In which two ports that hear each other may still turn out to be a cable's."""


class Inventory:
    """The switches, cables and hosts, starting from what `records` hold. It is a `Hosts`."""

    def __init__(
        self, declared: Network, capacity_mbps: float | None, records: Mapping[str, Document]
    ) -> None:
        self.declared, self._capacity_mbps = declared, capacity_mbps
        self._declared_hosts = {host.address: host for host in declared.hosts}
        self.links = LinkDiscovery(stored.switches_in(records), stored.cables_in(records))
        self.stations = HostTable(stored.stations_in(records))
        self.limits = LabelLimits(
            self.links.cables, self.stations.by_mac, records.get(stored.LIMITS_KEY, {})
        )
        self._places = stored.places_in(records)
        self.addresses: dict[str, str] = {}
        self.note_survey(stored.survey_in(records))
        self._keys = {x for x in records if x.partition("/")[0] in stored.SCHEMAS.keys() - {"host"}}
        self.remap()

    def remap(self) -> SwitchMap:
        """Bring `map` up to date with what has been discovered since."""
        self.map = map_switches(
            self.declared, self.links, self._places, self.survey, self._capacity_mbps
        )
        return self.map

    def note_survey(self, survey: Survey) -> None:
        """Take over a survey. The topology file's host names come before Mininet's."""
        self.survey = survey
        declared = {host.name: host.address for host in self.declared.hosts}
        self._learnt_names = {
            address: name
            for address, name in survey.host_names.items()
            if name not in declared and name not in self.declared.node_index
        }
        # A host with several addresses goes by its first.
        self.addresses = {name: x for x, name in reversed(self._learnt_names.items())} | declared

    def fabric(self, paths: ShortestPaths) -> Fabric:
        """The numbers for the rules. Call it straight after `remap`, while discovery agrees."""
        names, origins, switches = self.map.names, self.map.origins, self.links.switches
        cables = {name: self.links.cables[origin] for name, origin in origins.items()}
        core_ports = defaultdict(set)
        for port in filter(self.links.is_core, origins.values()):
            core_ports[port.dpid].add(port.number)
        return Fabric(
            paths,
            dpids={name: dpid for dpid, name in names.items()},
            node_numbers={name: switches[dpid].number for dpid, name in names.items()},
            link_numbers={
                name: 2 * cable.number + cable.ends.index(origins[name])
                for name, cable in cables.items()
            },
            core_ports={dpid: frozenset(numbers) for dpid, numbers in core_ports.items()},
            edge_ports={dpid: frozenset(self.links.edge_ports(dpid)) for dpid in names},
            meters={dpid: switches[dpid].meters for dpid in names},
            room=self._room(paths.network),
        )

    def topology_records(self) -> dict[str, Document | None]:
        """The records of all but the hosts, with None for those gone since the last call."""
        records = stored.cable_records(self.links.all_cables())
        records |= stored.switch_records(self.links.switches.values())
        records |= stored.survey_records(self.survey) | stored.place_records(self._places)
        if limits := self.limits.record():
            records[stored.LIMITS_KEY] = limits
        earlier, self._keys = self._keys, set(records)
        return dict.fromkeys(earlier - self._keys) | records

    def at(self, address: str) -> Host | None:
        """The host with this address, where it was last seen or else where the file says."""
        declared, station = self._declared_hosts.get(address), self.stations.by_address.get(address)
        if not station or station.port.dpid not in self.map.names:
            return declared
        switch = self.map.names[station.port.dpid]
        name = declared.name if declared else self._learnt_names.get(address, address)
        can_divert = declared.can_divert if declared else True
        return Host(name, address, switch, station.mac, station.port.number, can_divert)

    def all(self) -> list[Host]:
        addresses = dict.fromkeys([*self._declared_hosts, *self.stations.by_address])
        return list(filter(None, map(self.at, addresses)))

    def macs_at(self, switch: str) -> list[str]:
        names = self.map.names
        return [x.mac for x in self.stations.by_mac.values() if names.get(x.port.dpid) == switch]

    def name_of(self, dpid: int) -> str:
        return self.map.names.get(dpid, str(dpid))

    def describe(self, port: Port) -> str:
        return f"{self.name_of(port.dpid)} port {port.number}"

    def count_links(self, dpids: Container[int], *, verified: bool = False) -> int:
        """The directed links that work between these switches."""
        return 2 * sum(
            all(end.dpid in dpids for end in cable.ends)
            for cable in self.map.cables_in_use
            if cable.up and (cable.verified or not verified)
        )

    def is_ip_only(self, dpid: int) -> bool:
        node = self._declared_node(dpid) if self.declared.hybrid else None
        return bool(node and node.ip_only)

    def declared_at(self, dpid: int) -> list[str]:
        """The addresses of the hosts that the topology file puts on a switch."""
        node = self._declared_node(dpid) if self.declared.hosts else None
        return [host.address for host in self.declared.hosts if node and host.switch == node.name]

    def warnings(self) -> Iterator[str]:
        yield from (*self.map.warnings, *self.survey.warnings)
        for port, (lower, since, _) in self.links.bridged.items():
            if time.monotonic() > since + _DISCOVERY_SECONDS:
                yield (
                    f"Something joins {self.describe(lower)} and {self.describe(port)}, such as "
                    "an ordinary bridge or a hub. That makes no link, so the second is shut to "
                    "keep frames from circling. Cable switches to each other directly."
                )
        if self.stations.is_crowded():
            yield (
                f"New hosts wait for silent ones to age out: the limit is {MOST_ADDRESSES:,} "
                f"addresses, and {MOST_ADDRESSES_PER_PORT} on one port."
            )

    def _declared_node(self, dpid: int) -> Node | None:
        """The topology file's node for a switch, even for one that is not on the map yet."""
        name = self.map.names.get(dpid)
        name = name or name_switches(self.declared, [self.links.switches[dpid]])[dpid]
        return self.declared.node(name) if name in self.declared.node_index else None

    def _room(self, working: Network) -> LabelRoom:
        limits, origins = self.limits, self.map.origins
        mtus = {link.id: limits.mtu(origins[link.id]) for link in working.links}
        depths = {link.id: limits.depth(origins[link.id]) for link in working.links}
        return LabelRoom(
            limits.needed_mtu,
            {name: mtu for name, mtu in mtus.items() if mtu != limits.needed_mtu},
            {name: depth for name, depth in depths.items() if depth != STACK_DEPTH},
        )
