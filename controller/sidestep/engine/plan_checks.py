"""The check of an algorithm's answers for a whole matrix. No Engine needs to keep its flows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.lists import ListView
from sidestep.algorithms.view import NetworkView, segment_limit
from sidestep.engine.checks import faulty, rejected
from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.wording import counted
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_FLOWS_AT_ONCE = 20_000


def judge_ecmp(
    requests: Sequence[FlowRequest], answers: Sequence[Answer], view: NetworkView
) -> tuple[list[Flow], Floats]:
    """The flows that the answers make under ECMP, and the Mb/s that those put on each link."""
    lists, index, size = ListView(view, True), view.network.node_index, view.paths.size
    direct = [(lists.direct(node, node),) for node in range(size)]
    has_sid = view.paths.has_node_sid.tolist()
    flows, rows, rates = [], [], []
    for request, answer in zip(requests, answers, strict=True):
        target = index[request.destination]
        # Nearly all of a large matrix stays on the shortest paths, with nothing to check.
        if (
            answer is direct[target][0]
            and has_sid[target]
            and not request.closes_links
            and request.max_delay_ms is None
        ):
            flows.append(Flow(request, "active", direct[target]))
            rows.append(index[request.source] * size + target)
            rates.append(request.rate_mbps)
            continue
        flow, each = _judge_lists(request, answer, lists)
        flows.append(flow)
        for route, used in zip(flow.routes, each, strict=True):
            rows += used
            rates += [request.rate_mbps * route.share] * len(used)
    by_row = np.bincount(np.array(rows, np.intp), rates, lists.table.row_count).astype(float)
    return flows, lists.table.load(by_row)


def with_own_lists(flow: Flow, answer: Answer, lists: ListView) -> Flow:
    """The checked flow with the answer's segments, where those yield the same paths.

    A list may be longer than its path needs, for the sake of where it leads after a failure.
    """
    given = [answer] if isinstance(answer, Route) else answer
    if not flow.routes or not isinstance(given, Sequence) or lists.table.ecmp:
        return flow
    routes = list(flow.routes)
    for at, (route, own) in enumerate(zip(flow.routes, given, strict=True)):
        if own.segments != route.segments and len(own.segments) <= segment_limit(flow.request):
            rows = lists.rows(flow.request, own.segments)
            if rows and lists.table.links(rows) == lists.view.positions(route):
                routes[at] = replace(route, segments=own.segments)
    return flow if tuple(routes) == flow.routes else replace(flow, routes=tuple(routes))


def load_on_paths(paths: ShortestPaths, flows: Sequence[Flow]) -> Floats:
    """The Mb/s that flows on single paths reserve on each link."""
    load, position = np.zeros(len(paths.tail)), paths.network.link_index.__getitem__
    for first in range(0, len(flows), _FLOWS_AT_ONCE):
        ways = [(x, route) for x in flows[first : first + _FLOWS_AT_ONCE] for route in x.routes]
        hops = [len(route.links) for _, route in ways]
        links = np.fromiter(map(position, chain.from_iterable(x.links for _, x in ways)), np.intp)
        mbps = np.repeat([flow.reserved_mbps * route.share for flow, route in ways], hops)
        both = np.repeat([flow.request.symmetric for flow, _ in ways], hops).astype(bool)
        load += np.bincount(links, mbps, len(load))
        load += np.bincount(paths.opposite[links[both]], mbps[both], len(load))
    return load


def _judge_lists(
    request: FlowRequest, answer: Answer, lists: ListView
) -> tuple[Flow, list[list[int]]]:
    """The flow, and the rows of each of its routes."""
    if isinstance(answer, Refusal):
        return rejected(request, answer.reason), []
    if answer is None:
        within = f"within {counted(segment_limit(request), 'segment')}"
        return rejected(
            request, f"no segment list {within} meets the constraints on all its paths"
        ), []
    routes = tuple(answer) if isinstance(answer, (list, tuple)) else (answer,)
    sound = [x for x in routes if isinstance(x, Route) and not (x.links or x.path) and x.share > 0]
    each = [rows for route in sound if (rows := lists.rows(request, route.segments))]
    if len(each) < len(routes) or not math.isclose(sum(x.share for x in sound), 1, abs_tol=1e-6):
        fault = f"it is not one segment list from {request.source} to {request.destination}"
        fault += ", or several whose shares add up to 1"
        return faulty(request, fault), []
    for rows in each:
        if objection := lists.objection(request, rows):
            return rejected(request, f"the route that {request.algorithm} chose {objection}"), []
    return Flow(request, "active", tuple(sound)), each
