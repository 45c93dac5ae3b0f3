"""The switches, cables and hosts that the controller knows: their rules and their records."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

from sidestep.control.layout import Layout, lay_out, some_of
from sidestep.control.settings import Options
from sidestep.model import Host
from sidestep.model.documents import Document
from sidestep.openflow.discovery import Cable, Discovery, Switch
from sidestep.openflow.entries import Wanted
from sidestep.openflow.fabric import Fabric, Port
from sidestep.openflow.fabric_rules import fabric_rules, host_rules, switch_rules
from sidestep.openflow.frames import CORE_MTU
from sidestep.openflow.hosts import MOST_ADDRESSES, MOST_ADDRESSES_PER_PORT, HostTable, Station
from sidestep.openflow.reconciler import FABRIC, Owner
from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.store.base import Changes, Records


class Site:
    def __init__(self, options: Options, records: Records) -> None:
        self._options, self.declared = options, options.declared
        self._declared_hosts = {host.address: host for host in options.declared.hosts}
        self.addresses = {host.name: host.address for host in options.declared.hosts}
        """Of the hosts that the topology file names."""
        self.discovery = Discovery(
            [Switch(**record) for record in _section(records, "switch").values()],
            [_cable(record) for record in _section(records, "cable").values()],
        )
        self.hosts = HostTable()
        for mac, record in _section(records, "host").items():
            self.hosts.add(Station(mac, Port(*record["port"]), list(record["addresses"])))
        self.overrides: dict[str, Document] = _section(records, "link")
        self._topology_keys = {key for key in records if key.startswith(("cable/", "switch/"))}
        self.layout = self.plan(self.overrides)

    def plan(self, overrides: Mapping[str, Document]) -> Layout:
        """The layout that the present facts give with these settings of links."""
        options = self._options
        return lay_out(options.declared, self.discovery, overrides, options.capacity_mbps)

    def fabric(self, paths: ShortestPaths) -> Fabric:
        """Call straight after `layout` was renewed, while discovery still agrees with it."""
        layout, discovery = self.layout, self.discovery
        cables = {name: discovery.cables[origin] for name, origin in layout.origins.items()}
        return Fabric(
            paths,
            dpids={name: dpid for dpid, name in layout.names.items()},
            node_numbers={name: discovery.switches[x].number for x, name in layout.names.items()},
            link_numbers={
                name: 2 * cable.number + cable.ends.index(layout.origins[name])
                for name, cable in cables.items()
            },
            core_ports=frozenset(filter(discovery.is_core, layout.origins.values())),
        )

    def wanted(self, fabric: Fabric) -> dict[Owner, Wanted]:
        """All rules but the flows'."""
        wanted = {FABRIC: fabric_rules(fabric)} | self.wanted_for_hosts(fabric, self.hosts.by_mac)
        for dpid in self.layout.names:
            wanted |= self.wanted_for_switch(dpid)
        return wanted

    def wanted_for_switch(self, dpid: int) -> dict[Owner, Wanted]:
        metered = self.discovery.switches[dpid].has_meters
        rules = switch_rules(dpid, metered=metered, reactive=self._options.reactive)
        return {Owner("switch", dpid): rules}

    def wanted_for_hosts(self, fabric: Fabric, macs: Iterable[str]) -> dict[Owner, Wanted]:
        wanted = {}
        for mac in macs:
            station, rules = self.hosts.by_mac.get(mac), Wanted()
            if station and (switch := self.layout.names.get(station.port.dpid)):
                rules = host_rules(fabric, mac, switch, station.port)
            wanted[Owner("host", mac)] = rules
        return wanted

    def topology_records(self) -> Changes:
        cables: dict[str, Document | None] = {
            f"cable/{cable.number}": {
                "ends": [list(end) for end in cable.ends],
                "number": cable.number,
                "speed_mbps": cable.speed_mbps,
                "up": cable.up,
            }
            for cable in self.discovery.all_cables()
        }
        switches = {f"switch/{dpid}": asdict(x) for dpid, x in self.discovery.switches.items()}
        earlier, self._topology_keys = self._topology_keys, {*cables, *switches}
        return dict.fromkeys(earlier - self._topology_keys) | cables | switches

    def host_records(self, macs: Iterable[str]) -> Changes:
        stations = {mac: self.hosts.by_mac.get(mac) for mac in macs}
        return {
            f"host/{mac}": {"port": list(x.port), "addresses": list(x.addresses)} if x else None
            for mac, x in stations.items()
        }

    def host_at(self, address: str) -> Host | None:
        """A host is where it was last seen, or else where the topology file says."""
        declared, station = self._declared_hosts.get(address), self.hosts.by_address.get(address)
        if not station or station.port.dpid not in self.layout.names:
            return declared
        switch = self.layout.names[station.port.dpid]
        name, can_divert = (declared.name, declared.can_divert) if declared else (address, True)
        return Host(name, address, switch, station.mac, station.port.number, can_divert)

    def all_hosts(self) -> list[Host]:
        addresses = dict.fromkeys([*self._declared_hosts, *self.hosts.by_address])
        return list(filter(None, map(self.host_at, addresses)))

    def warnings(self) -> list[str]:
        warnings = list(self.layout.warnings)
        origins = self.layout.origins
        if narrow := [name for name in origins if self.discovery.drops_full_size(origins[name])]:
            warnings.append(
                f"Full-size packets with labels do not cross {some_of(narrow)}, so steered TCP "
                f"will stall. Raise the MTU of ports between switches to at least {CORE_MTU}: call "
                "sidestep.prepare_mininet(net), or `ovs-vsctl set interface PORT mtu_request=1600`."
            )
        if self.hosts.full:
            warnings.append(
                f"New hosts are ignored: the limit is {MOST_ADDRESSES:,} addresses, and "
                f"{MOST_ADDRESSES_PER_PORT} on one port."
            )
        return warnings


def _section(records: Records, kind: str) -> dict[str, Document]:
    prefix = f"{kind}/"
    return {key[len(prefix) :]: item for key, item in records.items() if key.startswith(prefix)}


def _cable(record: Document) -> Cable:
    one, other = record["ends"]
    return Cable((Port(*one), Port(*other)), record["number"], record["speed_mbps"], record["up"])
