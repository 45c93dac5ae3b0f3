"""Link costs as the whole numbers that OSPF and IS-IS take."""

from dataclasses import dataclass

import numpy as np

from sidestep.algorithms.symmetric.link_costs import LinkCosts
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats, Path

_SCALES_RANKED = 4096
_SCALES_TRIED = 64


@dataclass(frozen=True, slots=True)
class IgpMetrics:
    """A metric for each link, and the used paths that are no longer shortest under them."""

    metrics: list[int]
    broken_ties: list[tuple[FlowRequest, Path]]


def igp_metrics(costs: LinkCosts, largest: int) -> IgpMetrics:
    """Scale the costs and round them, to between 1 and `largest`.

    A demand is split over paths of equal cost, so rounding must keep those ties. The costs are
    mostly fractions with a small denominator: the scales that round the least are tried first.
    """
    widest = largest / costs.cost.max()
    scales = np.append(np.arange(1.0, min(int(widest), _SCALES_RANKED) + 1), widest)
    scaled = np.outer(scales, np.unique(costs.cost))
    error = np.abs(scaled - np.rint(scaled)).max(axis=1).round(5)
    attempts = []
    for scale in scales[np.argsort(error, kind="stable")[:_SCALES_TRIED]]:
        metrics = np.clip(np.rint(scale * costs.cost), 1, largest)
        attempts.append(IgpMetrics(metrics.astype(int).tolist(), _longer_paths(costs, metrics)))
        if not attempts[-1].broken_ties:
            break
    return min(attempts, key=lambda attempt: len(attempt.broken_ties))


def _longer_paths(costs: LinkCosts, metrics: Floats) -> list[tuple[FlowRequest, Path]]:
    distance, index = costs.paths.distances_by(metrics), costs.paths.network.node_index
    return [
        (user, path)
        for user, split in costs.probabilities.items()
        for path in split
        if metrics[list(path)].sum() > distance[index[user.source], index[user.destination]]
    ]
