"""The figures by which runs are compared."""

from dataclasses import dataclass

from sidestep.engine.checks import is_fault
from sidestep.experiments.result import Result, drn_of, stretch_of


@dataclass(frozen=True, slots=True)
class Measures:
    """One run's figures. Labels and stretch are means over the accepted flows, if there are any."""

    peak: float
    acceptance: float
    segments: float | None
    drn: float | None
    stretch: float | None
    decision_ms: float
    granted: float | None
    """The share of all the Mb/s asked for."""
    elastic: bool
    faults: int
    """Requests on which the algorithm crashed or answered nonsense."""
    first_fault: str | None


def measure(result: Result) -> Measures:
    routes = [route for flow in result.flows for route in flow.routes if route.links]
    flows = sum(route.share for route in routes)
    faulty = [flow for flow in result.flows if is_fault(flow)]

    def mean(values: list[float]) -> float | None:
        total = sum(value * route.share for value, route in zip(values, routes, strict=True))
        return total / flows if routes else None

    return Measures(
        peak=result.max_utilization,
        acceptance=result.accepted / len(result.flows),
        segments=mean([len(route.segments) for route in routes]),
        drn=mean([drn_of(result, route) for route in routes]),
        stretch=mean([stretch_of(result, route) for route in routes]),
        decision_ms=1000 * result.seconds / len(result.flows),
        granted=result.granted_mbps / result.asked_mbps if result.asked_mbps else None,
        elastic=result.elastic,
        faults=len(faulty),
        first_fault=faulty[0].reason if faulty else None,
    )
