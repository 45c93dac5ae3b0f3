"""The peak that one failure can cause before the controller reacts.

Switches send a failed link's traffic over its bypass. Routers reconverge under the same lists.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sidestep.algorithms.view import NetworkView
from sidestep.engine.plan_checks import load_on_paths
from sidestep.model import Flow, FlowRequest, Route, Segment
from sidestep.segments.failures import Survive, survivable_failures
from sidestep.segments.reconvergence import Reconvergence
from sidestep.segments.repair import bypassed_failures
from sidestep.segments.table import segment_table


class Worst(NamedTuple):
    """The peak over the intact network and each failure, and the failure to blame, if any."""

    utilization: float
    failure: str | None


def worst_case(view: NetworkView, survive: Survive) -> Worst:
    """What the worst single failure does to the view's load."""
    paths, load = view.paths, view.load
    if paths.routed:
        failures, _ = survivable_failures(paths, survive)
        lists = Reconvergence(segment_table(paths, ecmp=True), all_traffic(view))
        loads = np.column_stack([load, *[lists.after(failure).load for failure in failures]])
    else:
        failures, rerouted = bypassed_failures(paths)
        loads = load[:, None] + (load @ rerouted).reshape(len(load), 1 + len(failures))
    peaks = (loads / paths.capacity[:, None]).max(axis=0, initial=0.0)
    case = int(peaks.argmax())
    return Worst(peaks.item(case), failures[case - 1].name if case else None)


def all_traffic(view: NetworkView) -> Iterable[Flow]:
    """The flows, and one for what else each link carries: all that is known is its next stop."""
    flows = list(view.flows.values())
    rest = view.load - load_on_paths(view.paths, flows)
    for link, mbps in zip(view.network.links, rest.tolist(), strict=True):
        if mbps > 1e-9 * link.capacity_mbps:
            route = Route((), (), (Segment(link=link.id),))
            flows.append(Flow(FlowRequest(link.source, link.destination, mbps), "active", (route,)))
    return flows
