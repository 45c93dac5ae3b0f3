"""Sidestep, a segment-routing traffic-engineering controller.

The names in `__all__` are the public API. Everything else is private and may change. Each name is
imported when first used, so that importing this package loads no solver, os-ken or Mininet.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sidestep.algorithms.base import Algorithm, Plan, Refusal
    from sidestep.algorithms.view import NetworkView
    from sidestep.api.client import Client
    from sidestep.api.connection import ApiError
    from sidestep.experiments.planning import plan
    from sidestep.experiments.scheduling import schedule
    from sidestep.experiments.simulation import simulate
    from sidestep.formats.demands import load_demands
    from sidestep.formats.topology import load_topology
    from sidestep.lab.switches.lab import Lab
    from sidestep.lab.testbed.prepare import prepare_mininet
    from sidestep.model import (
        Flow,
        FlowRequest,
        Host,
        InputError,
        Link,
        Network,
        Node,
        Route,
        Segment,
        SidestepError,
    )
    from sidestep.openflow.apps.context import SidestepApp

__all__ = [
    "Algorithm",
    "ApiError",
    "Client",
    "Flow",
    "FlowRequest",
    "Host",
    "InputError",
    "Lab",
    "Link",
    "Network",
    "NetworkView",
    "Node",
    "Plan",
    "Refusal",
    "Route",
    "Segment",
    "SidestepApp",
    "SidestepError",
    "load_demands",
    "load_topology",
    "plan",
    "prepare_mininet",
    "schedule",
    "simulate",
]

_HOMES = {
    "Algorithm": "algorithms.base",
    "ApiError": "api.connection",
    "Client": "api.client",
    "Lab": "lab.switches.lab",
    "NetworkView": "algorithms.view",
    "Plan": "algorithms.base",
    "Refusal": "algorithms.base",
    "SidestepApp": "openflow.apps.context",
    "load_demands": "formats.demands",
    "load_topology": "formats.topology",
    "plan": "experiments.planning",
    "prepare_mininet": "lab.testbed.prepare",
    "schedule": "experiments.scheduling",
    "simulate": "experiments.simulation",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'sidestep' has no attribute {name!r}")
    return getattr(import_module(f"sidestep.{_HOMES.get(name, 'model')}"), name)
