"""The loading of the compiled loops, so that a search's time limit does not pay for it."""

import logging
import threading
from functools import cache

import numpy as np
from numba.core import event

from sidestep.algorithms.balance.cases import Cases
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.optimizer import Goal, optimize
from sidestep.algorithms.balance.problem import problem_of
from sidestep.algorithms.view import idle_view
from sidestep.model import FlowRequest, Link, Network, Node
from sidestep.segments.table import SegmentTable

log = logging.getLogger(__name__)

_warming = threading.Lock()


def warm_up(*, level: bool = False, split: bool = False) -> None:
    """Load the loops that a goal needs, or compile them the first time. Later calls are free."""
    with _warming:
        _run_the_loops(level, split)


class _Announcer(event.Listener):  # type: ignore[misc]
    """A listener that tells the user when Numba starts to compile."""

    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            log.warning("Compiling the optimiser for this machine. This is done once.")
        self.announced = True

    def on_end(self, _: object) -> None:
        pass


@cache
def _run_the_loops(level: bool, split: bool) -> None:
    """Solve a tiny problem, which calls every loop that the goal needs."""
    links = tuple(Link(name, "A", "B") for name in ("one", "other"))
    view = idle_view(Network((Node("A"), Node("B")), links))
    table, requests = SegmentTable(view.paths, False), [FlowRequest("A", "B", 1.0)] * 2
    rates, routes = np.array([[1.0, 2.0]]), np.ones((1, 2, 1), np.int32)
    problem = problem_of(view, Cases(table, [table]), requests, rates, routes)
    goal = Goal(patience=0, level=level, split=int(split))
    with event.install_listener("numba:compile", _Announcer()):
        optimize(problem, Clock.of_work(0.1), view.random, goal)
