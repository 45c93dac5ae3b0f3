"""The experiments of "Optimal Load Balancing Method for Symmetrically Routed Hybrid SDN"."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean, stdev

from sidestep.experiments.findings import Figure, Note, Panel, Table
from sidestep.experiments.generators import uniform
from sidestep.experiments.planning import plan
from sidestep.experiments.reproduction import Bench, Findings, Paper
from sidestep.experiments.result import Result
from sidestep.experiments.statistics import difference, estimate
from sidestep.experiments.verdicts import Claim, by_construction, effect
from sidestep.formats.topology import load_topology
from sidestep.model import Network
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS, MOST_SEGMENTS

Peaks = Mapping[tuple[str, int], Mapping[str, Sequence[float]]]
"""By network and number of users, each method's peak for each set of demands."""

_CAPACITY_MBPS, _USER_MBPS = 10_000.0, 1_000.0
_LIMITED = f"symmetric, {DEFAULT_MAX_SEGMENTS} segments"
_BALANCE = f"balance, split, {DEFAULT_MAX_SEGMENTS} segments"
_METHODS = {
    "symmetric": ("symmetric", MOST_SEGMENTS),
    _LIMITED: ("symmetric", DEFAULT_MAX_SEGMENTS),
    "rbps": ("rbps", MOST_SEGMENTS),
    "round-robin": ("round-robin", MOST_SEGMENTS),
    _BALANCE: ("balance", DEFAULT_MAX_SEGMENTS),
}
_USERS = {"cost239": (1, 10, 25, 50, 80, 112), "nsfnet": (1, 10, 25, 45, 66, 112)}
_CLAIMED_MARGINS = {
    ("cost239", 112): {"rbps": 0.20, "round-robin": 0.44},
    ("nsfnet", 66): {"rbps": 0.44, "round-robin": 0.68},  # Section IV-B.
    ("nsfnet", 112): {"rbps": 0.44, "round-robin": 0.68},  # The conclusion.
}
_CLAIMED_DEVIATIONS = {"symmetric": 0.15, "rbps": 0.32, "round-robin": 0.36}
_EXAMPLE_USERS = 50


def one_matrix(bench: Bench) -> Findings:
    """Figure 4."""
    series = {}
    for method in _CLAIMED_DEVIATIONS:
        result = _plan("cost239", _EXAMPLE_USERS, bench.seed, method)
        # The two directions of a cable carry the same.
        cables = sorted((link.utilization for link in result.links), reverse=True)[::2]
        series[method] = dict(enumerate(cables, start=1))
    panel = Panel("Cables, busiest first", "Utilization", series, percent=True)
    yield Figure("links", f"{_EXAMPLE_USERS} users on COST239 (figure 4)", [panel])


def more_users(bench: Bench) -> Findings:
    """Figure 5."""
    many, few = bench.seeds(full=100, quick=10), bench.seeds(full=8, quick=2)
    seeds = dict.fromkeys(_METHODS, many) | {_BALANCE: few}  # It searches for much longer.
    yield Note(
        f"{len(many)} sets of demands for each point, and {len(few)} for balance; the paper has "
        "5,000 in all. Labels are not limited unless a column says so. A peak above 1 is overload: "
        "no user is refused."
    )
    points = [(name, users) for name, counts in _USERS.items() for users in counts]
    jobs = [(*point, seed, key) for point in points for key in _METHODS for seed in seeds[key]]
    done = bench.workers.run("Planning", _peak, jobs)
    peaks = {
        point: {key: [done[*point, seed, key] for seed in seeds[key]] for key in _METHODS}
        for point in points
    }
    yield Table(
        "peak",
        "Mean peak utilization",
        {"Network": "", "Users": "d", **dict.fromkeys(_METHODS, ".3f")},
        [(*point, *map(estimate, found.values())) for point, found in peaks.items()],
    )
    panels = []
    for name, counts in _USERS.items():
        series = {key: {n: estimate(peaks[name, n][key]) for n in counts} for key in _METHODS}
        panels.append(Panel("Two-way users of 1 Gb/s", "Peak utilization", series, name))
    yield Figure("peak", "Peak utilization on 10 Gb/s links (figure 5)", panels)
    excess = [
        ours / least - 1
        for found in peaks.values()
        for ours, least in zip(found[_BALANCE], found["symmetric"], strict=False)
    ]
    yield Note(
        f"On the same {len(excess)} sets, the peak of balance is above that of symmetric by "
        f"{fmean(excess):.2%} on average, and by {max(excess):.2%} at most."
    )
    yield from _claims(peaks)


def _peak(name: str, users: int, seed: int, method: str) -> float:
    return _plan(name, users, seed, method).max_utilization


def _plan(name: str, users: int, seed: int, method: str) -> Result:
    network, (algorithm, limit) = _network(name), _METHODS[method]
    drawn = uniform(network, users, (_USER_MBPS, _USER_MBPS), seed)
    demands = [replace(request, symmetric=True) for request in drawn]
    split = users if algorithm == "balance" else 0
    return plan(network, demands, algorithm, max_segments=limit, seed=seed, split=split)


@cache
def _network(name: str) -> Network:
    return load_topology(name, capacity_mbps=_CAPACITY_MBPS)


def _claims(peaks: Peaks) -> Iterator[Claim]:
    for (name, users), margins in _CLAIMED_MARGINS.items():
        found = peaks[name, users]
        for rival, claimed in margins.items():
            margin = difference(found[rival], found["symmetric"])
            statement = f"Lower peak than {rival} on {name}, {users} users"
            verdict = effect(margin, size=claimed)
            yield Claim(statement, f"by {claimed:.2f}", f"by {margin:.3f}", verdict)
    lowest = [
        ours <= min(rivals) + 1e-9
        for found in peaks.values()
        for ours, *rivals in zip(*[found[method] for method in _CLAIMED_DEVIATIONS], strict=True)
    ]
    yield Claim(
        "Never above either baseline",
        "all sets",
        f"{sum(lowest)} of {len(lowest)}",
        by_construction(all(lowest)),  # The baselines' routings are solutions of the LP.
    )
    spreads = [
        max((found[key] for found in peaks.values()), key=stdev) for key in _CLAIMED_DEVIATIONS
    ]
    ours, *rivals = ([(x - fmean(spread)) ** 2 for x in spread] for spread in spreads)
    yield Claim(
        f"The steadiest: largest standard deviations of {', '.join(_CLAIMED_DEVIATIONS)}",
        ", ".join(f"{deviation:.2f}" for deviation in _CLAIMED_DEVIATIONS.values()),
        ", ".join(f"{stdev(spread):.2f}" for spread in spreads),
        effect(*(difference(rival, ours) for rival in rivals)),
    )


PAPER = Paper(
    "Yasunaga et al., Optimal Load Balancing Method for Symmetrically Routed Hybrid SDN Networks",
    [one_matrix, more_users],
)
