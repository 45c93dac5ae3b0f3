"""The experiments of "Bandwidth Allocation With Utility Maximization in the Hybrid SR Network"."""

from collections.abc import Sequence
from statistics import fmean

from sidestep.algorithms.hybrid.utility import Solution
from sidestep.experiments.findings import Figure, Note, Panel, Table
from sidestep.experiments.papers import hybrid_utility_runs as runs
from sidestep.experiments.reproduction import Bench, Findings, Paper
from sidestep.experiments.statistics import Estimate, difference, estimate
from sidestep.experiments.verdicts import Claim, by_construction, effect

Deployment = dict[str, dict[int, float]]

_COMPARED = ("utility", runs.PUBLISHED, *runs.RIVALS)
_MATRICES = 15
_SETTLED = 0.01
_ROUNDING = 1e-6
_X_LABEL, _Y_LABEL = "SR nodes", "Utility, of that with SR everywhere"


def convergence(bench: Bench) -> Findings:
    """Figures 5 and 6."""
    low, high = runs.RATES_MBPS
    yield Note(
        f"The paper gives no range for capacities and demands; both are {low:g} to {high:g} Mb/s "
        "here. IDNS and srlb are our reading. Labels are not limited unless a column says so. "
        "Every method gets the best possible rates for its routes."
    )
    jobs = [(seed,) for seed in bench.seeds(full=20, quick=4)]
    studies = list(bench.workers.run("Convergence", runs.case_study, jobs).values())
    panels = [panel for found in studies[0].items() for panel in _course(*found)]
    yield Figure("convergence", "Five flows on Atlanta with 8 SR nodes (figures 5 and 6)", panels)
    for method, name in ((runs.PUBLISHED, "The paper's"), ("utility", "Our")):
        swings = [_swing(study[method]) for study in studies]
        settled = [swing < _SETTLED for swing in swings]
        yield Claim(
            f"{name} price iteration reaches a stable utility",
            "figure 6",
            f"the last quarter of the rounds stays within {_SETTLED:.0%} in {sum(settled)} of "
            f"{len(swings)} runs, and swings by up to {max(swings):.1%}",
            effect(estimate(settled), size=1),
        )


def _course(method: str, solution: Solution) -> list[Panel]:
    rounds = dict(enumerate(solution.rounds, start=1))
    rates = {
        f"f{flow + 1} (a = {weight})": {at: float(one.rates[flow]) for at, one in rounds.items()}
        for flow, (_, _, weight) in enumerate(runs.CASE_FLOWS)
    }
    utility = {
        "utility": {at: one.utility for at, one in rounds.items()},
        "dual bound": {at: one.bound for at, one in rounds.items()},
    }
    return [Panel("Round", "Mb/s", rates, method), Panel("Round", "Total utility", utility, method)]


def _swing(solution: Solution) -> float:
    last = [one.utility for one in solution.rounds[-len(solution.rounds) // 4 :]]
    return 1 - min(last) / max(last)


def deployment(bench: Bench) -> Findings:
    """Figures 7 to 10."""
    seeds = bench.seeds(full=6, quick=2)
    stride = 5 if bench.quick else 2
    jobs = [(name, stride, seed) for name in reversed(runs.FLOWS) for seed in seeds]
    done = bench.workers.run("Upgrading node by node", runs.deployment, jobs)
    by_network = {name: [done[name, stride, seed] for seed in seeds] for name in runs.FLOWS}
    methods = ["bound", "utility", runs.LIMITED, runs.RANDOM, runs.FORESEEN, *_COMPARED[1:]]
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
    for method in ("utility", runs.PUBLISHED):
        gains = [one[method] / one["shortest"] - 1 for one in matrices]
        gain = estimate(gains)
        yield Claim(
            f"{method} beats OSPF",
            f"on all {_MATRICES} matrices",
            f"on {sum(x > _ROUNDING for x in gains)} of {_MATRICES}, by {gain:.1%}",
            # utility tries the OSPF routing among others, and keeps the best.
            by_construction(min(gains) > -_ROUNDING) if method == "utility" else effect(gain),
        )


def _curve(samples: Sequence[Deployment], method: str) -> dict[int, Estimate]:
    return {size: estimate(one[method][size] for one in samples) for size in samples[0][method]}


def _deployment_claims(samples: Sequence[Deployment]) -> Findings:
    """Each network and seed is one sample, averaged over the sizes of the domain."""

    def lead(ours: str, rival: str) -> Estimate:
        return estimate(
            fmean(one[ours][size] / x - 1 for size, x in one[rival].items()) for one in samples
        )

    yield Note(
        f"utility leads balance by {lead('utility', 'balance'):.1%}, and the paper's iteration by "
        f"{lead('utility', runs.PUBLISHED):.1%}."
    )
    for statement, paper, ours, rival in (
        ("Chosen nodes beat random ones on fresh demands", "figure 7", "utility", runs.RANDOM),
        ("They do on the demands that chose them", "figure 7", runs.FORESEEN, runs.RANDOM),
        ("utility beats srlb", "figures 8 to 10", "utility", "srlb"),
        (f"{runs.PUBLISHED} beats srlb", "figures 8 to 10", runs.PUBLISHED, "srlb"),
    ):
        found = lead(ours, rival)
        yield Claim(statement, paper, f"by {found:.1%}", effect(found))
    fewest = [one["utility"][runs.SMALLEST_DOMAIN] for one in samples]
    half = [one["utility"][max(one["utility"]) // 2] for one in samples]
    early, late = difference(half, fewest), estimate(1 - x for x in half)
    growth = estimate(1 - x for x in fewest)
    yield Claim(
        "Utility grows with the SR domain",
        "figures 8 to 10",
        f"by {growth:.1%} from {runs.SMALLEST_DOMAIN} nodes to all",
        effect(growth),
    )
    yield Claim(
        "Growth slows beyond half the nodes",
        "figures 8 to 10",
        f"{early:.1%} up to half, {late:.1%} after",
        effect(estimate((x - start) - (1 - x) for start, x in zip(fewest, half, strict=True))),
    )


PAPER = Paper(
    "Zhang et al., Bandwidth Allocation With Utility Maximization in the Hybrid Segment Routing "
    "Network",
    [convergence, deployment, against_ospf],
)
