"""What the controller needs of a network that forwards, whatever protocol programs it."""

from sidestep.dataplane.interface import DataPlane, Hosts, Listener, Programmer, Save, Session
from sidestep.dataplane.selector import Claim, Selector
from sidestep.dataplane.values import (
    Capabilities,
    Configured,
    Connection,
    Encoding,
    Labels,
    Outcome,
    Sample,
    Status,
    Topology,
)

__all__ = [
    "Capabilities",
    "Claim",
    "Configured",
    "Connection",
    "DataPlane",
    "Encoding",
    "Hosts",
    "Labels",
    "Listener",
    "Outcome",
    "Programmer",
    "Sample",
    "Save",
    "Selector",
    "Session",
    "Status",
    "Topology",
]
