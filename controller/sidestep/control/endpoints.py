"""From the ends that a user names to the nodes and packets that they mean."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sidestep.control.capabilities import require_possible
from sidestep.control.te_database import TeDatabase
from sidestep.dataplane import Capabilities, Selector, Session
from sidestep.dataplane.selector import PREFIX_LENGTHS, Prefix, contains, prefix_of
from sidestep.model import FlowRequest, InputError
from sidestep.model.constraints import checked
from sidestep.model.errors import no_such
from sidestep.model.flow import with_checked
from sidestep.model.wording import some_of


class UnseenHostError(InputError):
    """An address that no host has used yet. One may still answer if it is asked."""

    def __init__(self, address: str) -> None:
        super().__init__(f"no host has the address {address}; check that it is up and attached")
        self.address = address


class _End(NamedTuple):
    node: str
    prefix: Prefix | None = None
    can_divert: bool = True


class Endpoints:
    """Looks up the names in requests: of nodes, links, hosts, addresses and prefixes."""

    def __init__(self, ted: TeDatabase, session: Session, capabilities: Capabilities) -> None:
        self._ted, self._session, self._can = ted, session, capabilities

    def resolve(
        self, asked: FlowRequest, free_color: Callable[[str, str], int] | None = None
    ) -> tuple[FlowRequest, Selector]:
        """The request between nodes, and the packets that it claims. A policy may get a colour."""
        source, destination = self.locate_ends(asked)
        require_possible(self._can, asked)
        color = asked.color
        if free_color and self._can.policies and not color:
            color = free_color(source.node, destination.node)
        request = with_checked(
            asked,
            color=color,
            source=source.node,
            destination=destination.node,
            can_divert=asked.can_divert and source.can_divert,
        )
        if asked.closes_links or asked.is_prescribed:
            request = self.constrained(request)
        ports = asked.source_port, asked.destination_port
        return request, Selector(
            source.prefix, destination.prefix, asked.protocol, *ports, None, color
        )

    def locate_ends(self, asked: FlowRequest) -> tuple[_End, _End]:
        source, destination = self._locate(asked.source), self._locate(asked.destination)
        if (
            source.prefix
            and destination.prefix
            and source.prefix.version != destination.prefix.version
        ):
            source, destination = self._of_one_version(asked, source, destination)
        if source == destination:
            same = source.prefix if "/" in asked.source else asked.source
            raise InputError(f'source and destination are both "{same}"')
        return source, destination

    def constrained(self, request: FlowRequest) -> FlowRequest:
        """A request between nodes, with its constraints checked and in the network's own names."""
        request = replace(
            request,
            exclude=self.canonical(request.exclude),
            via=self.canonical(request.via),
            routes=tuple(
                replace(route, path=self.canonical(route.path), links=self.canonical(route.links))
                for route in request.routes
            ),
        )
        return checked(request, self._ted.network)

    def canonical(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(map(self._ted.canonical, names))

    def node_with(self, prefix: Prefix | None) -> str | None:
        """The one node that has the prefix's hosts, if there is such a node now."""
        try:
            return self._locate(str(prefix)).node if prefix else None
        except InputError:
            return None

    def _of_one_version(self, asked: FlowRequest, source: _End, destination: _End) -> list[_End]:
        """A host's name stands for whichever of its addresses suits the other end."""
        hosts, ends = self._session.hosts, [source, destination]
        for at, name in enumerate((asked.source, asked.destination)):
            wanted = ends[1 - at].prefix
            if wanted and (named := hosts.at(hosts.addresses.get(name, ""))) and named.mac:
                for host in hosts.all():
                    if host.mac == named.mac and prefix_of(host.address).version == wanted.version:
                        ends[at] = self._locate(host.address)
                        return ends
        raise InputError(f"one of {asked.source} and {asked.destination} is IPv4, and one is IPv6")

    def _locate(self, name: str) -> _End:
        nodes, hosts = self._ted.network.node_index, self._session.hosts
        if name in nodes or (name not in hosts.addresses and self._ted.canonical(name) in nodes):
            return _End(self._ted.canonical(name))
        if self._can.policies:
            raise InputError(f"a policy's ends are routers: {no_such('router', name, nodes)}")
        try:
            prefix, address = _parse(hosts.addresses.get(name, name))
        except ValueError:
            raise InputError(no_such("node or host", name, [*nodes, *hosts.addresses])) from None
        if prefix.version == 6 and prefix.is_link_local:
            raise InputError(f"{name} is link-local; name the host's global address, or its switch")
        if prefix.prefixlen not in PREFIX_LENGTHS[prefix.version]:
            raise InputError(
                f"{prefix}: beyond /64, the length must be a multiple of 8, or 124, 126 or 127"
            )
        if prefix.prefixlen == prefix.max_prefixlen:
            if not (host := hosts.at(address)):
                raise UnseenHostError(address)
            return _End(host.switch, prefix, host.can_divert)
        within = [host for host in hosts.all() if contains(prefix, prefix_of(host.address))]
        switches = sorted({host.switch for host in within})
        if not switches:
            raise InputError(f"no known host is in {prefix}")
        if len(switches) > 1:
            raise InputError(
                f"{prefix} has hosts on {some_of(switches)}; ask for one flow per switch"
            )
        return _End(switches[0], prefix, all(host.can_divert for host in within))


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[Prefix, str]:
    prefix = prefix_of(text)
    return prefix, str(prefix.network_address)
