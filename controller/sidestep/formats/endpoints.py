"""Finds what a demand's ends and exclusions mean in a network."""

from collections import defaultdict
from dataclasses import replace
from ipaddress import ip_address, ip_network

from sidestep.formats.commas import CommaNames
from sidestep.formats.source import Entry
from sidestep.model import InputError, Network
from sidestep.model.errors import no_such

_Place = tuple[str, bool]
"""A switch, and whether traffic that starts there may be diverted."""


class Endpoints:
    """An end is a node, or a host's name, address or prefix."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._places: dict[str, _Place] = {}
        for host in network.hosts:
            self._places[host.name] = self._places[host.address] = host.switch, host.can_divert
        self._places |= {node.name: (node.name, True) for node in network.nodes}
        self._excludable = network.node_index | network.link_index
        self._commas = CommaNames(self._excludable)
        self._spellings = defaultdict(list)
        for name in self._places | self._excludable:
            self._spellings[name.casefold()].append(name)

    def resolve(self, demand: Entry) -> None:
        """Rewrite the demand with the network's own names."""
        demand["source"], can_divert = self._place(demand["source"])
        demand["destination"], _ = self._place(demand["destination"])
        if not can_divert:
            demand["can_divert"] = False
        for field in ("exclude", "via"):
            if field in demand:
                demand[field] = tuple(map(self._spelt, self._commas.rejoin(demand[field])))
        if "routes" in demand:
            demand["routes"] = [
                replace(route, path=tuple(map(self._spelt, route.path)))
                for route in demand["routes"]
            ]

    def _place(self, name: str) -> _Place:
        if name not in self._places:
            self._places[name] = self._places.get(self._respelled(name)) or self._prefix(name)
        return self._places[name]

    def _prefix(self, name: str) -> _Place:
        hosts = self._network.hosts
        try:
            prefix = ip_network(name, strict=False)
        except ValueError:
            kind = "node or host" if hosts else "node"
            known = [*self._network.node_index, *(host.name for host in hosts)]
            raise InputError(no_such(kind, name, known)) from None
        inside = [host for host in hosts if ip_address(host.address) in prefix]
        switches = {host.switch for host in inside}
        if not switches:
            raise InputError(f"the topology has no host at {name}")
        if len(switches) > 1:
            raise InputError(f"{name} has hosts on {len(switches)} switches; an end needs just one")
        return switches.pop(), all(host.can_divert for host in inside)

    def _spelt(self, name: str) -> str:
        """A node or link as the network spells it."""
        return name if name in self._excludable else self._respelled(name)

    def _respelled(self, name: str) -> str:
        """The one known name that differs only in letter case or by `.0`, if there is just one."""
        spellings = self._spellings
        alike = spellings.get(name.casefold()) or spellings.get(name.removesuffix(".0"), [])
        return alike[0] if len(alike) == 1 else name
