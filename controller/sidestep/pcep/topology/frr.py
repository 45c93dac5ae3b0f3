"""Makes routers and cables of the vertices, edges and subnets in FRR's TE database."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from ipaddress import IPv4Interface, IPv6Interface, ip_interface
from typing import NamedTuple

from sidestep.formats.entries.values import LABELS
from sidestep.model import InputError
from sidestep.pcep.topology.frr_json import Edge, Subnet, Ted, Vertex, parse_ted
from sidestep.pcep.topology.link_state import Cable, Interface, LinkState, NodeSid, Router, Snapshot

_UNSTATED_BANDWIDTH = 176_258_176
"""FRR's default of 10 Gb/s, in bytes a second, after it has overflowed 32 bits."""
_DELAY_BITS = 0xFFFFFF
_GROUP_BITS = 0xFFFFFFFF

# The flags of a prefix SID, from RFC 8667 for IS-IS and RFC 8665 for OSPF.
_ISIS_NO_PHP, _OSPF_NO_PHP, _EXPLICIT_NULL, _IS_LABEL = 0x20, 0x40, 0x10, 0x08
_ISIS_READVERTISED, _ISIS_NODE = 0x80, 0x40


class _End(NamedTuple):
    """An interface, by its vertex and its address or, if it is unnumbered, its identifier."""

    vertex: int | None
    interface: str | int | None


def read_snapshot(text: str) -> Snapshot:
    """Raises InputError if the text is unreadable, or has no link between two routers."""
    ted = parse_ted(text)
    vertices = {x.vertex_id: x for x in ted.vertices if x.vertex_type != "Pseudo"}
    if not vertices:
        raise InputError('the TE database has no routers; each needs "mpls-te on" in its IGP')
    edges = _edges(ted, vertices)
    subnets = _ends_by_subnet(ted.subnets, edges)
    pairs = list(_pairs(edges, subnets.values()))
    if not pairs:
        raise InputError(
            "the TE database has no links; unless the IGP is only just starting, make each "
            'interface point-to-point, and give it "link-params" with "enable"'
        )
    paired = {end for pair in pairs for end in pair}
    routers, repeated_ids = _routers(vertices, ted.subnets, {end.vertex for end in paired})
    position: dict[int | None, int] = {x.vertex: at for at, x in enumerate(routers)}
    lans = {end: prefix for prefix, ends in subnets.items() if len(ends) > 2 for end in ends}

    def interface(end: _End) -> Interface:
        found = _interface(position[end.vertex], end, edges[end][1])
        # FRR prints one SID for a whole LAN, and does not say to which neighbour it leads.
        return replace(found, adjacency_sids=()) if end in lans else found

    cables = sorted((sorted(map(interface, pair), key=_order) for pair in pairs), key=_cable_order)
    return Snapshot(
        LinkState(routers, tuple(Cable((one, other)) for one, other in cables)),
        unpaired=tuple(
            end.interface
            for end in edges
            if end not in paired and end not in lans and isinstance(end.interface, str)
        ),
        shared_lans=tuple(dict.fromkeys(lans.values())),
        repeated_ids=repeated_ids,
    )


_Edges = Mapping[_End, tuple[_End, Edge]]
"""By its near end, each edge with the far end that it names."""


def _edges(ted: Ted, vertices: Mapping[int, Vertex]) -> _Edges:
    """With several topologies, IS-IS lists a link again for IPv6. That counts only without IPv4."""
    has_ipv4 = any(edge.edge_attributes.local_address for edge in ted.edges)
    edges = {}
    for edge in ted.edges:
        of = edge.edge_attributes
        near, far = of.local_address, of.remote_address
        if not has_ipv4:
            near, far = of.local_address_v6, of.remote_address_v6
        if edge.local_vertex_id in vertices and (near or of.local_identifier):
            edges[_End(edge.local_vertex_id, _address(near) or of.local_identifier)] = (
                _End(edge.remote_vertex_id, _address(far) or of.remote_identifier),
                edge,
            )
    return edges


def _pairs(edges: _Edges, subnets: Iterable[set[_End]]) -> Iterator[tuple[_End, _End]]:
    """The ends that name each other. Where FRR omits the far vertex, the address finds it."""
    owners: dict[object, _End] = {x.interface: x for x in edges if isinstance(x.interface, str)}
    faced = {
        near: far if far in edges else owners.get(far.interface) for near, (far, _) in edges.items()
    }
    # Where TE was turned on after an adjacency came up, IS-IS names no far end at all.
    for one, other in (ends for ends in subnets if len(ends) == 2):
        faced |= {x: y for x, y in ((one, other), (other, one)) if not edges[x][0].interface}
    for near, far in faced.items():
        if far and faced[far] == near and (near.vertex or 0) < (far.vertex or 0):
            yield near, far


def _ends_by_subnet(subnets: Iterable[Subnet], edges: _Edges) -> dict[str, set[_End]]:
    members = defaultdict(set)
    for subnet in subnets:
        prefix = _prefix(subnet.subnet_id)
        if (end := _End(subnet.vertex_id, str(prefix.ip))) in edges:
            members[str(prefix.network)].add(end)
    return members


def _interface(router: int, end: _End, edge: Edge) -> Interface:
    of = edge.edge_attributes
    bandwidths = of.max_link_bandwidth, of.max_resv_link_bandwidth
    stated = [x for x in bandwidths if x >= 1 and x != _UNSTATED_BANDWIDTH]
    extended = {1 << bit for bit in of.extended_groups.bits} if of.extended_groups else set()
    return Interface(
        router,
        address=end.interface if isinstance(end.interface, str) else None,
        identifier=end.interface if isinstance(end.interface, int) else None,
        metric=edge.metric or None,
        # An IGP carries bandwidths in single precision, which has six digits.
        capacity_mbps=float(f"{min(stated) * 8 / 1e6:.6g}") if stated else None,
        delay_ms=(of.delay & _DELAY_BITS) / 1000,
        groups=of.admin_group & _GROUP_BITS | sum(extended),
        srlgs=tuple(x.srlg for x in of.srlgs),
        adjacency_sids=tuple(x.adj_sid for x in edge.segment_routing if x.adj_sid in LABELS),
    )


def _routers(
    vertices: Mapping[int, Vertex], subnets: Iterable[Subnet], linked: set[int | None]
) -> tuple[tuple[Router, ...], tuple[str, ...]]:
    """The routers in the order of their ids, and the ids that are used twice."""
    host_prefixes: dict[int | None, dict[str, Subnet]] = defaultdict(dict)
    for subnet in subnets:
        prefix = _prefix(subnet.subnet_id)
        if prefix.network.num_addresses == 1:
            host_prefixes[subnet.vertex_id][str(prefix.ip)] = subnet
    routers, ids, repeated = [], set(), []
    # The entry of a replaced router lingers without links, and must not take its successor's id.
    for key in sorted(vertices, key=lambda key: (key not in linked, key)):
        router = _router(vertices[key], host_prefixes[key])
        if router.router_id and router.router_id not in ids:
            ids.add(router.router_id)
            routers.append(router)
        elif key in linked:
            repeated += [router.router_id] if router.router_id else []
            routers.append(replace(router, router_id=None))
    return tuple(sorted(routers, key=lambda x: _number(x.router_id))), tuple(repeated)


def _router(vertex: Vertex, host_prefixes: Mapping[str, Subnet]) -> Router:
    addresses = sorted(host_prefixes, key=_number)
    sids = {x: sid for x in addresses if (sid := _node_sid(host_prefixes[x]))}
    first = next(iter(sids), None)
    router_id = _address(vertex.router_id) or first or _address(vertex.router_id_v6)
    sr = vertex.segment_routing
    has_block = sr.srgb_lower in LABELS and 0 < sr.srgb_size <= LABELS.stop - sr.srgb_lower
    return Router(
        vertex.vertex_id,
        router_id,
        hostname="".join(filter(str.isprintable, vertex.name)).strip() or None,
        block=(sr.srgb_lower, sr.srgb_size) if has_block else None,
        node_sid=sids.get(router_id or "") or sids.get(first or ""),
        msd=sr.msd if sr.msd > 0 else None,
        addresses=tuple(x for x in addresses if x != router_id),
    )


def _node_sid(subnet: Subnet) -> NodeSid | None:
    """Not the SID of an anycast prefix, of another router's, or of a flexible algorithm."""
    sid, is_isis = subnet.segment_routing, subnet.origin.startswith("ISIS")
    if sid is None or sid.algo != 0:
        return None
    if is_isis and sid.flags & (_ISIS_NODE | _ISIS_READVERTISED) != _ISIS_NODE:
        return None
    is_label = bool(sid.flags & _IS_LABEL)
    if not sid.flags & (_ISIS_NO_PHP if is_isis else _OSPF_NO_PHP):
        return NodeSid(sid.pref_sid, is_label, "pop")
    return NodeSid(
        sid.pref_sid, is_label, "explicit-null" if sid.flags & _EXPLICIT_NULL else "keep"
    )


@lru_cache(maxsize=2**14)
def _prefix(text: str) -> IPv4Interface | IPv6Interface:
    try:
        return ip_interface(text)
    except ValueError:
        raise InputError(f"the TE database has {text[:60]!r} in place of an IP address") from None


def _address(text: str | None) -> str | None:
    return str(_prefix(text).ip) if text and not _prefix(text).ip.is_unspecified else None


def _number(address: str | None) -> int:
    return int(_prefix(address).ip) if address else 0


def _order(end: Interface) -> tuple[int, int]:
    return end.router, _number(end.address) or end.identifier or 0


def _cable_order(ends: list[Interface]) -> tuple[int, ...]:
    return ends[0].router, ends[1].router, *_order(ends[0])
