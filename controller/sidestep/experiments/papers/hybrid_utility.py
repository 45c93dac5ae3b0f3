"""The experiments of "Bandwidth Allocation With Utility Maximization in the Hybrid SR Network"."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from sidestep.experiments.findings import Claim, Figure, Findings, Note, Panel, Table, above
from sidestep.experiments.papers import hybrid_utility_runs as runs
from sidestep.experiments.reproduction import Bench, Paper
from sidestep.experiments.statistics import Estimate, difference, estimate

Deployment = dict[str, dict[int, float]]

_COMPARED = ("utility", *runs.RIVALS)
_MATRICES = 15
_SETTLED = 0.01
_X_LABEL, _Y_LABEL = "SR nodes", "Utility, of that with SR everywhere"


def convergence(bench: Bench) -> Findings:
    """Figures 5 and 6."""
    low, high = runs.RATES_MBPS
    yield Note(
        f"The paper gives no range for capacities and demands; both are {low:g} to {high:g} Mb/s "
        "here. IDNS and srlb are our reading. Labels are not limited unless a column says so. "
        "srlb, balance and shortest get the best possible rates for their routes."
    )
    jobs = [(seed,) for seed in bench.seeds(full=20, quick=4)]
    solutions = list(bench.workers.run("Convergence", runs.case_study, jobs).values())
    rounds = dict(enumerate(solutions[0].rounds, start=1))
    rates = {
        f"f{flow + 1} (a = {weight})": {at: float(one.rates[flow]) for at, one in rounds.items()}
        for flow, (_, _, weight) in enumerate(runs.CASE_FLOWS)
    }
    utility = {
        "utility": {at: one.utility for at, one in rounds.items()},
        "dual bound": {at: one.bound for at, one in rounds.items()},
    }
    panels = [Panel("Round", "Mb/s, cut to fit", rates), Panel("Round", "Total utility", utility)]
    yield Figure("convergence", "Five flows on Atlanta with 8 SR nodes (figures 5 and 6)", panels)
    last = [solution.rounds[-len(rounds) // 4 :] for solution in solutions]
    ranges = [1 - min(x.utility for x in tail) / max(x.utility for x in tail) for tail in last]
    settled = sum(spread < _SETTLED for spread in ranges)
    yield Claim(
        "The price iteration reaches a stable utility",
        "figure 6",
        f"the last {len(last[0])} rounds stay within {_SETTLED:.0%} in {settled} of {len(ranges)} "
        f"runs, and swing by up to {max(ranges):.1%}",
        settled == len(ranges),
    )


def deployment(bench: Bench) -> Findings:
    """Figures 7 to 10."""
    seeds = bench.seeds(full=6, quick=2)
    stride = 5 if bench.quick else 2
    jobs = [(name, stride, seed) for name in reversed(runs.FLOWS) for seed in seeds]
    done = bench.workers.run("Upgrading node by node", runs.deployment, jobs)
    by_network = {name: [done[name, stride, seed] for seed in seeds] for name in runs.FLOWS}
    methods = ["bound", "utility", runs.LIMITED, runs.RANDOM, *runs.RIVALS]
    curves = {
        name: {method: _curve(samples, method) for method in methods}
        for name, samples in by_network.items()
    }
    yield Table(
        "deployment",
        f"Utility by the number of SR nodes, of that with SR everywhere ({len(seeds)} seeds)",
        {"Network": "", _X_LABEL: "d", **dict.fromkeys(methods, ".3f")},
        [
            (name, size, *[curve[method].get(size) for method in methods])
            for name, curve in curves.items()
            for size in curve["utility"]
        ],
    )
    panels = [
        Panel(_X_LABEL, _Y_LABEL, {key: curve[key] for key in (*_COMPARED, runs.RANDOM)}, name)
        for name, curve in curves.items()
    ]
    yield Figure("deployment", "Utility as nodes are upgraded (figures 7 to 10)", panels)
    yield from _deployment_claims([one for samples in by_network.values() for one in samples])


def against_ospf(bench: Bench) -> Findings:
    """Figure 11."""
    job = _MATRICES, bench.seed
    matrices = bench.workers.run("Against OSPF", runs.fresh_matrices, [job])[job]
    most = max(one["utility"] for one in matrices)
    series = {
        method: {at: one[method] / most for at, one in enumerate(matrices, start=1)}
        for method in _COMPARED
    }
    title = "New matrices on Atlanta with 8 SR nodes (figure 11)"
    rows = [(at, *[series[method][at] for method in _COMPARED]) for at in series["utility"]]
    yield Table("ospf", title, {"Matrix": "d", **dict.fromkeys(_COMPARED, ".3f")}, rows)
    yield Figure("ospf", title, [Panel("Matrix", "Utility, of the highest", series)])
    gains = [one["utility"] / one["shortest"] - 1 for one in matrices]
    wins = sum(gain > 1e-6 for gain in gains)
    yield Claim(
        "utility beats OSPF",
        f"on all {_MATRICES} matrices",
        f"on {wins} of {_MATRICES}, by {estimate(gains):.1%}",
        wins == _MATRICES,
    )


def _curve(samples: Sequence[Deployment], method: str) -> dict[int, Estimate]:
    return {size: estimate(one[method][size] for one in samples) for size in samples[0][method]}


def _deployment_claims(samples: Sequence[Deployment]) -> Iterator[Claim]:
    """Each network and seed is one sample, averaged over the sizes of the domain."""

    def lead_over(method: str) -> Estimate:
        return estimate(
            fmean(one["utility"][size] / x - 1 for size, x in one[method].items())
            for one in samples
        )

    for statement, paper, method in (
        ("Chosen nodes beat random ones", "figure 7", runs.RANDOM),
        ("utility beats srlb", "figures 8 to 10", "srlb"),
    ):
        lead = lead_over(method)
        yield Claim(statement, paper, f"by {lead:.1%}", above(lead))
    lead = lead_over("balance")
    yield Claim("utility beats balance on utility", "not in it", f"by {lead:.1%}", above(lead))
    fewest = [one["utility"][runs.SMALLEST_DOMAIN] for one in samples]
    half = [one["utility"][max(one["utility"]) // 2] for one in samples]
    early, late = difference(half, fewest), estimate(1 - x for x in half)
    growth = estimate(1 - x for x in fewest)
    yield Claim(
        "Utility grows with the SR domain",
        "figures 8 to 10",
        f"by {growth:.1%} from {runs.SMALLEST_DOMAIN} nodes to all",
        above(growth),
    )
    yield Claim(
        "Growth slows beyond half the nodes",
        "figures 8 to 10",
        f"{early:.1%} up to half, {late:.1%} after",
        above(estimate((x - start) - (1 - x) for start, x in zip(fewest, half, strict=True))),
    )


PAPER = Paper(
    "Zhang et al., Bandwidth Allocation With Utility Maximization in the Hybrid Segment Routing "
    "Network",
    [convergence, deployment, against_ospf],
)
