"""The algorithms that one engine has in use."""

import copy
import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.parameters import afresh
from sidestep.algorithms.registry import find_algorithm
from sidestep.algorithms.view import NetworkView
from sidestep.segments.shortest_paths import ShortestPaths

log = logging.getLogger(__name__)


class AlgorithmPool:
    """One instance of each algorithm that a request has named, and the default among them."""

    def __init__(self, default: Algorithm, seed: int) -> None:
        self._instances: dict[str, Algorithm] = {}
        self.random: dict[str, np.random.Generator] = defaultdict(
            lambda: np.random.default_rng(seed)
        )
        """A stream for each algorithm, so that its choices repeat whatever runs beside it."""
        self.use(default)

    def __iter__(self) -> Iterator[Algorithm]:
        return iter(self._instances.values())

    def use(self, algorithm: Algorithm) -> None:
        self.default = self._instances[algorithm.name] = algorithm

    def named(self, name: str | None) -> Algorithm:
        """The instance for a name, made when it is first asked for. None is the default."""
        if name is None:
            return self.default
        if name not in self._instances:
            kind = find_algorithm(name)
            return self._instances.setdefault(kind.name, kind())
        return self._instances[name]

    def understudies(self, view: NetworkView) -> "AlgorithmPool":
        """Copies of the algorithms, with all that they have learnt, and of their streams."""
        twin = copy.copy(self)
        twin._instances = {name: _copied(known, view) for name, known in self._instances.items()}
        twin.default = twin._instances[self.default.name]
        twin.random = copy.deepcopy(self.random)
        return twin

    def copy(self) -> "AlgorithmPool":
        """The same parameters and random streams, and nothing of what was learnt."""
        twin = copy.copy(self)
        twin._instances = {name: afresh(known) for name, known in self._instances.items()}
        twin.default = twin._instances[self.default.name]
        twin.random = copy.deepcopy(self.random)
        return twin


def _copied(algorithm: Algorithm, view: NetworkView) -> Algorithm:
    """What cannot change is shared. Algorithms tell a change of topology by its identity."""
    held = [x for x in vars(algorithm).values() if isinstance(x, ShortestPaths)]
    shared = [view.paths, view.network, *held, *view.flows.values()]
    try:
        return copy.deepcopy(algorithm, {id(one): one for one in shared})
    except Exception:  # It holds something like a lock or an open file.
        log.debug("%s cannot be copied, so it sees dry runs", algorithm.name, exc_info=True)
        return algorithm
