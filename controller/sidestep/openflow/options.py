"""What the OpenFlow data plane is started with."""

from dataclasses import dataclass

from sidestep.model import Network
from sidestep.openflow.discovery.surveying import Surveyor


@dataclass(frozen=True, slots=True)
class PlaneOptions:
    """The flags of `serve` that concern switches."""

    declared: Network
    """The topology file, which adds names, capacities and delays to what is discovered."""
    capacity_mbps: float | None = None
    reactive: bool = False
    """Whether switches copy the first packets of connections to the controller."""
    surveyor: Surveyor | None = None
