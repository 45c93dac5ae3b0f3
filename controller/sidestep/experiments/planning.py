"""A whole traffic matrix, routed at once."""

from collections.abc import Iterable
from dataclasses import replace

from sidestep.algorithms.base import PlanOptions
from sidestep.algorithms.lists import ListView
from sidestep.algorithms.registry import Choice
from sidestep.experiments.arguments import engine_for, network_for
from sidestep.experiments.earlier_plan import Start, count_moved, earlier_routes, flows_of
from sidestep.experiments.plan_options import checked_options, require_within_cap
from sidestep.experiments.planner import Planner
from sidestep.experiments.requests import completed_requests
from sidestep.experiments.result import Result
from sidestep.formats.bulk import collector_paused
from sidestep.formats.topology import TopologySource
from sidestep.model import FlowRequest, Network
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.segments.failures import Survive


def plan(
    network: Network | TopologySource,
    demands: Iterable[FlowRequest],
    algorithm: Choice = "balance",
    *,
    max_segments: int = DEFAULT_MAX_SEGMENTS,
    ecmp: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    survive: Survive | None = None,
    max_peak: float | None = None,
    start: Start | None = None,
    max_moves: int | None = None,
    split: int = 0,
    level: bool = False,
) -> Result:
    """Route all the demands together. None is refused for lack of room; links overload instead.

    Args:
        network: The topology, of up to 5,000 nodes.
        demands: The `FlowRequest`s, between nodes or hosts.
        algorithm: A registered name, a Python file, or an `Algorithm` class or instance.
        max_segments: The longest segment list, for demands that set none.
        ecmp: Whether a node segment spreads over all shortest paths, as in IP routers.
        time_limit: The seconds that an algorithm may search.
        seed: Without a time limit, the same seed gives the same result.
        survive: "links", "nodes" or "risks", for the lowest worst peak over the intact network
            and each single failure. This and the rest are for `balance`, and combine.
        max_peak: With `survive`, the most utilisation that the intact network may have.
        start: An earlier plan to start from: a result, its `to_dict`, or a file with that as JSON.
        max_moves: How many demands may leave their route in `start`, or else their shortest path.
        split: How many demands may have several weighted routes.
        level: Whether to go on to lower the second-busiest link, and so on.

    Returns:
        A result like that of `simulate`, with a `lower_bound` on the peak where one is proven.
        `survive` adds `worst_utilization` and `worst_failure`; `start` and `max_moves` add `moved`.

    Example:
        >>> from sidestep import FlowRequest, load_topology
        >>> demands = [FlowRequest("A", "D", 6)] * 2
        >>> plan(load_topology("diamond"), demands, "shortest").max_utilization
        1.2
        >>> plan(load_topology("diamond"), demands, "shortest", ecmp=True).max_utilization
        0.6
        >>> plan(load_topology("diamond"), demands[:1], split=1).max_utilization
        0.3
    """
    network = network_for(network)
    engine = engine_for(network, algorithm, max_segments, seed, admission=False)
    options = PlanOptions(
        time_limit, ecmp, survive, max_peak, max_moves=max_moves, split=split, level=level
    )
    with collector_paused():
        requests = completed_requests(engine, demands)
        del demands  # If they are nobody else's, that frees as much memory as the requests take.
        options = checked_options(options, engine, requests, starts=start is not None)
        if start is not None:
            options = replace(options, start=earlier_routes(flows_of(start), requests, network))
        result = Planner(engine, requests, options).route()
        require_within_cap(result, options)
        if start is None and max_moves is None:
            return result
        lists = ListView(engine.view(), ecmp)
        return replace(result, moved=count_moved(result.flows, options.start, lists))
