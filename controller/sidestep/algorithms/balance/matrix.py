"""`balance` for whole matrices: from requests to the optimiser, and back to routes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.algorithms.balance.cases import Cases
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import FLOWS, NO_ROW, SEGMENTS, UNLIMITED
from sidestep.algorithms.balance.optimizer import Goal, optimize
from sidestep.algorithms.balance.problem import Problem, problem_of, rows_of
from sidestep.algorithms.balance.splitting import set_aside
from sidestep.algorithms.balance.starts import Starts, renumbered
from sidestep.algorithms.balance.warming import warm_up
from sidestep.algorithms.base import Answer, Plan, PlanOptions
from sidestep.algorithms.lists import CANNOT_SPLIT, ListView
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, InputError, Route
from sidestep.segments.shortest_paths import Floats, Ints

_NODES_OF_USUAL_WORK = 800  # Beyond, a sweep takes so long that the usual work allows too few.
_PATIENCE = 24
_PATIENCE_WITH_A_TIME_LIMIT = 200


class Step(NamedTuple):
    """One matrix of a series, on the links that are up then."""

    view: NetworkView
    rates: Floats
    """By request."""
    max_segment_changes: int | None = None


def plan_steps(
    requests: Sequence[FlowRequest],
    view: NetworkView,
    steps: Sequence[Step],
    options: PlanOptions,
    adjacency: bool,
) -> list[Plan]:
    """A plan for each step, all found together. Their bound is on the peak over all the steps.

    `view` has every link. Each request starts on its route in `options.start`, or else on its
    shortest path.
    """
    if view.network.hybrid and (options.ecmp or options.split):
        wish = "plan for ECMP" if options.ecmp else "split demands"
        raise InputError(f"balance cannot {wish} where some nodes are IP-only")
    if view.network.routed and options.split:
        raise InputError(CANNOT_SPLIT)
    by_paths = {step.view.paths: step.view for step in steps}
    if view.network.hybrid and len(by_paths) > 1:
        raise InputError(
            "balance cannot ration changes across windows where some nodes are IP-only"
        )
    known = {paths: ListView(one, options.ecmp) for paths, one in by_paths.items()}
    lists = [known[step.view.paths] for step in steps]
    whole = known.get(view.paths) or ListView(view, options.ecmp)
    tables = [one.table for one in lists]
    cases = Cases(whole.table, tables, options.survive, continued=bool(options.start))
    starts = Starts(requests, lists, whole.table, options.start)
    rates = np.array([step.rates for step in steps]) * starts.carried
    fixed = np.tile(view.utilization.repeat(cases.count), len(steps))
    if not rates.any():
        return _plans(starts, lists, cases, [starts], float(fixed.max(initial=0.0)))
    problem = replace(
        problem_of(view, cases, requests, rates, starts.routes, starts.owner, starts.share),
        fixed=fixed,
        budget=_budget(steps, options.max_moves),
        adjacency=adjacency,
        displaced=starts.displaced,
    )
    pinned = np.array([not request.can_divert for request in requests])
    problem, staying, split = set_aside(problem, pinned, options.split)
    if not len(problem.owner):
        return _plans(starts, lists, cases, [staying], float(problem.fixed.max()))
    warm_up(level=options.level, split=split > 0)
    if options.time_limit is None:
        work = options.work * max(1.0, view.paths.size / _NODES_OF_USUAL_WORK)
        clock, patience = Clock.of_work(work), _PATIENCE
    else:
        clock, patience = Clock.of_time(options.time_limit), _PATIENCE_WITH_A_TIME_LIMIT
    goal = Goal(patience=patience, max_peak=options.max_peak, split=split, level=options.level)
    outcome = optimize(problem, clock, view.random, goal)
    return _plans(starts, lists, cases, [staying, outcome.flows], outcome.lower_bound)


def _budget(steps: Sequence[Step], max_moves: int | None) -> Ints:
    limits = {FLOWS: [max_moves] * len(steps), SEGMENTS: [x.max_segment_changes for x in steps]}
    return np.array(
        [[UNLIMITED if x is None else min(x, UNLIMITED) for x in limits[at]] for at in range(2)]
    )


def _plans(
    starts: Starts,
    lists: Sequence[ListView],
    cases: Cases,
    groups: Sequence[Problem | Starts],
    bound: float,
) -> list[Plan]:
    """The routes of the flows in `groups`, step by step. Most are direct, and made in bulk."""
    plans = []
    for step, one in enumerate(lists):
        answers: list[Answer] = [None] * len(starts.source)
        ways: dict[int, dict[Route, float]] = defaultdict(lambda: defaultdict(float))
        for flows in groups:
            owner, routes = flows.owner, flows.routes[step - len(lists)]
            source, target = starts.source[owner], starts.target[owner]
            routed = starts.routed[step, owner]
            direct = (routes[:, 0] == source * cases.paths.size + target) & (flows.share == 1)
            direct &= (routes[:, 1:2] == NO_ROW).all(axis=1)
            plain = (x[direct & routed].tolist() for x in (owner, source, target))
            for at, here, there in zip(*plain, strict=True):
                answers[at] = one.direct(here, there)
            others = routed & ~direct
            parts = owner[others].tolist(), flows.share[others].tolist(), rows_of(routes[others])
            for at, share, rows in zip(*parts, strict=True):
                rows = renumbered(rows, cases.whole, one.table)
                ways[at][one.route(rows, as_given=cases.keeps_lists)] += share
        for at, shares in ways.items():
            split = sorted(shares.items(), key=lambda way: -way[1])
            answers[at] = (
                split[0][0] if len(split) == 1 else [replace(x, share=s) for x, s in split]
            )
        plans.append(Plan(answers, bound))
    return plans
