"""Turns a network into one that can be wired: datapath ids, ports, hosts and short names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from hashlib import sha256
from ipaddress import IPv4Address, IPv6Address, ip_address
from itertools import count

from sidestep.model import Host, InputError, Link, Network
from sidestep.model.network import LinkIds
from sidestep.model.units import require_positive

MOST_NODES = 1000
_FIRST_ADDRESS = IPv4Address("10.0.0.0")


@dataclass(frozen=True)
class Layout:
    """A network that is ready to be wired, with the names of its devices.

    `network` has every dpid, port and MAC address, and capacities multiplied by `scale`. Names
    from a file never reach a shell or the kernel: `bridges` and `shells` give each switch and host
    a name in Mininet's style.
    """

    network: Network
    scale: float
    bridges: dict[str, str]
    shells: dict[str, str]
    notes: tuple[str, ...]

    def port_name(self, switch: str, port: int | None) -> str:
        """The name of the interface behind a switch's port."""
        return f"{self.bridges[switch]}-eth{port}"

    def near_end(self, link: Link) -> str:
        """The interface on which a link leaves its switch."""
        return self.port_name(link.source, link.source_port)

    def far_end(self, link: Link) -> str:
        """The interface on which a link arrives."""
        return self.port_name(link.destination, link.destination_port)

    def cables(self) -> Iterator[tuple[Link, Link]]:
        """Each cable once, as its two directions."""
        network = self.network
        for position, link in enumerate(network.links):
            back = network.opposite[link.id]
            if position < network.link_index[back]:
                yield link, network.link(back)


def host_addresses(host: Host) -> list[str]:
    """A host's addresses. With 10.0.0.1, it also has the IPv6 address fd00::10:0:0:1."""
    if ":" in host.address:
        return [host.address]
    return [host.address, str(IPv6Address("fd00::" + host.address.replace(".", ":")))]


def lay_out(network: Network, widest_mbps: float | None) -> Layout:
    """Fill in what a network lacks, and shrink its capacities to at most `widest_mbps`."""
    if not network.nodes:
        raise InputError("the network has no switches")
    if (size := max(len(network.nodes), len(network.hosts))) > MOST_NODES:
        raise InputError(f"a lab holds at most {MOST_NODES} switches and as many hosts, not {size}")
    widest = max((link.capacity_mbps for link in network.links), default=0.0)
    scale = 1.0
    if widest_mbps is not None:
        require_positive("the widest link's capacity", widest_mbps)
        scale = widest_mbps / max(widest, widest_mbps)
    notes = [f"Capacities are scaled by {scale:.3g}, to at most {widest * scale:g} Mb/s."]
    notes = notes if scale < 1 else []
    if one_way := len(network.links) - len(network.opposite):
        notes.append(f"A cable runs both ways, so {one_way} one-way links have a link back.")
    network = _with_ports(_with_hosts(_with_dpids(_two_way(network))))
    links = [replace(x, capacity_mbps=_tidy(x.capacity_mbps * scale)) for x in network.links]
    return Layout(
        replace(network, links=tuple(links)),
        scale,
        _short_names("s", [node.name for node in network.nodes]),
        _short_names("h", [host.name for host in network.hosts]),
        tuple(notes),
    )


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")


def _two_way(network: Network) -> Network:
    ids = LinkIds(network.link_index)
    added = tuple(
        replace(
            link,
            id=ids.new(link.destination, link.source),
            source=link.destination,
            destination=link.source,
            source_port=link.destination_port,
            destination_port=link.source_port,
        )
        for link in network.links
        if link.id not in network.opposite
    )
    return replace(network, links=network.links + added)


def _with_dpids(network: Network) -> Network:
    """A switch called s7 gets the id 7, as it would in Mininet."""
    given = [node.dpid for node in network.nodes if node.dpid is not None]
    if len(set(given)) < len(given) or not all(0 < dpid < 2**64 for dpid in given):
        raise InputError("each dpid must be a different number between 1 and 2^64 - 1")
    bridges = _short_names("s", [node.name for node in network.nodes])
    taken = set(given)
    nodes = []
    for node in network.nodes:
        dpid = node.dpid or next(n for n in count(int(bridges[node.name][1:])) if n not in taken)
        taken.add(dpid)
        nodes.append(replace(node, dpid=dpid))
    return replace(network, nodes=tuple(nodes))


def _with_hosts(network: Network) -> Network:
    hosts = network.hosts or tuple(_one_host_per_switch(network))
    for host in hosts:
        _check_host(host)
    addresses = [ip_address(address) for host in hosts for address in host_addresses(host)]
    if len(set(addresses)) < len(addresses):
        raise InputError("two hosts have the same address; give each its own")
    return replace(network, hosts=tuple(replace(h, mac=h.mac or _mac_for(h)) for h in hosts))


def _one_host_per_switch(network: Network) -> Iterator[Host]:
    for switch, bridge in _short_names("s", [node.name for node in network.nodes]).items():
        number = int(bridge[1:])
        name = f"h{number}"
        while name in network.node_index:  # A request may name either, so they must differ.
            name = f"h{name}"
        yield Host(name, str(_FIRST_ADDRESS + number), switch)


def _check_host(host: Host) -> None:
    try:
        ip_address(host.address.replace("%", " "))  # An IPv6 zone may be any text.
    except ValueError:
        raise InputError(f'host "{host.name}": "{host.address}" is no IP address') from None
    if host.mac and not re.fullmatch(r"[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){5}", host.mac):
        raise InputError(f'host "{host.name}": "{host.mac}" is no MAC address')


def _mac_for(host: Host) -> str:
    packed = ip_address(host.address).packed
    return (b"\2\0" + packed if len(packed) == 4 else b"\6" + sha256(packed).digest()[:5]).hex(":")


def _with_ports(network: Network) -> Network:
    """Keeps the ports that are given. Hosts take the lowest of the others, then links."""
    taken: dict[str, set[int]] = defaultdict(set)
    given = [(host.switch, host.port) for host in network.hosts]
    given += [(link.source, link.source_port) for link in network.links]
    for switch, port in given:
        if port is None:
            continue
        if port in taken[switch]:
            raise InputError(f'port {port} of "{switch}" is used twice')
        if not 0 < port < 0xFF00:
            raise InputError(f'port {port} of "{switch}" is not between 1 and 65279')
        taken[switch].add(port)

    def claim(switch: str, port: int | None) -> int:
        port = port or next(_unused(taken[switch]))
        taken[switch].add(port)
        return port

    hosts = tuple(replace(host, port=claim(host.switch, host.port)) for host in network.hosts)
    ports = {link.id: claim(link.source, link.source_port) for link in network.links}
    links = tuple(
        replace(link, source_port=ports[link.id], destination_port=ports[network.opposite[link.id]])
        for link in network.links
    )
    return replace(network, links=links, hosts=hosts)


def _short_names(letter: str, names: list[str]) -> dict[str, str]:
    kept = {name for name in names if re.fullmatch(rf"{letter}[1-9][0-9]{{0,3}}", name)}
    numbers = _unused({int(name[1:]) for name in kept})
    return {name: name if name in kept else f"{letter}{next(numbers)}" for name in names}


def _unused(taken: Iterable[int]) -> Iterator[int]:
    used = set(taken)
    return (number for number in count(1) if number not in used)
