"""Turns a network into one of routers: addresses, SIDs, metrics, interfaces and wires."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv4Network
from itertools import chain, count

import networkx as nx

from sidestep.lab.layout import lay_out
from sidestep.model import Host, InputError, Link, Network

CONTROLLER_ADDRESS = "10.255.255.1"
FIRST_NODE_SID = 16000
MOST_ROUTERS = 200
MOST_METRIC = 65535
MOST_TAGS = 32
HOST_PORT, MANAGEMENT_PORT = "host", "mgmt"

_FIRST_CABLE = IPv4Address("172.16.0.0")
_HOSTNAME = re.compile(r"[A-Za-z][A-Za-z0-9-]{0,30}")


@dataclass(frozen=True, slots=True)
class Router:
    """A router, with the host behind it. `name` is its node's, and `hostname` is safe anywhere."""

    name: str
    hostname: str
    number: int

    @property
    def router_id(self) -> str:
        return f"10.255.0.{self.number}"

    @property
    def gateway(self) -> str:
        """Its address towards its host."""
        return f"10.{self.number}.255.254"

    @property
    def host_name(self) -> str:
        return f"h{self.hostname}"

    @property
    def host_address(self) -> str:
        return f"10.{self.number}.0.1"

    @property
    def host_prefix(self) -> IPv4Network:
        """The host answers at every address in here, as a whole network behind the router would."""
        return IPv4Network(f"10.{self.number}.0.0/17")

    def prefix(self, number: int) -> str:
        """One of the 128 parts of `host_prefix`, each of which may take another policy."""
        return f"10.{self.number}.{number}.0/24"


@dataclass(frozen=True)
class Addressing:
    """A network that is ready to be built from routers.

    `network` has router ids, node SIDs, addresses, whole metrics and scaled capacities. `wires`
    numbers every interface of every router, by the names of both. `groups` has the bit of each
    tag's administrative group.
    """

    network: Network
    routers: dict[str, Router]
    wires: dict[tuple[str, str], int]
    groups: dict[str, int]
    notes: tuple[str, ...]

    def links_from(self, router: Router) -> list[Link]:
        """The links that leave a router."""
        return [link for link in self.network.links if link.source == router.name]

    def locate(self, text: str) -> tuple[IPv4Network, Router]:
        """Read a prefix or an address, and find the router behind which it lies."""
        with suppress(ValueError):
            prefix = IPv4Network(text)
            for router in self.routers.values():
                if prefix.subnet_of(router.host_prefix):
                    return prefix, router
        raise InputError(f'"{text}" is behind no router; the nth has the prefixes of 10.n.0.0/17')

    def wire(self, link: Link) -> int:
        """The wire on which a link leaves its router."""
        return self.wires[link.source, interface(link)]


def interface(link: Link) -> str:
    """The name of the interface on which a link leaves its router."""
    return f"eth{link.source_port}"


def address(network: Network, widest_mbps: float | None) -> Addressing:
    """Number a network's routers and links, and shrink its capacities to at most `widest_mbps`."""
    _check(network)
    layout = lay_out(replace(network, hosts=()), widest_mbps)
    names = [node.name for node in network.nodes]
    routers = {
        name: Router(name, hostname, number)
        for number, name, hostname in zip(count(1), names, _hostnames(names))
    }
    nodes = [
        replace(node, dpid=None, router_id=x.router_id, node_sid=FIRST_NODE_SID + x.number)
        for node, x in zip(network.nodes, routers.values(), strict=True)
    ]
    addresses = {
        link.id: str(_FIRST_CABLE + 4 * position + end)
        for position, cable in enumerate(layout.cables())
        for end, link in enumerate(cable, 1)
    }
    metrics = _metrics(layout.network.links)
    links = [
        replace(link, weight=metrics[link.id], address=addresses[link.id], adjacency_sid=None)
        for link in layout.network.links
    ]
    hosts = [Host(x.host_name, x.host_address, x.name) for x in routers.values()]
    ports = [(name, port) for name in names for port in (MANAGEMENT_PORT, HOST_PORT)]
    ports += [(link.source, interface(link)) for link in links]

    notes = list(layout.notes)
    if network.hosts:
        notes.append("Each router has one host, in place of the topology's hosts.")
    if any(metrics[link.id] != link.weight for link in layout.network.links):
        notes.append(f"Weights are scaled and rounded to IGP metrics of at most {MOST_METRIC}.")
    return Addressing(
        Network(tuple(nodes), tuple(links), tuple(hosts), network.name, routed=True),
        routers,
        {port: wire for wire, port in enumerate(ports, 1)},
        {tag: bit for bit, tag in enumerate(network.tagged)},
        tuple(notes),
    )


def _check(network: Network) -> None:
    if not network.links or not nx.is_weakly_connected(network.to_networkx()):
        raise InputError("the routers share one IGP, so links must join them all")
    if len(network.nodes) > MOST_ROUTERS:
        raise InputError(f"a lab holds at most {MOST_ROUTERS} routers, not {len(network.nodes)}")
    if len(network.tagged) > MOST_TAGS:
        raise InputError(
            f"routers have {MOST_TAGS} administrative groups, and the links have "
            f"{len(network.tagged)} tags; remove some"
        )
    for node in network.nodes:
        if node.ip_only:
            raise InputError(
                f'"{node.name}" is ip_only, but every router of the lab forwards labels; '
                "remove that field, or leave out --routers"
            )


def _hostnames(names: list[str]) -> Iterator[str]:
    """A name from a file reaches a shell or a configuration only as letters, digits and hyphens.

    No router's hostname, and no host's name, is the name of anything else.
    """
    taken = set(names)
    for number, name in enumerate(names, 1):
        plain = "-".join(re.findall(r"[A-Za-z0-9]+", name))
        hostname = next(
            x
            for x in chain([plain, f"r{number}"], (f"r{number}-{n}" for n in count(2)))
            if _HOSTNAME.fullmatch(x) and (x == name or x not in taken) and f"h{x}" not in taken
        )
        taken |= {hostname, f"h{hostname}"}
        yield hostname


def _metrics(links: tuple[Link, ...]) -> dict[str, int]:
    """Whole weights stay as they are, and others keep their proportions as far as they can."""
    heaviest = max(link.weight for link in links)
    whole = heaviest <= MOST_METRIC and all(link.weight % 1 == 0 for link in links)
    factor = 1 if whole else min(1000 / min(link.weight for link in links), MOST_METRIC / heaviest)
    return {link.id: max(round(link.weight * factor), 1) for link in links}
