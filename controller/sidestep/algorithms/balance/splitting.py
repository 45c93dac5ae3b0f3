"""Splitting: a few demands are cut into parts, which the search moves like any other flows."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from sidestep.algorithms.balance.compiled.arrays import Rows
from sidestep.algorithms.balance.problem import Problem
from sidestep.segments.shortest_paths import Floats, Ints, Mask

_PARTS = np.array([4, 4, 4, 4, 4, 4, 2, 2, 2, 1, 1]) / 32
_LEAST_SHARE = 1e-6
_MOST_ROWS = 3000
_RELUCTANCE = 1e-4  # Of the peak, for shifting a whole demand.


def set_aside(problem: Problem, pinned: Mask, most: int) -> tuple[Problem, Problem, int]:
    """The flows that may move, those that stay, and how many of the first may be split.

    Idle flows stay, as do `pinned` owners. So do the smallest split ones, if over `most` are split.
    """
    rate, owner = problem.demands.rate.sum(0), problem.owner
    held = pinned[owner] | (rate == 0)
    most -= int((np.bincount(owner[held]) > 1).sum())
    splits = np.flatnonzero(np.bincount(owner[~held]) > 1)
    if len(splits) > most:
        held |= np.isin(
            owner, splits[np.argsort(-np.bincount(owner, rate)[splits])[max(most, 0) :]]
        )
    return problem.holding(held), problem.of_flows(np.flatnonzero(held)), max(most, 0)


def joined(problem: Problem, routes: Rows) -> Problem:
    """The problem starting on `routes`, with the parts of a demand that stay together as one."""
    problem = replace(problem, routes=routes)
    parts = np.flatnonzero(_is_part(problem))
    histories = routes[:, parts].transpose(1, 0, 2).reshape(len(parts), routes[:, 0].size)
    keys = np.column_stack([problem.owner[parts], histories])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    growth = np.ones(len(problem.owner))
    growth[parts] = 0.0
    growth[parts[first]] = np.bincount(group, problem.share[parts]) / problem.share[parts[first]]
    flows = np.flatnonzero(growth)
    return problem.of_flows(flows, growth[flows])


def cut(problem: Problem, interest: Floats, most: int) -> Problem:
    """Cut the demands that are split already, and those of most `interest`, `most` in all.

    `interest` is by owner, and negative for those that must stay whole.
    """
    split = _is_part(problem)
    spare = most - len(np.unique(problem.owner[split]))
    whole = np.flatnonzero(~split & (interest[problem.owner] >= 0))
    split[whole[np.argsort(-interest[problem.owner[whole]], kind="stable")[: max(spare, 0)]]] = True
    parts = [_parts(share) for share in problem.share[split].tolist()]
    counts = np.ones(len(split), np.intp)
    counts[split] = [len(some) for some in parts]
    flows = np.repeat(np.arange(len(split)), counts)
    sizes = np.ones(len(flows))
    sizes[split[flows]] = np.concatenate([np.zeros(0), *parts])
    return problem.of_flows(flows, sizes)


def reweighted(problem: Problem, counted: Mask, ceiling: Floats) -> Problem:
    """The problem on its routes, with the shares that an LP finds best for the counted cells.

    A demand keeps its shares if it has not left home, so that this costs no move.
    """
    left = (problem.routes[0] != problem.routes[1]).any(axis=1)
    free = np.isin(problem.owner, problem.owner[left]) | (problem.budget[0, 0] >= len(left))
    parts = np.flatnonzero(_is_part(problem) & free)
    utilization = problem.utilization(problem.routes)
    peak = utilization[counted].max()
    if not len(parts) or not peak:
        return problem
    from scipy.optimize import linprog  # It takes a quarter of a second to load.

    effects = _effects(problem, parts)
    level = np.minimum(np.where(counted, peak, np.inf), np.maximum(ceiling, utilization))
    cells = np.argsort(level - utilization)[: min(_MOST_ROWS, np.isfinite(level).sum())]
    # Each cell has a row if it is counted, and one if it has a ceiling.
    ends = cells[counted[cells]], cells[np.isfinite(ceiling[cells])]
    rise = effects[np.concatenate(ends)] / peak
    room = np.append(-utilization[ends[0]], np.maximum(ceiling - utilization, 0)[ends[1]]) / peak
    of_peak = csr_array(np.repeat([-1.0, 0.0], [len(some) for some in ends])[:, None])
    owners = np.unique(problem.owner[parts], return_inverse=True)[1]
    of_owner = csr_array((np.ones(len(parts)), (owners, np.arange(len(parts)))))
    solved = linprog(
        np.append(np.full(2 * len(parts), _RELUCTANCE / len(parts)), 1.0),
        hstack([rise, -rise, of_peak]),
        room,
        hstack([of_owner, -of_owner, csr_array((of_owner.shape[0], 1))]),
        np.zeros(of_owner.shape[0]),
        [(0, None)] * len(parts) + [(0, share) for share in problem.share[parts]] + [(0, None)],
    )
    if not solved.success:
        return problem
    share = problem.share.copy()
    share[parts] += solved.x[: len(parts)] - solved.x[len(parts) : -1]
    share[parts] *= share[parts] >= _LEAST_SHARE
    share[parts] /= np.bincount(owners, share[parts])[owners]
    after = utilization + effects @ (share - problem.share)[parts]
    if after[counted].max() >= peak or (after > level * (1 + 1e-9)).any():
        return problem
    flows = np.flatnonzero(share)
    return problem.of_flows(flows, (share / problem.share)[flows])


def _is_part(problem: Problem) -> Mask:
    part: Mask = np.bincount(problem.owner)[problem.owner] > 1
    return part


def _parts(share: float) -> Floats:
    """Fractions of a route with this share. A small one needs few."""
    if share > 0.5:
        return _PARTS
    sizes = 0.5 ** np.arange(max(int(np.log2(32 * share)), 1))
    return np.asarray(sizes / sizes.sum())


def _effects(problem: Problem, parts: Ints) -> csr_array:
    """`[cell, part]`: the utilisation that the whole of a demand would add on a part's routes."""
    from sidestep.algorithms.balance.compiled.loads import add_flows

    cases, columns = problem.cases, []
    shares, loads = cases.shares(), problem.loads(np.zeros_like(problem.fixed))
    for part in parts:
        alone = problem.of_flows(np.array([part]), 1 / problem.share[[part]])
        loads.utilization[:] = 0.0
        add_flows(shares, cases.detours, loads, alone.demands, alone.routes[1:])
        columns.append(csr_array(loads.utilization.reshape(1, -1)))
    return vstack(columns).T.tocsr()
