"""The figures by which runs are compared."""

from dataclasses import dataclass

from sidestep.experiments.result import Result, drn_of, stretch_of


@dataclass(frozen=True, slots=True)
class Measures:
    """Labels and stretch are means over the accepted flows, and None if there are none."""

    peak: float
    acceptance: float
    segments: float | None
    drn: float | None
    stretch: float | None
    decision_ms: float


def measure(result: Result) -> Measures:
    routes = [route for flow in result.flows for route in flow.routes if route.links]
    flows = sum(route.share for route in routes)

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
    )
