"""The check of a plan made for ECMP. Its flows have no single path, so no Engine keeps them."""

from collections.abc import Sequence

import numpy as np

from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.ecmp import EcmpView
from sidestep.algorithms.view import NetworkView, segment_limit
from sidestep.engine.checks import rejected
from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.wording import counted
from sidestep.segments.shortest_paths import Floats


def judge_ecmp(
    requests: Sequence[FlowRequest], answers: Sequence[Answer], view: NetworkView
) -> tuple[list[Flow], Floats]:
    """The flows that the answers make, and the Mb/s that those put on each link."""
    ecmp = EcmpView(view)
    flows, rows, rates = [], [], []
    for request, answer in zip(requests, answers, strict=True):
        if isinstance(answer, Refusal):
            flows.append(rejected(request, answer.reason))
        elif answer is None:
            within = f"within {counted(segment_limit(request), 'segment')}"
            reason = f"no segment list {within} meets the constraints on all its paths"
            flows.append(rejected(request, reason))
        elif not isinstance(answer, Route) or not _leads_there(request, answer, view):
            fault = f"it is not one segment list from {request.source} to {request.destination}"
            flows.append(rejected(request, f"{request.algorithm} gave a faulty answer: {fault}"))
        else:
            used = ecmp.table.rows(view.network.node_index[request.source], answer.segments)
            if objection := ecmp.objection(request, used):
                reason = f"the route that {request.algorithm} chose {objection}"
                flows.append(rejected(request, reason))
            else:
                flows.append(Flow(request, "active", (answer,)))
                rows += used
                rates += [request.rate_mbps] * len(used)
    by_segment = np.zeros(ecmp.table.shares.shape[0])
    np.add.at(by_segment, rows, rates)
    return flows, by_segment @ ecmp.table.shares


def _leads_there(request: FlowRequest, route: Route, view: NetworkView) -> bool:
    if route.links or route.path or route.share != 1 or not route.segments:
        return False
    paths, nodes, links = view.paths, view.network.node_index, view.network.link_index
    here = nodes[request.source]
    for segment in route.segments:
        if segment.link is None and segment.node in nodes:
            there = nodes[segment.node]
            if paths.distance.item(here, there) == np.inf:
                return False
        elif segment.node is None and segment.link in links:
            there = paths.head.item(links[segment.link])
            if paths.tail.item(links[segment.link]) != here:
                return False
        else:
            return False
        here = there
    return here == nodes[request.destination]
