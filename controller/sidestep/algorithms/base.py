"""The interface between the engine and a routing algorithm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, dataclass_transform

from sidestep.algorithms.view import NetworkView
from sidestep.model import Flow, FlowRequest, Network, Route
from sidestep.segments.failures import Survive


@dataclass(frozen=True, slots=True)
class Refusal:
    """An algorithm's "no".

    Args:
        reason: What the user is told.

    Example:
        >>> from sidestep import Algorithm, FlowRequest, load_topology, simulate
        >>> class SmallOnly(Algorithm):
        ...     def route(self, request, view):
        ...         return Refusal("too big") if request.rate_mbps > 1 else view.shortest(request)
        >>> result = simulate(load_topology("diamond"), [FlowRequest("A", "D", 5)], SmallOnly)
        >>> result.flows[0].reason
        'too big'
    """

    reason: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "reason", str(self.reason))  # Often it is a caught exception.


Answer = Route | Sequence[Route] | Refusal | None
"""One route, several whose shares add up to 1, or a refusal. For None the engine finds a reason."""


@dataclass(frozen=True, slots=True)
class PlanOptions:
    """The options for a whole matrix, as `sidestep.plan` describes them.

    Only `balance` is given those from `survive` on.
    """

    time_limit: float | None = None
    """In seconds, or left to the algorithm."""
    ecmp: bool = False
    survive: Survive | None = None
    max_peak: float | None = None
    start: Mapping[str, Sequence[Route]] = field(default_factory=dict)
    """The routes that requests had before, by id."""
    max_moves: int | None = None
    max_segment_changes: int | None = None
    """How many segments, over all requests, may be in only one of the old and the new list."""
    split: int = 0
    level: bool = False
    work: float = 10.0
    """About the seconds of search without a time limit, counted in a way that repeats exactly."""


@dataclass(frozen=True, slots=True)
class Plan:
    """An algorithm's answer for a whole matrix, which its `plan` method returns.

    Args:
        answers: For each request, in order, what `route` might return.
        lower_bound: A proven bound on the peak utilisation, if one is known.

    Example:
        >>> from sidestep import Algorithm, FlowRequest, load_topology, plan
        >>> class Direct(Algorithm):
        ...     def plan(self, requests, view, options):
        ...         return Plan([view.shortest(request) for request in requests])
        >>> plan(load_topology("diamond"), [FlowRequest("A", "D", 6)] * 2, Direct).max_utilization
        1.2
    """

    answers: Sequence[Answer]
    lower_bound: float | None = None


@dataclass_transform(kw_only_default=True, eq_default=False)
class Algorithm:
    """The base of every routing algorithm. Subclass it and write `route`.

    The same class runs simulated and live. One instance serves one run, so it may keep what it
    learns; create that state in `__post_init__`. The engine checks every answer, and turns a faulty
    one into a refusal.

    Its arguments are the subclass's annotated class attributes, by keyword. They are also the
    parameters that `--set name=value` changes.

    Example:
        >>> from sidestep import FlowRequest, load_topology, simulate
        >>> class Idlest(Algorithm):
        ...     per_hop: float = 0.01
        ...
        ...     def route(self, request, view):
        ...         return view.cheapest(request, cost=view.utilization + self.per_hop)
        >>> demands = [FlowRequest("A", "D", 4)] * 2
        >>> simulate(load_topology("diamond"), demands, Idlest(per_hop=0.1)).max_utilization
        0.4
    """

    name: ClassVar[str]
    """Defaults to the class's name in lower case."""

    elastic: ClassVar[bool] = False
    """Whether `grant` chooses the rates. Such flows need no free capacity to be admitted."""

    supports_ecmp: ClassVar[bool] = False
    """Whether `plan` honours `PlanOptions.ecmp`, with routes that have segments and no path.

    On routers, `route` may answer with such a route too.
    """

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()
        dataclass(kw_only=True, eq=False)(cls)

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        """Choose the route of one request. It may not be kept: `view.flows` tells what held."""
        raise NotImplementedError(f"{type(self).__name__} must define route(request, view)")

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan | None:
        """Route a whole matrix on top of `view.load`. None has `route` take them one by one."""
        return None

    def overbooks(self) -> bool:
        """Whether this algorithm's flows are admitted without room on their links."""
        return self.elastic

    def observe(self, view: NetworkView) -> None:
        """Learn from the network as it is at `view.now`. Called whenever time has passed."""

    def warnings_about(self, network: Network) -> Sequence[str]:
        """Sentences, each with its cure, on parameters that do not suit this network."""
        return ()

    def grant(self, flows: Sequence[Flow], view: NetworkView) -> Mapping[str, float]:
        """The rate of each of this algorithm's flows, by id, if it is `elastic`.

        Called whenever flows come or go. `view.load` leaves these flows out.
        """
        return {flow.id: flow.request.rate_mbps for flow in flows}


@dataclass(frozen=True, slots=True)
class About:
    """A parameter's help and range: `ants: Annotated[int, About("per round", least=1)] = 20`."""

    help: str
    least: float | None = field(default=None, kw_only=True)
    most: float | None = field(default=None, kw_only=True)
