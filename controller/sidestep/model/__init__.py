"""Plain typed values that every other package shares."""

from sidestep.model.errors import InputError, SidestepError
from sidestep.model.flow import Flow, FlowRequest, Status
from sidestep.model.network import Host, Link, Network, Node
from sidestep.model.route import Route, Segment

__all__ = [
    "Flow",
    "FlowRequest",
    "Host",
    "InputError",
    "Link",
    "Network",
    "Node",
    "Route",
    "Segment",
    "SidestepError",
    "Status",
]
