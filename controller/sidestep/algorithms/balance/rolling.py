"""A first routing for a long series: one step after another, each from the routes before it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import UNLIMITED, Rows
from sidestep.algorithms.balance.problem import Problem
from sidestep.algorithms.balance.routing import Routing


def roll(
    problem: Problem,
    clock: Clock,
    random: np.random.Generator,
    improve: Callable[[Routing, Clock], object],
) -> Problem:
    """The problem, starting on the routes that `improve` finds for each step alone.

    A search over all steps looks at the busiest first, and would be long in reaching the others.
    """
    routes, steps = problem.routes.copy(), problem.cases.steps
    for step in range(steps):
        alone = _step_of(problem, step, routes[step : step + 2])
        alone = replace(alone, routes=_unchanged(alone, random))
        routes[step + 1] = alone.routes[1]
        if not clock.expired and alone.demands.rate.any():
            routing = Routing(alone, random)
            improve(routing, clock.part(1 / (steps - step)))
            routes[step + 1] = routing.routes[1]
    rolled = replace(problem, routes=routes)
    # Looking no further than one step can lead into a window with no changes left for it.
    return min(rolled, problem, key=lambda one: one.utilization(one.routes).max())


def _step_of(problem: Problem, step: int, routes: Rows) -> Problem:
    """One step as a problem of its own. `routes` has those before it, and its own."""
    return replace(
        problem,
        cases=problem.cases.only(step),
        demands=problem.demands._replace(rate=problem.demands.rate[step : step + 1]),
        routes=routes,
        fixed=problem.fixed.reshape(problem.cases.steps, -1)[step],
        budget=problem.budget[:, step : step + 1].copy(),
        displaced=problem.displaced[: 0 if step else None],
    )


def _unchanged(alone: Problem, random: np.random.Generator) -> Rows:
    """The routes if each flow keeps its earlier one, unless the step's topology forbids that."""
    if len(alone.cases.tables) == 1:
        return alone.routes[[0, 0]]
    routing = Routing(replace(alone, budget=np.full_like(alone.budget, UNLIMITED)), random)
    routing.prune(routing.ceiling)
    return routing.routes
