"""A series of traffic matrices, with a plan for each step."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

from sidestep.algorithms.balance.algorithm import Balance
from sidestep.algorithms.base import PlanOptions
from sidestep.algorithms.lists import ListView
from sidestep.algorithms.registry import Choice, create_algorithm
from sidestep.algorithms.view import idle_view
from sidestep.engine.engine import Engine
from sidestep.experiments.arguments import engine_for, network_for
from sidestep.experiments.earlier_plan import (
    Start,
    count_moved,
    earlier_routes,
    flows_of,
    remaining_routes,
)
from sidestep.experiments.plan_options import checked_options, require_balance, require_within_cap
from sidestep.experiments.planner import Planner
from sidestep.experiments.result import Result
from sidestep.experiments.timeline import Timeline
from sidestep.formats.bulk import collector_paused
from sidestep.formats.series import Series, load_series, numbered
from sidestep.formats.topology import TopologySource
from sidestep.formats.windows import Windows, load_windows, windows_of
from sidestep.model import FlowRequest, InputError, Network, Route
from sidestep.model.documents import Document
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.segments.failures import Survive

_LEAST_WORK_PER_STEP = 0.25
_MOST_PAIRS = 10_000_000  # Each set of links that are down has shortest paths for all pairs.


@dataclass(frozen=True, slots=True)
class Schedule:
    """What `schedule` returns: a result like that of `plan` for each step, and the steps' labels.

    Each step's `moved` counts from the step before. `lower_bound` is on the peak over all steps,
    with their failures if there are any, or None without a proof.
    """

    steps: tuple[Result, ...] = field(repr=False)
    labels: tuple[str, ...] = field(repr=False)
    lower_bound: float | None = None
    seconds: float = field(default=0.0, compare=False)

    @property
    def max_utilization(self) -> float:
        """The peak over all links and steps."""
        return max(step.max_utilization for step in self.steps)

    def to_dict(self) -> Document:
        """What `--json` prints."""
        return self._document([{"step": x} | step.to_dict() for x, step in self._labelled()])

    def lazy_dict(self) -> Document:
        """`to_dict` with iterators for the steps and their flows."""
        return self._document({"step": x} | step.lazy_dict() for x, step in self._labelled())

    def _labelled(self) -> Iterator[tuple[str, Result]]:
        return zip(self.labels, self.steps, strict=True)

    def _document(self, steps: Iterable[Document]) -> Document:
        document: Document = {"max_utilization": self.max_utilization}
        if self.steps[0].worst_utilization is not None:
            document["worst_utilization"] = max(x.worst_utilization or 0.0 for x in self.steps)
        return document | {"lower_bound": self.lower_bound, "steps": steps}


def schedule(
    network: Network | TopologySource,
    series: Iterable[Iterable[FlowRequest]] | str | PathLike[str] | Series,
    algorithm: Choice = "balance",
    *,
    windows: Mapping[int, Sequence[str]] | str | PathLike[str] | Windows | None = None,
    online: bool = False,
    max_segments: int | None = None,
    ecmp: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    survive: Survive | None = None,
    max_peak: float | None = None,
    start: Start | None = None,
    max_moves: int | None = None,
    split: int = 0,
    level: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> Schedule:
    """Plan a series of matrices. With a limit on changes, the steps are planned together.

    Args:
        network: The topology.
        series: The `FlowRequest`s of each step, or the name of a file or folder with them. A
            demand continues the one with its ends and id, or else with its ends.
        algorithm, ecmp, seed, survive, max_peak, split: As for `plan`, in each step.
        windows: The ids of the links whose cables are down, by the position of the step, or the
            name of a CSV file of `step,link` or of a ROADEF scenario. ROADEF input brings that
            challenge's rules: ECMP, and node segments only.
        online: Whether a step's routes may depend only on the traffic of earlier steps.
        max_segments: The longest segment list, for demands that set none: 3, or the scenario's.
        time_limit: The seconds of search for the whole series.
        start: The plan in force before the first step, as for `plan`. Else shortest paths are.
        max_moves: How many demands may change their routes in each step.
        level: Whether `balance` goes on below the peak, through all links and steps.
        progress: Called with the number of steps that are planned, and of all steps.

    Returns:
        A result for each step in `steps`, and the peak over them all in `max_utilization`.

    Example:
        >>> from sidestep import FlowRequest
        >>> series = [[FlowRequest("A", "D", rate)] * 2 for rate in (3, 4)]
        >>> [step.max_utilization for step in schedule("diamond", series).steps]
        [0.3, 0.4]
        >>> [step.max_utilization for step in schedule("diamond", series, online=True).steps]
        [0.6, 0.4]
    """
    network, started = network_for(network), time.perf_counter()
    with collector_paused():
        series = _series(series, network)
    windows = _windows(windows, network, series)
    chosen = create_algorithm(algorithm)
    if series.roadef or windows.scenario:
        ecmp = True
        if type(chosen) is Balance:
            chosen = replace(chosen, adjacency=False)
    limits = [limit for limit in (max_segments, windows.max_segments) if limit is not None]
    limit = min(limits, default=DEFAULT_MAX_SEGMENTS)
    whole = engine_for(network, chosen, limit, seed, admission=False)
    with collector_paused():
        timeline = Timeline(whole, series.steps)
    if any(request.is_prescribed for request in timeline.requests):
        raise InputError(
            "a schedule takes no via, routes or disjoint groups; plan each step instead"
        )
    options = PlanOptions(time_limit, ecmp, survive, max_peak, max_moves=max_moves, split=split)
    options = checked_options(options, whole, timeline.requests, starts=start is not None)
    if windows.max_segment_changes and chosen.name != "shortest":
        require_balance("a budget of changes", whole, timeline.requests)
        if options.split:
            raise InputError("a ROADEF budget counts one segment list a demand; leave out split")
    if start is not None:
        options = replace(
            options, start=earlier_routes(flows_of(start), timeline.requests, network)
        )
    work = max(options.work, _LEAST_WORK_PER_STEP * len(series.steps))
    options = replace(options, level=level and chosen.name == "balance", work=work)
    steps = _Steps(whole, timeline, windows, options, seed)
    rationed = options.max_moves is not None or bool(windows.max_segment_changes)
    if rationed and not online and isinstance(chosen, Balance):
        planned = steps.together(chosen)
    else:
        planned = steps.one_by_one(online)
    results: list[Result] = []
    while len(results) < len(series.steps):
        if progress:
            progress(len(results), len(series.steps))
        results.append(next(planned))
    seconds = time.perf_counter() - started
    return Schedule(tuple(results), tuple(series.labels), steps.lower_bound, seconds)


class _Steps:
    """The steps of a schedule in progress. Each is on the links that are up in it."""

    def __init__(
        self, whole: Engine, timeline: Timeline, windows: Windows, options: PlanOptions, seed: int
    ) -> None:
        self._whole, self._timeline, self._windows = whole, timeline, windows
        self._options, self._seed = options, seed
        engines = {frozenset[str](): whole}
        outages, nodes = set(windows.down.values()) - {frozenset()}, len(whole.network.nodes)
        if len(outages) > (most := max(_MOST_PAIRS // max(nodes, 1) ** 2, 1)):
            raise InputError(
                f"the windows take {len(outages):,} different sets of links down, and with "
                f"{nodes:,} nodes the limit is {most:,}; plan the series in parts"
            )
        for down in outages:
            links = tuple(link for link in whole.network.links if link.id not in down)
            network = replace(whole.network, links=links)
            engines[down] = engine_for(
                network, whole.algorithm, whole.max_segments, seed, admission=False
            )
        steps = range(len(timeline.rates))
        self._engines = [engines[windows.down.get(step, frozenset())] for step in steps]
        self._routes = dict(options.start)
        """Those in force, by the timeline's ids."""
        self.lower_bound: float | None = None

    def together(self, balance: Balance) -> Iterator[Result]:
        """Plan all steps in one search, which can spend moves early for the sake of later steps."""
        from sidestep.algorithms.balance.matrix import Step, plan_steps  # It loads Numba.

        budgets, timeline = self._windows.max_segment_changes, self._timeline
        timeline.require_constant_constraints()
        steps = [
            Step(idle_view(engine.paths), timeline.rates[step], budgets.get(step))
            for step, engine in enumerate(self._engines)
        ]
        view = idle_view(self._whole.paths, self._seed)
        plans = plan_steps(timeline.requests, view, steps, self._options, balance.adjacency)
        self.lower_bound = plans[0].lower_bound
        for step, plan in enumerate(plans):
            result = self._planner(step, timeline.at(step), self._options).judge(plan.answers)
            require_within_cap(result, self._options)
            yield self._in_force(step, result)

    def one_by_one(self, online: bool) -> Iterator[Result]:
        """Plan each step from the routes before it, and if `online` for the traffic before it."""
        for step, engine in enumerate(self._engines):
            if online:
                routes = self._routes
                if step:  # The step before is the forecast for this one.
                    forecast = self._plan(step, self._timeline.seen_until(step - 1))
                    routes = routes | {flow.id: flow.routes for flow in forecast.flows}
                lists = ListView(engine.view(), self._options.ecmp)
                requests = self._timeline.at(step)
                answers = [
                    remaining_routes(x, routes.get(x.id, ()), lists) or None for x in requests
                ]
                result = self._planner(step, requests, self._options).judge(answers)
            else:
                result = self._plan(step, self._timeline.at(step))
                require_within_cap(result, self._options)
                if result.lower_bound is not None:
                    self.lower_bound = max(self.lower_bound or 0.0, result.lower_bound)
            yield self._in_force(step, result)

    def _plan(self, step: int, requests: Sequence[FlowRequest]) -> Result:
        options, count = self._options, len(self._engines)
        budget, start = self._windows.max_segment_changes.get(step), self._routes
        if options.max_moves is None and budget is None:  # Which demands to split is open again.
            start = {
                x: [replace(ways[0], share=1.0)] if ways[1:] else ways for x, ways in start.items()
            }
        options = replace(
            options,
            start=start if self._whole.algorithm.name == "balance" else {},
            max_segment_changes=budget,
            time_limit=options.time_limit and options.time_limit / count,
            work=options.work / count,
        )
        return self._planner(step, requests, options).route()

    def _planner(self, step: int, requests: Sequence[FlowRequest], options: PlanOptions) -> Planner:
        return Planner(self._engines[step].copy(), requests, options)

    def _in_force(self, step: int, result: Result) -> Result:
        """The result as the user sees it. Its routes are those from which the next step moves."""
        lists = ListView(self._engines[step].view(), self._options.ecmp)
        moved = count_moved(result.flows, self._routes, lists)
        flows = self._timeline.shown(step, result.flows, self._routes)
        # It is the lists that stay in force. Their paths follow the links that are up.
        for flow in (flow for flow in result.flows if flow.routes):
            self._routes[flow.id] = [Route((), (), x.segments, x.share) for x in flow.routes]
        return replace(result, flows=flows, moved=moved)


def _series(
    series: Iterable[Iterable[FlowRequest]] | str | PathLike[str] | Series, network: Network
) -> Series:
    if isinstance(series, str | PathLike):
        series = load_series(series, network)
    elif not isinstance(series, Series):
        steps = list(series) if isinstance(series, Iterable) else [series]
        if not all(isinstance(step, Iterable) for step in steps):
            raise InputError("series must have a list of demands for each step, or name a file")
        series = numbered([list(step) for step in steps])
    if not series.steps:
        raise InputError("the series has no steps")
    return series


def _windows(
    windows: Mapping[int, Sequence[str]] | str | PathLike[str] | Windows | None,
    network: Network,
    series: Series,
) -> Windows:
    if isinstance(windows, str | PathLike):
        return load_windows(windows, network, series.labels)
    if isinstance(windows, Mapping):
        return windows_of(windows, network, len(series.steps))
    if windows is None or isinstance(windows, Windows):
        return windows or Windows()
    raise InputError(f"windows must be a dict or the name of a file, not {type(windows).__name__}")
