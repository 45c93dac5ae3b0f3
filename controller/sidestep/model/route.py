"""A way through the network, and the forms in which a request may spell one out."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sidestep.model.errors import InputError
from sidestep.model.plain import names, number
from sidestep.model.units import NUMBER

_ARROW = re.compile("-*>|[\u203a\u2192]")
_SHARE = re.compile(r"(.*?)\s*\(\s*(\d+(?:[.,]\d+)?)\s*%\s*\)\s*", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Segment:
    """One instruction of a segment list. Exactly one of its fields is set.

    Args:
        node: Follow the shortest path to this node (a node segment).
        link: Cross this link (an adjacency segment).

    Example:
        >>> Segment(node="C")
        Segment(node='C', link=None)
    """

    node: str | None = None
    link: str | None = None


@dataclass(frozen=True, slots=True)
class Route:
    """One way through the network. An algorithm gets its routes from `NetworkView`.

    Under ECMP the segments spread over many paths, and `path` and `links` are empty.

    Args:
        path: The names of its nodes, in order.
        links: The ids of its links, in order.
        segments: The shortest segment list that yields those links.
        share: The part of the flow that it carries.

    Example:
        >>> from sidestep import FlowRequest, load_topology, simulate
        >>> network = load_topology("diamond")
        >>> (flow,) = simulate(network, [FlowRequest("A", "D", 5, exclude=["B"])]).flows
        >>> flow.routes[0].path, [segment.node for segment in flow.routes[0].segments]
        (('A', 'C', 'D'), ['C', 'D'])
    """

    path: tuple[str, ...]
    links: tuple[str, ...]
    segments: tuple[Segment, ...]
    share: float = 1.0


def explicit_routes(given: Any) -> tuple[Route, ...]:
    """From routes, their JSON, lists of nodes, or text such as `A > B > D (60%); A > C > D (40%)`.

    Without any shares they get equal ones. Their segments are left to be worked out.
    """
    if isinstance(given, str):
        given = [text for text in re.split("[;|]", given) if text.strip()]
    elif given and (isinstance(given, Mapping) or hasattr(given, "links")):
        given = [given]
    elif not isinstance(given or (), Iterable):
        raise InputError(f"routes must be a list, not {given!r}")
    given = list(given or ())
    if len(given) > 1 and all(
        isinstance(x, (str, int)) and not _ARROW.search(str(x)) for x in given
    ):
        given = [given]  # One path, by its nodes.
    routes = [_route(one, 1 / len(given)) for one in given]
    total = sum(route.share for route in routes)
    if routes and not (math.isclose(total, 1, abs_tol=0.011) and min(x.share for x in routes) > 0):
        raise InputError("the shares of routes must be above 0 and add up to 1")
    if math.isclose(total, 1, abs_tol=1e-9):
        return tuple(routes)
    return tuple(replace(route, share=route.share / total) for route in routes)


def _route(given: Any, even_share: float) -> Route:
    if isinstance(given, str):
        found = _SHARE.fullmatch(given)
        text = found[1] if found else given
        path = [
            name.strip()
            for name in (_ARROW.split(text) if _ARROW.search(text) else text.split(","))
        ]
        given = {"path": path, "share": float(found[2].replace(",", ".")) / 100 if found else None}
    elif hasattr(given, "links"):
        given = {name: getattr(given, name) for name in ("path", "links", "segments", "share")}
    elif not isinstance(given, Mapping):
        given = {"path": given}
    nodes, links = (names(f"a route's {x}", given.get(x)) for x in ("path", "links"))
    if len(nodes) < 2 and not links:
        cause = "; a plan for ECMP has neither" if given.get("segments") else ""
        raise InputError(f"a route needs a path of at least two nodes, or its links{cause}")
    share = given.get("share")
    if isinstance(share, str):  # As YAML gives it.
        share = NUMBER.parse(share)
    return Route(nodes, links, (), even_share if share is None else float(number("share", share)))
