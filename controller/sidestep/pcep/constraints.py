"""A policy's constraints, in the terms of a flow request."""

from collections.abc import Iterator

from sidestep.model import Flow, FlowRequest, Network
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.model.units import LARGEST
from sidestep.pcep.policy import mbps_of
from sidestep.pcep.topology.database import tags_of
from sidestep.pcep.wire.values import Constraints, MetricType

_LOAD_OBJECTIVES = 2, 3, 5
"""Of RFC 5541: the least loaded path, the most room left, and the lowest peak."""
_LEAST_DELAY_MS = 1e-6


def request_of(
    flow_id: str, source: str, destination: str, constraints: Constraints, network: Network
) -> FlowRequest:
    """Priorities are left out: FRR cannot set them, and sends a 4 with any affinity."""
    delay, depth = (_bound(constraints, x) for x in (MetricType.DELAY, MetricType.SID_DEPTH))
    avoided, required = tags_of(constraints.exclude_any), tags_of(constraints.include_all)
    excluded = [x.id for x in network.links if _lacks_all(x.tags, constraints.include_any)]
    if clash := set(avoided).intersection(required):  # No link can serve.
        required = tuple(tag for tag in required if tag not in clash)
        excluded = list(network.link_index)
    return FlowRequest(
        source,
        destination,
        mbps_of(constraints),
        flow_id,
        max_segments=None if depth is None else max(1, min(int(depth), MOST_SEGMENTS)),
        max_delay_ms=None if delay is None else min(max(delay / 1000, _LEAST_DELAY_MS), LARGEST),
        exclude=tuple(excluded),
        require_tags=required,
        avoid_tags=tuple(tag for tag in avoided if tag in network.tagged),
    )


def unmet(constraints: Constraints, flow: Flow, network: Network) -> Iterator[str]:
    """What the policy requires, that a request cannot express and the flow's routes do not meet."""
    if (code := constraints.mandatory_objective) and code not in _LOAD_OBJECTIVES:
        yield f"its policy requires objective function {code}, and Sidestep routes by load"
    for kind, limit, is_bound, mandatory in constraints.metrics:
        if not mandatory or (is_bound and kind in (MetricType.DELAY, MetricType.SID_DEPTH)):
            continue
        if not is_bound:
            yield f"its policy requires the least of metric {kind}, and Sidestep routes by load"
        elif kind == MetricType.HOPS:
            if (hops := max(len(route.links) for route in flow.routes)) > limit:
                yield f"its route has {hops} hops, and its policy requires at most {limit:g}"
        elif kind == MetricType.IGP:
            weight = max(sum(network.link(x).weight for x in way.links) for way in flow.routes)
            if weight > limit:
                yield f"its route's IGP metric is {weight:g}, and its policy allows {limit:g}"
        else:
            yield f"its policy requires a bound on metric {kind}, which Sidestep does not know"


def _bound(constraints: Constraints, kind: MetricType) -> float | None:
    return min((x.value for x in constraints.metrics if x.bound and x.kind == kind), default=None)


def _lacks_all(tags: tuple[str, ...], groups: int) -> bool:
    return bool(groups) and set(tags).isdisjoint(tags_of(groups))
