"""The problem of equations 3 and 4: flows that each buy one path and a rate, at link prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from sidestep.algorithms.added_load import loaded_links
from sidestep.algorithms.hybrid.rates import best_rates, rate_at, utility_of
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats, Ints, Path, ShortestPaths


@dataclass(frozen=True, slots=True)
class Allocation:
    """One option for each flow, the best rates on them, and the link prices of those rates."""

    choice: Ints
    rates: Floats
    prices: Floats
    utility: float


class UtilityProblem:
    """The flows' allowable paths, numbered in one sequence of options, and the room to share.

    Every flow needs at least one path. Where two are equally good, the earlier one is taken.
    """

    def __init__(
        self,
        paths: ShortestPaths,
        room: Floats,
        requests: Sequence[FlowRequest],
        allowable: Sequence[Sequence[Path]],
    ) -> None:
        counts = [len(options) for options in allowable]
        self.room = room
        self.options = list(chain.from_iterable(allowable))
        self.owner: Ints = np.repeat(np.arange(len(requests)), counts)
        """The flow that each option belongs to."""
        self.first: Ints = np.cumsum([0, *counts[:-1]])
        """Each flow's first option."""
        loaded = [
            loaded_links(paths, request, path)
            for request, options in zip(requests, allowable, strict=True)
            for path in options
        ]
        links = np.fromiter(chain.from_iterable(loaded), dtype=np.intp)
        starts = np.cumsum([0, *map(len, loaded)])
        self._usage = csr_array((np.ones(len(links)), links, starts), (len(loaded), len(room)))
        self._usage_by_link = self._usage.T
        self.weight: Floats = np.array([one.utility_weight for one in requests])[self.owner]
        self.demand: Floats = np.array([one.rate_mbps for one in requests])[self.owner]
        self.ceiling: Floats = np.minimum(
            self.demand, np.minimum.reduceat(room[links], starts[:-1])
        )
        """The most that each option could carry with the network to itself."""

    def path_prices(self, prices: Floats) -> Floats:
        """For each option, the sum of its links' prices."""
        sums: Floats = self._usage @ prices
        return sums

    def offers(self, prices: Floats) -> tuple[Floats, Floats]:
        """For each option, the rate its flow would buy, and the utility left after paying."""
        path_price = self.path_prices(prices)
        rate = rate_at(path_price, self.weight, self.ceiling)
        return rate, utility_of(self.weight, rate) - path_price * rate

    def bound(self, prices: Floats, surplus: Floats) -> float:
        """The dual function, given each option's surplus at these prices: no choice has more."""
        return float(np.maximum.reduceat(surplus, self.first).sum() + prices @ self.room)

    def favourites(self, merit: Floats) -> Ints:
        """Each flow's first option of the highest merit."""
        best = np.maximum.reduceat(merit, self.first)[self.owner]
        numbers = np.where(merit >= best, np.arange(len(merit)), len(merit))
        return np.minimum.reduceat(numbers, self.first)

    def load(self, choice: Ints, rates: Floats) -> Floats:
        """What each link carries when the flows send `rates` on these options."""
        by_option = np.zeros(len(self.options))
        by_option[choice] = rates
        load: Floats = self._usage_by_link @ by_option
        return load

    def fitted(self, choice: Ints, rates: Floats) -> Floats:
        """The rates, each cut in proportion to the worst overload on its path."""
        overload = np.maximum(self.load(choice, rates) / np.maximum(self.room, 1e-200), 1.0)
        worst = np.maximum.reduceat(overload[self._usage.indices], self._usage.indptr[:-1])
        fitted: Floats = rates / worst[choice]
        return fitted

    def settle(self, choice: Ints) -> Allocation:
        """The exact best rates for these options."""
        weight = self.weight[choice]
        rates, prices = best_rates(self._usage[choice], weight, self.ceiling[choice], self.room)
        return Allocation(choice, rates, prices, float(utility_of(weight, rates).sum()))
