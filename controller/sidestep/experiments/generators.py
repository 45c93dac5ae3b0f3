"""Seeded demands. The same arguments always give the same requests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.model import FlowRequest, InputError, Network
from sidestep.segments.shortest_paths import Floats, ShortestPaths

Pair = tuple[str, str]


def uniform(
    network: Network, count: int, rates_mbps: tuple[float, float], seed: int = 0
) -> list[FlowRequest]:
    """Every connected pair is as likely as any other, and so is every rate in the range.

    A larger `count` continues the list that a smaller one gives.
    """
    return _by_mass(network, np.ones(len(network.nodes)), count, rates_mbps, seed)


def gravity(
    network: Network, count: int, rates_mbps: tuple[float, float], seed: int = 0
) -> list[FlowRequest]:
    """Like `uniform`, but a pair is as likely as the product of its ends' masses.

    A node's mass is the capacity of its links, so traffic gathers at the hubs.
    """
    mass = np.zeros(len(network.nodes))
    for link in network.links:
        for end in (link.source, link.destination):
            mass[network.node_index[end]] += link.capacity_mbps
    return _by_mass(network, mass, count, rates_mbps, seed)


def between(
    pairs: Sequence[Pair],
    likelihoods: Sequence[float],
    count: int,
    rates_mbps: Sequence[float],
    seed: int = 0,
) -> list[FlowRequest]:
    """Demands between the given pairs, each at one of the given rates."""
    for_pairs, for_rates = np.random.default_rng(seed).spawn(2)
    drawn = for_pairs.choice(len(pairs), count, p=np.divide(likelihoods, sum(likelihoods)))
    rates = for_rates.choice(rates_mbps, count).tolist()
    return [FlowRequest(*pairs[int(at)], rate) for at, rate in zip(drawn, rates, strict=True)]


def poisson(
    demands: Sequence[FlowRequest], per_second: float, mean_holding: float, seed: int = 0
) -> list[FlowRequest]:
    """The same demands with Poisson arrivals and exponential holding times."""
    # Not the streams that drew the pairs and the rates from the same seed.
    for_gaps, for_stays = np.random.default_rng(seed).spawn(4)[2:]
    arrivals = for_gaps.exponential(1 / per_second, len(demands)).cumsum().tolist()
    holdings = for_stays.exponential(mean_holding, len(demands)).tolist()
    return [
        replace(demand, arrival=arrival, holding=holding)
        for demand, arrival, holding in zip(demands, arrivals, holdings, strict=True)
    ]


def _by_mass(
    network: Network, mass: Floats, count: int, rates_mbps: tuple[float, float], seed: int
) -> list[FlowRequest]:
    distance = ShortestPaths(network).distance
    likelihood = (np.outer(mass, mass) * ((distance > 0) & np.isfinite(distance))).ravel()
    if not likelihood.any():
        raise InputError("demands cannot be drawn, because no two nodes are connected")
    for_pairs, for_rates = np.random.default_rng(seed).spawn(2)
    drawn = for_pairs.choice(len(likelihood), count, p=likelihood / likelihood.sum()).tolist()
    rates = for_rates.uniform(*rates_mbps, count).tolist()
    names = list(network.node_index)
    return [
        FlowRequest(names[pair // len(names)], names[pair % len(names)], rate)
        for pair, rate in zip(drawn, rates, strict=True)
    ]
