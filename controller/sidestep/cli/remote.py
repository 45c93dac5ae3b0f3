"""What the commands that talk to a running controller share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli.output import print_table, remark
from sidestep.model import FlowRequest, Link, Network, Node

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from sidestep.api.client import Client
    from sidestep.api.resources import Flow, Route

# A person can press Ctrl-C, and ranking the failures of a large network takes minutes.
_PATIENCE_SECONDS = 3600.0

Api = Annotated[
    list[str] | None,
    typer.Option(
        "--api",
        metavar="URL",
        help="The controller; repeat it for several. A token is read from SIDESTEP_TOKEN.",
        show_default="SIDESTEP_API, or 127.0.0.1:8080",
    ),
]


def connect(addresses: list[str] | None, patience_seconds: float = _PATIENCE_SECONDS) -> Client:
    from sidestep.api.client import Client

    return Client(",".join(addresses or ()), timeout=patience_seconds)


def live_demands(
    file: str, client: Client, *, timed: bool = False, keep_routes: bool = False
) -> list[FlowRequest]:
    """Hosts stay hosts, so that each flow claims only their packets."""
    from sidestep.formats.commas import CommaNames
    from sidestep.formats.demands import load_demands

    requests = load_demands(file, keep_routes=keep_routes)
    if requests and all(x.source.isdigit() and x.destination.isdigit() for x in requests):
        # A REPETITA file knows nodes only by their position in the topology.
        known = client.topology()
        nodes = tuple(Node(node.name) for node in known.nodes)
        links = tuple(Link(x.id, x.source, x.destination, tags=tuple(x.tags)) for x in known.links)
        requests = load_demands(file, Network(nodes, links), keep_routes=keep_routes)
    elif any(len(request.exclude) > 1 for request in requests):
        known = client.topology()
        commas = CommaNames([*(x.name for x in known.nodes), *(x.id for x in known.links)])
        requests = [replace(x, exclude=tuple(commas.rejoin(x.exclude))) for x in requests]
    if not timed and any(request.arrival for request in requests):
        remark(f"{file}: arrival times are ignored; every flow starts now")
    return requests


def print_flows(flows: Iterable[Flow], title: str | None = None, *, measured: bool = False) -> None:
    headings = ["Flow", "From", "To", "Mb/s>", *["Measured>"] * measured, "Status", "Path"]
    print_table(headings, [row for flow in flows for row in _rows(flow, measured)], title)


def path_of(route: Route) -> str:
    share = "" if route.share == 1 else f" ({route.share:.0%})"
    if not route.path:
        stops = ", ".join(segment.node or segment.link or "" for segment in route.segments)
        return f"all shortest paths by {stops}{share}"
    return " > ".join(route.path) + share


def rate(mbps: float) -> str:
    """To the kb/s, since the digits of a measurement beyond that are noise."""
    return f"{mbps:.3f}".rstrip("0").rstrip(".")


def _rows(flow: Flow, measured: bool) -> Iterator[list[str]]:
    asked = rate(flow.rate_mbps)
    if flow.granted_mbps is not None:
        asked = f"{rate(flow.granted_mbps)} of {asked}"
    status = ", ".join([flow.status, *["late"] * flow.late, *["no labels"] * (not flow.labelled)])
    cells = [flow.id, flow.source, flow.destination, asked]
    cells += [*[rate(flow.measured_mbps)] * measured, status]
    first, *others = [path_of(route) for route in flow.routes] or [flow.reason or ""]
    yield [*cells, first]
    for path in others:
        yield [*[""] * len(cells), path]
