"""Prints the result of `simulate` or `plan`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sidestep.cli.output import print_lazily, print_table, printable
from sidestep.model.wording import counted

if TYPE_CHECKING:
    from sidestep.api import resources
    from sidestep.experiments.result import Result
    from sidestep.model import Flow, Route

_FLOWS_SHOWN = 30
_LINKS_SHOWN = 10


def print_result(result: Result, *, as_json: bool, split: bool = False) -> None:
    """Print the flows, the busiest links and a summary. `split` is whether flows could split."""
    if as_json:
        print_lazily(result.lazy_dict())
        return
    if result.flows:
        _print_flows(result)
        _print_links(result)
    summary = f"{result.algorithm}: {result.accepted} of {len(result.flows)} accepted, "
    if result.elastic:
        summary += f"{result.granted_mbps:.6g} of {result.asked_mbps:.6g} Mb/s granted, "
    summary += f"peak utilization {result.max_utilization:.1%}"
    if result.worst_utilization is not None:
        case = f"if {result.worst_failure} fails" if result.worst_failure else "with no failure"
        summary += f"; at worst {result.worst_utilization:.1%}, {case}"
    if result.lower_bound is not None:
        scope = ("" if split else "with one segment list per flow, ") + "within the limits"
        summary += f" (at least {result.lower_bound:.1%} {scope})"
    if result.moved is not None:
        summary += f"; {result.moved:,} moved"
    if result.failures_left_out:
        failures = counted(result.failures_left_out, "failure")
        summary += f"\nLeft out {failures} that would cut the network apart"
    print(printable(summary))


def is_detour(route: Route | resources.Route) -> bool:
    """Whether a route is steered. Only a lone node segment is the plain shortest path."""
    return len(route.segments) > 1 or any(segment.link for segment in route.segments)


def _print_flows(result: Result) -> None:
    shown, title = result.flows, "Flows"
    if len(shown) > _FLOWS_SHOWN:
        # The refused and the diverted say more than those on their shortest path.
        ranked = sorted(shown, key=lambda flow: (flow.status == "active", not _diverted(flow)))
        shown = tuple(ranked[:_FLOWS_SHOWN])
        title = f"{_FLOWS_SHOWN} of {len(result.flows)} flows, refused first; --json has them all"
    headings = ["Flow", "From", "To", "Mb/s>", "Segments>", "Drn>", "Path"]
    print_table(headings, [row for flow in shown for row in _rows(result, flow)], title)
    print()


def _diverted(flow: Flow) -> bool:
    return any(map(is_detour, flow.routes))


def _rows(result: Result, flow: Flow) -> Iterator[tuple[object, ...]]:
    from sidestep.experiments.result import drn_of

    who = flow.id, flow.request.source, flow.request.destination
    if not flow.routes:
        yield *who, f"{flow.request.rate_mbps:.6g}", "", "", f"{flow.status}: {flow.reason}"
    for route in flow.routes:
        rate = f"{flow.reserved_mbps * route.share:.6g}"
        if flow.granted_mbps is not None:
            rate += f" of {flow.request.rate_mbps * route.share:.6g}"
        if route.path:
            yield *who, rate, len(route.segments), drn_of(result, route), " > ".join(route.path)
        else:
            stops = ", ".join(segment.node or segment.link or "" for segment in route.segments)
            yield *who, rate, len(route.segments), "", f"all shortest paths by {stops}"


def _print_links(result: Result) -> None:
    busiest = sorted(result.links, key=lambda link: -link.peak_utilization)[:_LINKS_SHOWN]
    rows = [
        (
            link.id,
            f"{link.load_mbps:.6g}",
            f"{link.utilization:.1%}",
            f"{link.peak_utilization:.1%}",
        )
        for link in busiest
        if link.peak_utilization
    ]
    if rows:
        print_table(["Link", "Mb/s>", "Utilization>", "Peak>"], rows, "Busiest links")
        print()
