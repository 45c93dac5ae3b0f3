"""The experiments of the IRTE paper: its Table 2 and its Figures 3 to 11."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import tanh
from pathlib import Path
from statistics import fmean

from sidestep.experiments.findings import Cell, Figure, Note, Panel, Table
from sidestep.experiments.papers.irte_runs import (
    OPTIMAL_SECONDS,
    TABLE_2,
    Run,
    Setup,
    assignments,
    available,
    network_from,
    run_all,
    source_of,
)
from sidestep.experiments.reproduction import Bench, Findings, Paper
from sidestep.experiments.statistics import (
    Estimate,
    difference,
    estimate,
    rank_correlation,
    reduction,
)
from sidestep.experiments.verdicts import Claim, by_construction, effect, no_effect

_BASELINES = ("shortest", "ofload", "d-lbah")
_PROPOSED = ("lba-dr", "iaco")
_ONE_BY_ONE = (*_BASELINES, *_PROPOSED, "balance")
_ALL = (*_ONE_BY_ONE, "optimal")
_NETWORKS = ("Abvt", "Aconet", "Ans", "Bellcanada", "Bellsouth", "Ion")
_MOST_ASSIGNMENTS_PER_MS = 1e6
_PEAK = "Peak utilization"
_GAIN = "Peak below shortest paths"


def networks(bench: Bench) -> Findings:
    """Table 2, beside the networks that were read."""
    rows: list[tuple[Cell, ...]] = []
    for name, published in TABLE_2.items():
        if source := source_of(bench, name):
            network = network_from(source)
            origin = "topohub" if source == f"zoo/{name}" else Path(source).name
            rows.append((name, origin, len(network.nodes), len(network.links) // 2, *published))
        else:
            rows.append((name, "left out: needs --data", None, None, *published))
    counts = dict.fromkeys(["Nodes", "Edges", "Nodes, paper", "Edges, paper"], "d")
    yield Table("networks", "Table 2: the networks", {"Network": "", "From": "", **counts}, rows)


def six_networks(bench: Bench) -> Findings:
    """Figures 3 and 4."""
    names = available(bench, _NETWORKS)
    runs = run_all(bench, "Figure 3", (Setup(*pair) for pair in product(names, _ALL)))
    peaks = {(setup.network, setup.algorithm): _peaks(some) for setup, some in runs.items()}
    rows = [
        (
            setup.network,
            setup.algorithm,
            estimate(_peaks(some)),
            reduction(_peaks(some), peaks[setup.network, "shortest"]),
            fmean(run.measures.drn or 0 for run in some),
            fmean(run.measures.segments or 0 for run in some),
            fmean(run.measures.acceptance for run in some),
            1000 * fmean(run.cpu_seconds for run in some),
        )
        for setup, some in runs.items()
    ]
    columns = {"Network": "", "Algorithm": "", "Peak": ".1%", "Below shortest": ".1%"}
    columns |= {"Drn": ".2f", "Segments": ".2f", "Accepted": ".0%", "CPU ms": ".0f"}
    yield Table("peaks", "Figures 3 and 4: 25 flows, delta 7", columns, rows)
    yield _proofs([run for name in names for run in runs[Setup(name, "optimal")]])
    bars = {one: {name: estimate(peaks[name, one]) for name in names} for one in _ALL}
    panel = Panel("Network", _PEAK, bars, percent=True)
    yield Figure("peaks", "Peak utilization with 25 flows (Figure 3)", [panel])
    yield from _peak_claims(names, peaks, "Full duplex")
    yield from _cpu(
        bench, {one: runs[Setup("Bellsouth", one)] for one in (*_PROPOSED, "balance", "optimal")}
    )


def shared_capacity(bench: Bench) -> Findings:
    """Figure 3 again, on undirected links as the paper has them."""
    names = available(bench, _NETWORKS)
    setups = (Setup(*pair, shared=True) for pair in product(names, _ONE_BY_ONE))
    runs = run_all(bench, "Figure 3, shared capacity", setups)
    peaks = {(setup.network, setup.algorithm): _peaks(some) for setup, some in runs.items()}
    yield Table(
        "peaks-shared",
        "Figure 3 with capacity shared between directions",
        {"Network": "", "Algorithm": "", "Peak": ".1%", "Below shortest": ".1%"},
        [
            (name, one, estimate(found), reduction(found, peaks[name, "shortest"]))
            for (name, one), found in peaks.items()
        ],
    )
    yield from _peak_claims(names, peaks, "Shared")


def _proofs(runs: Sequence[Run]) -> Note:
    close = sum(run.measures.peak <= 1.01 * (run.lower_bound or 0) for run in runs)
    return Note(
        f"optimal knows all flows in advance and has no label limit. In {OPTIMAL_SECONDS:g} s it "
        f"proved its peak to be within 1% of the best in {close} of {len(runs)} runs."
    )


def _peak_claims(
    names: Sequence[str], peaks: Mapping[tuple[str, str], list[float]], links: str
) -> Findings:
    for rival in _BASELINES:
        gain = reduction(peaks["Bellcanada", "iaco"], peaks["Bellcanada", rival])
        statement = f"{links}: IACO's peak on Bellcanada is below that of {rival} by"
        yield Claim(statement, "24.6%", f"{gain:.1%}", effect(gain, size=0.246))
    others = [name for name in names if name != "Bellcanada"]
    for one, where, rivals, least, most in (
        ("iaco", others, _BASELINES, 0.0245, 0.116),
        ("lba-dr", names, ["shortest"], 0.026, 0.153),
        ("lba-dr", names, ["ofload"], 0.032, 0.12),
        ("lba-dr", names, ["d-lbah"], 0.0, 0.053),
    ):
        gains = [
            reduction(peaks[name, one], peaks[name, rival]) for name in where for rival in rivals
        ]
        yield Claim(
            f"{links}: {one.upper()} leads {', '.join(rivals)} on {len(where)} networks "
            "by at least",
            f"{100 * least:g}% (up to {100 * most:g}%)",
            _span(gains),
            effect(*gains, size=least),
        )


def _cpu(bench: Bench, runs: Mapping[str, list[Run]]) -> Findings:
    spent = {one: [1000 * run.cpu_seconds for run in some] for one, some in runs.items()}
    panel = Panel(
        "Algorithm",
        "CPU ms for 25 flows",
        {"CPU": {one: estimate(ms) for one, ms in spent.items()}},
    )
    yield Figure("cpu", "CPU time on Bellsouth (Figure 4)", [panel])
    # The paper's optimum tries every assignment of paths. Ours is a MILP, and far cheaper.
    fewest = min(assignments(bench, Setup("Bellsouth", "optimal")))
    slowest_ms = max(max(spent[one]) for one in _PROPOSED)
    yield Claim(
        "LBA-DR and IACO need less CPU than enumeration on Bellsouth",
        "about 16%, 16% and 24% of a CPU",
        " and ".join(f"{fmean(spent[one]):.0f}" for one in _PROPOSED)
        + f" ms, against {fewest:.0e} assignments or more; the MILP takes "
        + f"{fmean(spent['optimal']):.0f} ms",
        by_construction(fewest > slowest_ms * _MOST_ASSIGNMENTS_PER_MS),
    )


def more_flows(bench: Bench) -> Findings:
    """Figures 5 to 7."""
    deltas, counts = {"Aconet": 6, "Bellsouth": 8, "Ion": 10}, range(10, 31, 5)
    names = available(bench, deltas)
    setups = {
        (name, one): Setup(name, one, 30, deltas[name]) for name, one in product(names, _ONE_BY_ONE)
    }
    runs = run_all(bench, "Figures 5 to 7", setups.values())
    peaks = {
        (*key, count): _peaks(runs[setup], count)
        for key, setup in setups.items()
        for count in counts
    }
    yield Table(
        "flows",
        "Figures 5 to 7: peak utilization as flows are added",
        {"Network": "", "Flows": "d", **dict.fromkeys(_ONE_BY_ONE, ".1%")},
        [
            (name, count, *(estimate(peaks[name, one, count]) for one in _ONE_BY_ONE))
            for name, count in product(names, counts)
        ],
    )
    panels = []
    for name in names:
        lines = {one: {n: estimate(peaks[name, one, n]) for n in counts} for one in _ONE_BY_ONE}
        panels.append(Panel("Flows", _PEAK, lines, f"{name}, delta {deltas[name]}", percent=True))
    yield Figure("flows", "Peak utilization as flows are added (Figures 5 to 7)", panels)

    rise = {
        key: [run.peaks[29] - run.peaks[9] for run in runs[setup]] for key, setup in setups.items()
    }
    leads = [
        difference(rise[name, rival], rise[name, one])
        for name, one, rival in product(names, _PROPOSED, _BASELINES)
    ]
    statement = "From 10 to 30 flows, the peak of both rises less than every baseline's"
    yield Claim(statement, "flatter", f"by {_span(leads)} of capacity", effect(*leads))
    gaps = [
        difference(peaks[name, "iaco", count], peaks[name, "lba-dr", count])
        for name, count in product(["Aconet", "Bellsouth"], counts)
    ]
    statement = "On Aconet and Bellsouth, the peaks of the two differ by at most"
    apart = max(abs(gap.mean) for gap in gaps)
    yield Claim(statement, "1.85% of capacity", f"{apart:.2%}", no_effect(*gaps, size=0.0185))


def size_and_degree(bench: Bench) -> Findings:
    """Figures 8 and 9."""
    shapes = {name: network_from(at) for name in TABLE_2 if (at := source_of(bench, name))}
    nodes = {name: float(len(network.nodes)) for name, network in shapes.items()}
    degrees = {name: len(network.links) / nodes[name] for name, network in shapes.items()}
    steering = ("iaco", "balance")
    setups = (Setup(*pair) for pair in product(shapes, ["shortest", *steering]))
    peaks = {
        setup: _peaks(some) for setup, some in run_all(bench, "Figures 8 and 9", setups).items()
    }
    gains = {
        (name, one): reduction(peaks[Setup(name, one)], peaks[Setup(name, "shortest")])
        for name, one in product(shapes, steering)
    }
    yield Table(
        "shape",
        "Figures 8 and 9: peak below shortest paths, by size and degree",
        {"Network": "", "Nodes": ".0f", "Mean degree": ".2f", **dict.fromkeys(steering, ".1%")},
        [
            (name, nodes[name], degrees[name], *(gains[name, one] for one in steering))
            for name in shapes
        ],
    )
    panels, ranks = [], []
    for label, values in (("nodes", nodes), ("mean degree", degrees)):
        ordered = sorted(shapes, key=values.__getitem__)
        bars = {
            one: {f"{name} ({values[name]:.3g})": gains[name, one] for name in ordered}
            for one in steering
        }
        panels.append(Panel(f"Network ({label})", _GAIN, bars, percent=True))
        means = [gains[name, "iaco"].mean for name in values]
        ranks.append(rank_correlation([*values.values()], means))
    yield Figure("shape", "Gain by size and by degree (Figures 8 and 9)", panels)
    for statement, paper, rule, (coefficient, measured) in (
        ("does not follow the number of nodes", "no regularity", no_effect, ranks[0]),
        ("rises with the degree", "in general", effect, ranks[1]),
    ):
        ours = (
            f"rank correlation {coefficient:.2f} "
            f"({tanh(measured.low):.2f} to {tanh(measured.high):.2f})"
        )
        yield Claim(f"IACO's gain {statement}", paper, ours, rule(measured))


def alpha_and_beta(bench: Bench) -> Findings:
    """Figures 10 and 11, on Bellcanada, because the paper's Ai3 is a tree.

    With alpha 0 the ants ignore pheromone, which shows how much alpha can matter at all.
    """
    counts, values = range(5, 51, 5), (1, 3, 5)
    setups = {
        (name, value): Setup("Bellcanada", "iaco", counts[-1], settings=((name, value),))
        for name, value in [("alpha", 0), *product(["alpha", "beta"], values)]
    }
    shortest = Setup("Bellcanada", "shortest", counts[-1])
    runs = run_all(bench, "Figures 10 and 11", [shortest, *setups.values()])
    gains = {
        key: {n: reduction(_peaks(runs[setup], n), _peaks(runs[shortest], n)) for n in counts}
        for key, setup in setups.items()
    }
    yield Table(
        "exponents",
        "Figures 10 and 11: IACO's peak below shortest paths on Bellcanada",
        {"Flows": "d", **{f"{name} {value}": ".1%" for name, value in gains}},
        [(count, *(line[count] for line in gains.values())) for count in counts],
    )
    panels = []
    for name, best in (("alpha", 5), ("beta", 3)):
        lines = {f"exponent {value}": gains[name, value] for value in values}
        panels.append(Panel("Flows", _GAIN, lines, name, percent=True))
        final = {value: _peaks(runs[setups[name, value]]) for value in values}
        yield Claim(
            f"Of {name} 1, 3 and 5, the best is",
            str(best),
            "gains of "
            + ", ".join(f"{gains[name, value][counts[-1]].mean:.1%}" for value in values),
            effect(*(difference(final[x], final[best]) for x in values if x != best)),
        )
    yield Figure("exponents", "IACO's exponents on Bellcanada (Figures 10 and 11)", panels)


def _peaks(runs: Sequence[Run], flows: int | None = None) -> list[float]:
    return [run.peaks[flows - 1] if flows else run.measures.peak for run in runs]


def _span(estimates: Sequence[Estimate]) -> str:
    means = [one.mean for one in estimates]
    return f"{min(means):.1%} to {max(means):.1%}"


PAPER = Paper(
    'Yang, Chen, Cui and Chang, "Intelligent Segment Routing: Toward Load Balancing with Limited '
    'Control Overheads"',
    [networks, six_networks, shared_capacity, more_flows, size_and_degree, alpha_and_beta],
)
