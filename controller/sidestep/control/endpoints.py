"""From the ends that a user names to the switches and packets that they mean."""

from dataclasses import replace
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from sidestep.control.layout import some_of
from sidestep.control.site import Site
from sidestep.model import FlowRequest, InputError
from sidestep.model.errors import no_such
from sidestep.openflow.traffic import Traffic


class UnseenHostError(InputError):
    """An address that no host has used yet. One may still answer if it is asked."""

    def __init__(self, address: str) -> None:
        super().__init__(f"no host has the address {address}")
        self.address = address


class _End(NamedTuple):
    switch: str
    prefix: IPv4Network | None = None
    can_divert: bool = True


def resolve(asked: FlowRequest, site: Site) -> tuple[FlowRequest, Traffic]:
    """The request between switches, and the packets that it claims."""
    source, destination = locate_ends(asked, site)
    request = replace(
        asked,
        source=source.switch,
        destination=destination.switch,
        can_divert=asked.can_divert and source.can_divert,
    )
    ports = asked.source_port, asked.destination_port
    return request, Traffic(source.prefix, destination.prefix, asked.protocol, *ports)


def locate_ends(asked: FlowRequest, site: Site) -> tuple[_End, _End]:
    source, destination = _locate(asked.source, site), _locate(asked.destination, site)
    if asked.source == asked.destination or (source.prefix and source == destination):
        same = source.prefix if "/" in asked.source else asked.source
        raise InputError(f'source and destination are both "{same}"')
    return source, destination


def require_known_exclusions(request: FlowRequest, site: Site) -> None:
    network = site.layout.network
    for name in request.exclude:
        if name not in network.node_index and name not in network.link_index:
            known = [*network.node_index, *network.link_index]
            raise InputError(f"exclude: {no_such('node or link', name, known)}")


def switch_with(prefix: IPv4Network | None, site: Site) -> str | None:
    """The one switch that has the prefix's hosts, if there is such a switch now."""
    try:
        return _locate(str(prefix), site).switch if prefix else None
    except InputError:
        return None


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[IPv4Network, str]:
    prefix = IPv4Network(text, strict=False)
    return prefix, str(prefix.network_address)


def _locate(name: str, site: Site) -> _End:
    if name in site.layout.network.node_index:
        return _End(name)
    try:
        prefix, address = _parse(site.addresses.get(name, name))
    except ValueError:
        known = [*site.layout.network.node_index, *site.addresses]
        raise InputError(no_such("node or host", name, known)) from None
    if prefix.prefixlen == prefix.max_prefixlen:
        if not (host := site.host_at(address)):
            raise UnseenHostError(address)
        return _End(host.switch, prefix, host.can_divert)
    hosts = [host for host in site.all_hosts() if IPv4Address(host.address) in prefix]
    switches = sorted({host.switch for host in hosts})
    if not switches:
        raise InputError(f"no known host is in {prefix}")
    if len(switches) > 1:
        raise InputError(f"{prefix} has hosts on {some_of(switches)}; ask for one flow per switch")
    return _End(switches[0], prefix, all(host.can_divert for host in hosts))
