"""Sub-colonies: what a node has learnt about its delays to another (sections III and III.1)."""

import math
from dataclasses import dataclass

_NARROWEST = 0.05
"""The least width of an interval, over its mean. Equal samples would make r and g 0/0."""


@dataclass(frozen=True, slots=True)
class Rules:
    """The paper's Table 1, and the two values that it leaves out."""

    mean_weight: float  # c1; c2 is the rest
    boundary: float  # beta
    confidence: float  # v
    smoothing: float  # delta
    evaporation: float  # rho
    founders: int  # w
    extinction: float


class SubColony:
    """Similar delays: their mean and variance (S), and the pheromone on each first link (P).

    Until `founders` ants have joined, it is only the node's memory of them and carries no flow.
    """

    __slots__ = ("_rules", "ants", "mean", "trails", "upper", "variance", "width")

    def __init__(self, rules: Rules, delay: float, link: int) -> None:
        self._rules = rules
        self.ants = 1
        self.mean = self.upper = delay
        self.variance = 0.0
        self.width = _NARROWEST * delay
        self.trails = {link: 1.0}

    def relevance(self, delay: float) -> float:
        """r(t, X) of Definition 1: 1 at the mean, more below it, and infinite from its pole on."""
        gap = self.width + delay - self.mean
        if gap <= 0:
            return math.inf
        weight = self._rules.mean_weight
        return weight * self.mean / delay + (1 - weight) * self.width / gap

    def risk(self, budget: float) -> float:
        """g(d, X), for a budget of at least `upper`: 1 there, and less with more to spare."""
        weight = self._rules.mean_weight
        gap = self.width + budget - self.upper
        return weight * self.upper / budget + (1 - weight) * self.width / gap

    def join(self, delay: float, link: int, relevance: float) -> None:
        """updateDataStructures. The founders count equally, later ants by `smoothing`."""
        rules = self._rules
        self.trails[link] = self.trails.get(link, 0.0) + relevance
        self.ants += 1
        before = delay - self.mean
        if self.ants <= rules.founders:
            self.mean += before / self.ants
            self.variance += (before * (delay - self.mean) - self.variance) / self.ants
        else:
            self.mean += rules.smoothing * before
            self.variance += rules.smoothing * ((delay - self.mean) ** 2 - self.variance)
        margin = math.sqrt(self.variance / (1 - rules.confidence) / rules.founders)
        self.upper = self.mean + margin
        self.width = max(2 * margin, _NARROWEST * self.mean)


class Tables:
    """Every node's sub-colonies toward every other.

    `period` counts evaporations. A pair catches up with them when it is next looked at, so the
    passing of time costs nothing.
    """

    def __init__(self, rules: Rules) -> None:
        self.period = 0.0
        self._rules = rules
        self._pairs: dict[tuple[int, int], tuple[float, list[SubColony]]] = {}

    def __deepcopy__(self, _: object) -> "Tables":
        """A dry run only reads the tables, and copying them would take seconds."""
        return self

    def between(self, node: int, target: int) -> list[SubColony]:
        """X^ij, after evaporation and deleteSubColony."""
        period, colonies = self._pairs.get((node, target)) or (-math.inf, [])
        if period < self.period:
            left = (1 - self._rules.evaporation) ** (self.period - period)
            for colony in colonies:
                colony.trails = {link: amount * left for link, amount in colony.trails.items()}
            colonies = [x for x in colonies if sum(x.trails.values()) >= self._rules.extinction]
            self._pairs[node, target] = self.period, colonies
        return colonies

    def record(self, node: int, target: int, link: int, delay: float) -> None:
        """Fig. 3, lines 3 to 8: an ant left `node` by `link`, and took `delay` to `target`."""
        colonies = self.between(node, target)
        nearest, misfit, deposit = None, self._rules.boundary, 0.0
        for colony in colonies:
            relevance = colony.relevance(delay)
            if abs(1 - relevance) < misfit:
                nearest, misfit, deposit = colony, abs(1 - relevance), relevance
        if nearest:
            nearest.join(delay, link, deposit)
        else:
            colonies.append(SubColony(self._rules, delay, link))

    def feasible(self, node: int, target: int, budget: float) -> list[SubColony]:
        """Phi of selectSubColonyForFlow, the best first. Without a bound, that is the fastest."""
        colonies = [
            colony
            for colony in self.between(node, target)
            if colony.ants >= self._rules.founders and colony.upper <= budget
        ]
        return sorted(colonies, key=lambda colony: (colony.risk(budget), colony.upper))
