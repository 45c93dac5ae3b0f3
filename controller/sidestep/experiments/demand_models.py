"""Named kinds of demand that can be drawn for any network, among them each paper's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from sidestep.experiments import generators
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.errors import no_such

Range = tuple[float, float]
Draw = Callable[[Network, int, Range, int], list[FlowRequest]]


@dataclass(frozen=True, slots=True)
class DemandModel:
    """A way to draw demands for any network.

    `sizes` are the least and the largest rate as parts of the median link's capacity.
    """

    draw: Draw
    flows: int = 25
    sizes: Range = 0.03, 0.08
    rates_mbps: Range | None = None
    """Takes the place of `sizes`."""
    holding: float | None = None
    """If set, one flow arrives a second on average, and stays this long on average."""

    def demands(self, network: Network, seed: int) -> list[FlowRequest]:
        capacity = median([link.capacity_mbps for link in network.links] or [0.0])
        rates = self.rates_mbps or (self.sizes[0] * capacity, self.sizes[1] * capacity)
        drawn = self.draw(network, self.flows, rates, seed)
        return generators.poisson(drawn, 1.0, self.holding, seed) if self.holding else drawn


def _weighted(network: Network, count: int, rates_mbps: Range, seed: int) -> list[FlowRequest]:
    weights = np.random.default_rng(seed).integers(1, 11, count).tolist()
    demands = generators.uniform(network, count, rates_mbps, seed)
    return [replace(one, utility_weight=a) for one, a in zip(demands, weights, strict=True)]


def _delay_bounded(network: Network, count: int, rates_mbps: Range, seed: int) -> list[FlowRequest]:
    bounds = np.random.default_rng(seed).uniform(50, 150, count).tolist()
    demands = generators.uniform(network, count, rates_mbps, seed)
    return [replace(one, max_delay_ms=ms) for one, ms in zip(demands, bounds, strict=True)]


def _two_way(network: Network, count: int, rates_mbps: Range, seed: int) -> list[FlowRequest]:
    demands = generators.uniform(network, count, rates_mbps, seed)
    return [replace(one, symmetric=True) for one in demands]


def _four_pairs(network: Network, count: int, rates_mbps: Range, seed: int) -> list[FlowRequest]:
    # From another seed's stream, or the pairs and the choice among them would be correlated.
    pairs = [
        (one.source, one.destination)
        for one in generators.uniform(network, 4, (0, 0), seed + 2**32)
    ]
    rates = np.linspace(*rates_mbps, 4).tolist()
    return generators.between(pairs, [1, 2, 3, 4], count, rates, seed)


_KINDS = {
    "uniform": DemandModel(generators.uniform),
    "gravity": DemandModel(generators.gravity),
    "irte": DemandModel(generators.uniform),
    "hybrid-utility": DemandModel(_weighted, sizes=(0.1, 1.0)),
    "antlbr": DemandModel(_delay_bounded, flows=200, holding=100),
    "symmetric": DemandModel(_two_way, flows=50, sizes=(0.1, 0.1)),
    "teard": DemandModel(_four_pairs, flows=2000, sizes=(13 / 1200, 29 / 1200), holding=800),
}


def demand_model(name: str) -> DemandModel:
    """The kind of demand that `--traffic` names."""
    if name.lower() not in _KINDS:
        raise InputError(f"{no_such('traffic', name, _KINDS)} (there are {', '.join(_KINDS)})")
    return _KINDS[name.lower()]
