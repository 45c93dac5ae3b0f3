"""Refuses, by name, what the data plane cannot do."""

from sidestep.control.errors import ConflictError
from sidestep.dataplane import Capabilities
from sidestep.model import Flow, FlowRequest

_NO_METERS = "this network has no meters to hold a flow to its rate"
_NO_SPLITS = "this network cannot split a flow over several routes"


def require_possible(can: Capabilities, request: FlowRequest) -> None:
    if not can.ports and (request.protocol or request.source_port or request.destination_port):
        raise ConflictError(
            "this network cannot match by protocol or port, so leave out protocol, source_port "
            "and destination_port"
        )
    if not can.meters and request.police:
        raise ConflictError(f"{_NO_METERS}, so leave out police")
    if not can.splits and len(request.routes) > 1:
        raise ConflictError(f"{_NO_SPLITS}, so give one in routes")
    if can.policies and request.symmetric:
        raise ConflictError("a policy cannot be symmetric; ask for one in each direction")
    if not can.policies and (request.color or request.segments):
        raise ConflictError("color is for routers' policies, and this network has switches")


def require_carriable(can: Capabilities, flow: Flow) -> None:
    """The same for what an algorithm has made of a request."""
    require_possible(can, flow.request)
    if not can.meters and flow.granted_mbps is not None:
        raise ConflictError(f"{_NO_METERS}, which {flow.request.algorithm} relies on")
    # The paths over which routers spread one segment list are no split.
    if not can.splits and len({route.segments for route in flow.routes}) > 1:
        raise ConflictError(_NO_SPLITS)
    if can.most_segments and any(len(x.segments) > can.most_segments for x in flow.routes):
        raise ConflictError(f"this network takes at most {can.most_segments} segments")
