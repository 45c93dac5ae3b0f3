"""Checks a request's constraints against a network: their names, and whether they agree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

from sidestep.model.errors import InputError, no_such
from sidestep.model.flow import FlowRequest
from sidestep.model.network import Network
from sidestep.model.route import Route


def checked(request: FlowRequest, network: Network) -> FlowRequest:
    """The request between nodes, with both the nodes and the links of any explicit routes."""
    nodes, links = network.node_index, network.link_index
    for field in ("exclude", "via"):
        for name in getattr(request, field):
            if name not in nodes and name not in links:
                raise InputError(f"{field}: {no_such('node or link', name, [*nodes, *links])}")
    for field in ("require_tags", "avoid_tags"):
        for tag in getattr(request, field):
            if tag not in network.tagged:
                raise InputError(f"{field}: {no_such('tag', tag, network.tagged)}")
    if request.via:
        _check_via(request, network)
    if not request.routes:
        return request
    routes = tuple(_completed(route, request, network) for route in request.routes)
    if len({route.links for route in routes}) < len(routes):
        raise InputError("routes: the same one is given twice")
    return replace(request, routes=routes)


def passes(route: Route, via: Sequence[str]) -> bool:
    """Whether the route has these nodes and links, in this order."""
    steps = chain(route.path[:1], *zip(route.links, route.path[1:], strict=True))
    return all(name in steps for name in via)


def _check_via(request: FlowRequest, network: Network) -> None:
    stops = [request.source]
    for name in request.via:
        if cause := _forbids(request, name, network):
            raise InputError(f"via has {name}, which {cause}")
        link = None if name in network.node_index else network.link(name)
        for node in [link.source, link.destination] if link else [name]:
            stops += [node] * (node != stops[-1])
    stops += [request.destination] * (request.destination != stops[-1])
    for at, node in enumerate(stops):
        if node in stops[:at] or request.via.count(node) > 1:
            raise InputError(f"via forces a loop: the path would come to {node} twice")


def _completed(route: Route, request: FlowRequest, network: Network) -> Route:
    ids = route.links or tuple(_links_along(route.path, network))
    for name in ids:
        if name not in network.link_index:
            raise InputError(f"routes: {no_such('link', name, network.link_index)}")
    links = [network.link(name) for name in ids]
    for one, other in pairwise(links):
        if one.destination != other.source:
            raise InputError(f"routes: there is a gap between {one.id} and {other.id}")
    path = (links[0].source, *(link.destination for link in links))
    if route.path and route.path != path:
        raise InputError(f"routes: the links {', '.join(ids)} do not follow the path beside them")
    if (path[0], path[-1]) != (request.source, request.destination):
        raise InputError(
            f"routes: {' > '.join(path)} does not lead from {request.source} to "
            f"{request.destination}"
        )
    if len(set(path)) < len(path):
        raise InputError(f"routes: {' > '.join(path)} has a loop")
    for name in (*path, *ids):
        if cause := _forbids(request, name, network):
            raise InputError(f"routes has {name}, which {cause}")
    route = Route(path, ids, (), route.share)
    if not passes(route, request.via):
        raise InputError(f"routes: {' > '.join(path)} does not pass {', '.join(request.via)}")
    return route


def _links_along(path: Sequence[str], network: Network) -> Iterator[str]:
    """Of parallel links, the lightest."""
    for name in path:
        if name not in network.node_index:
            raise InputError(f"routes: {no_such('node', name, network.node_index)}")
    for ends in pairwise(path):
        joining = [link for link in network.links if (link.source, link.destination) == ends]
        if not joining:
            raise InputError(f"routes: there is a gap: no link leads from {ends[0]} to {ends[1]}")
        yield min(joining, key=lambda link: link.weight).id


def _forbids(request: FlowRequest, name: str, network: Network) -> str | None:
    """Why the request may not use this node or link."""
    link = None if name in network.node_index else network.link(name)
    if {name, *([link.source, link.destination] if link else [])}.intersection(request.exclude):
        return "exclude rules out"
    if link and (lacking := [tag for tag in request.require_tags if tag not in link.tags]):
        return f"lacks the required tag {lacking[0]}"
    if link and (avoided := [tag for tag in request.avoid_tags if tag in link.tags]):
        return f"has the avoided tag {avoided[0]}"
    return None
