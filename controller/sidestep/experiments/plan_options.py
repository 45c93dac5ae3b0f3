"""The options that `plan` and `schedule` share, checked."""

from collections.abc import Iterable
from dataclasses import replace

from sidestep.algorithms.base import PlanOptions
from sidestep.engine.engine import Engine
from sidestep.experiments.result import Result
from sidestep.model import FlowRequest, InputError, SidestepError
from sidestep.model.plain import number, whole_number
from sidestep.model.units import require_positive
from sidestep.segments.failures import require_survivable
from sidestep.segments.table import require_plannable

MOST_SPLIT = 1000


def checked_options(
    options: PlanOptions, engine: Engine, requests: Iterable[FlowRequest], *, starts: bool
) -> PlanOptions:
    """The options with plain numbers. `starts` says whether there is a plan to start from."""
    for name in ("time_limit", "max_peak"):
        if (value := getattr(options, name)) is not None:
            require_positive(name, number(name, value))
    moves = None if options.max_moves is None else _count("max_moves", options.max_moves)
    options = replace(options, max_moves=moves, split=_count("split", options.split or 0))
    if options.split > MOST_SPLIT:
        raise InputError(f"split must be at most {MOST_SPLIT}, not {options.split}")
    if options.survive is not None:
        require_survivable(options.survive, len(engine.network.nodes))
    elif options.max_peak is not None:
        raise InputError("max_peak caps the intact peak of a plan for failures; give survive too")
    wishes = {
        "survive": options.survive and engine.algorithm.name != "shortest",
        "max_peak": options.max_peak is not None,
        "start": starts,
        "max_moves": moves is not None,
        "split": options.split,
        "level": options.level,
    }
    for wish in (name for name, given in wishes.items() if given):
        require_balance(wish, engine, requests)
    return options


def require_balance(wish: str, engine: Engine, requests: Iterable[FlowRequest]) -> None:
    """Refuse an option that only `balance` knows, if any demand has another algorithm."""
    require_plannable(engine.network)
    for name in sorted({engine.algorithm.name, *(x.algorithm or "balance" for x in requests)}):
        if name != "balance":
            raise InputError(f"{wish} needs the algorithm balance for every demand, not {name}")


def require_within_cap(result: Result, options: PlanOptions) -> None:
    """Raise if the plan's intact peak is above `max_peak`."""
    if options.max_peak is not None and result.max_utilization > options.max_peak * (1 + 1e-9):
        raise SidestepError(
            f"found no plan with an intact peak of at most {options.max_peak:g}; the lowest was "
            f"{result.max_utilization:.6g}"
        )


def _count(name: str, value: object) -> int:
    if (count := whole_number(name, value)) < 0:
        raise InputError(f"{name} must be zero or more, not {count}")
    return count
