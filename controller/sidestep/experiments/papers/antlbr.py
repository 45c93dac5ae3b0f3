"""The experiments of the AntLBR paper: its Figures 6 to 8, and its three rates of ants."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from statistics import fmean

import numpy as np

from sidestep.experiments.findings import Figure, Note, Panel, Table
from sidestep.experiments.generators import Pair
from sidestep.experiments.papers import antlbr_runs
from sidestep.experiments.papers.antlbr_runs import BURST_LINKS, BURST_S, Scheme, Steady
from sidestep.experiments.reproduction import Bench, Findings, Paper
from sidestep.experiments.statistics import Estimate, difference, estimate
from sidestep.experiments.verdicts import Claim, effect


def _by_delay(label: str, algorithm: str, moves: bool, **settings: float) -> Scheme:
    """A scheme that admits by delay alone, as the paper does."""
    return Scheme(label, algorithm, (("overbook", True), *settings.items()), moves)


_LPR, _MPR = (_by_delay(name, name, moves=False) for name in ("lpr", "mpr"))
_ANTLBR = _by_delay("antlbr", "antlbr", moves=True)
_BALANCE = Scheme("balance", "balance", moves=True)
_WITH_ROOM = Scheme("antlbr, rates must fit", "antlbr", moves=True)
_SCHEMES = _LPR, _MPR, _ANTLBR, _BALANCE
_OFTEN, _SELDOM = (
    _by_delay(f"antlbr, no scouts, {ms} ms", "antlbr", moves=True, scouts=0, interval_ms=ms)
    for ms in (30, 100)
)
_VARIANTS = (
    _by_delay("antlbr, scouts alone", "antlbr", moves=True, interval_ms=1e9),
    _by_delay("antlbr, no moves", "antlbr", moves=False),
    _by_delay("mpr, with moves", "mpr", moves=True),
    Scheme("mpr, rates must fit", "mpr"),
    Scheme("balance, no moves", "balance"),
)
_LOADS_MBPS = 1200, 1400, 1600
_NEAR_MBPS = 1400, 1600
"""Two loads between which a scheme's measures are interpolated, to compare it at equal load."""
_BUSY_MBPS = 1600
_BURST_LOAD_MBPS = 1200
_MORE_FLOWS = 0.1
_BEST_PAIRS = 18  # A tenth of NSFNET's.

Runs = Mapping[tuple[Scheme, int], list[Steady]]
Measure = Callable[[Steady], float]

_MEASURES: dict[str, Measure] = {
    "Accepted": lambda run: run.accepted,
    "Mean utilisation": lambda run: float(run.utilization.mean()),
    "Deviation of utilisation": lambda run: float(run.utilization.std()),
    "Time beyond the bound": lambda run: run.late,
    "Lost": lambda run: run.lost,
}


def balance_and_delay(bench: Bench) -> Findings:
    """Figures 6 and 7. The paper does not give its load, so it runs from busy to overload."""
    seeds, seconds = bench.seeds(full=5, quick=2), 5 if bench.quick else 20
    loads = _NEAR_MBPS if bench.quick else _LOADS_MBPS
    cases = [
        *product([*_SCHEMES, _WITH_ROOM], loads),
        *product([_OFTEN, _SELDOM], _NEAR_MBPS),
        *product(_VARIANTS, [_BUSY_MBPS]),
    ]
    jobs = [(*case, seconds, seed) for case in cases for seed in seeds]
    done = bench.workers.run("Figures 6 and 7", antlbr_runs.steady, jobs)
    runs = {case: [done[*case, seconds, seed] for seed in seeds] for case in cases}
    yield Note(
        f"NSFNET at 100 Mb/s; flows of {antlbr_runs.MEAN_RATE_MBPS:g} Mb/s for "
        f"{antlbr_runs.MEAN_HOLDING_S:g} s on average, with bounds of 50 to 150 ms; {len(seeds)} "
        f"seeds of {seconds} s after a warm-up. Unless a row says otherwise, the paper's "
        "algorithms admit by delay alone, and only antlbr and balance move late flows."
    )
    yield Table(
        "load",
        "Figures 6 and 7: balance, acceptance and delay",
        {"Offered Mb/s": "d", "Algorithm": "", **dict.fromkeys(_MEASURES, ".2%")}
        | dict.fromkeys(["Carried Mb/s", "Periodic ants/s", "Scouts/s"], ".0f"),
        [
            (load, scheme.label, *_cells(runs[scheme, load]))
            for scheme, load in sorted(cases, key=lambda case: case[1])
        ],
    )
    yield Table(
        "balance",
        "balance less antlbr, on the same requests",
        {"Offered Mb/s": "d", "Against": "", "Accepted": "+.2%", "Time beyond the bound": "+.3%"},
        [
            (load, rival.label, *_leads(runs[_BALANCE, load], runs[rival, load]))
            for load, rival in product(loads, [_ANTLBR, _WITH_ROOM])
        ],
    )
    yield from _figures(runs, loads)
    yield from _claims(runs, loads)
    yield from _by_pair(runs[_ANTLBR, _BUSY_MBPS], runs[_MPR, _BUSY_MBPS])


def _cells(runs: list[Steady]) -> Iterator[Estimate | float]:
    yield from (_mean(runs, measure) for measure in _MEASURES.values())
    yield fmean(run.carried_mbps for run in runs)
    for kind in ("periodic", "scouts"):
        yield fmean(run.ants_per_s.get(kind, 0.0) for run in runs)


def _leads(ones: list[Steady], others: list[Steady]) -> Iterator[Estimate]:
    for name in ("Accepted", "Time beyond the bound"):
        yield difference(map(_MEASURES[name], ones), map(_MEASURES[name], others))


def _mean(runs: list[Steady], measure: Measure) -> Estimate:
    return estimate(map(measure, runs))


def _figures(runs: Runs, loads: tuple[int, ...]) -> Iterator[Figure]:
    def against_load(name: str) -> Panel:
        series = {
            scheme.label: {load: _mean(runs[scheme, load], _MEASURES[name]) for load in loads}
            for scheme in _SCHEMES
        }
        return Panel("Offered Mb/s", name, series, percent=True)

    shown = "Accepted", "Deviation of utilisation", "Time beyond the bound"
    yield Figure("load", "AntLBR on NSFNET (Figures 6 and 7)", [against_load(x) for x in shown])
    links, delays, one_pair = {}, {}, {}
    for scheme in _SCHEMES:
        some = runs[scheme, _BUSY_MBPS]
        ranked = np.sort(np.mean([run.utilization for run in some], axis=0))[::-1]
        links[scheme.label] = dict(enumerate(ranked.tolist(), start=1))
        delays[scheme.label] = {
            bound: estimate(run.delay_by_bound[bound] for run in some)
            for bound in some[0].delay_by_bound
        }
        flows = sorted(flow for run in some for flow in run.one_pair.items())
        one_pair[scheme.label] = dict(flows)
    one_pair["bound"] = {bound: bound for bound in one_pair[_ANTLBR.label]}
    panels = [
        Panel("Links, busiest first", "Utilisation", links, "Figure 6", percent=True),
        Panel("Delay bound (ms)", "Mean delay (ms)", delays, "All pairs"),
        Panel("Delay bound (ms)", "Each flow's mean delay (ms)", one_pair, "Figure 7: one pair"),
    ]
    yield Figure("links-and-delays", f"Links and delays at {_BUSY_MBPS} Mb/s offered", panels)


def _claims(runs: Runs, loads: tuple[int, ...]) -> Iterator[Claim]:
    def compared(statement: str, name: str, higher: Scheme, lower: Scheme) -> Claim:
        ones, others = ([*map(_MEASURES[name], runs[x, _BUSY_MBPS])] for x in (higher, lower))
        ours = f"{higher.label} {fmean(ones):.1%}, {lower.label} {fmean(others):.1%}"
        return Claim(statement, "yes", ours, effect(difference(ones, others)))

    for rival in (_LPR, _MPR):
        name = rival.label.upper()
        yield compared(
            f"{name} loads links less evenly", "Deviation of utilisation", rival, _ANTLBR
        )
        yield compared(f"AntLBR uses links more than {name}", "Mean utilisation", _ANTLBR, rival)
    gains = {
        load: estimate(
            ants.accepted / probes.accepted - 1
            for ants, probes in zip(runs[_ANTLBR, load], runs[_MPR, load], strict=True)
        )
        for load in loads
    }
    best = max(loads, key=lambda load: gains[load].mean)
    yield Claim(
        "AntLBR accepts more flows than MPR",
        "over 10% more, for one pair",
        f"{gains[best]:+.1%} over all pairs, at best ({best} Mb/s)",
        effect(gains[best], size=_MORE_FLOWS),
    )
    for statement, worse, better in (
        ("MPR breaks more bounds", _MPR, _ANTLBR),
        ("Fewer ants break more bounds", _SELDOM, _OFTEN),
    ):
        ones, others = _late_at_equal_load(runs, worse, better)
        more = difference(ones, others)
        ours = f"{fmean(ones):.1%} against {fmean(others):.1%} at equal load: {more:+.1%}"
        yield Claim(statement, "yes", ours, effect(more))
    rise = estimate(x.delay_by_bound[140] - x.delay_by_bound[60] for x in runs[_ANTLBR, _BUSY_MBPS])
    ours = f"{rise:+.1f} ms from 60 to 140"
    yield Claim("AntLBR's delay rises with the bound", "yes", ours, effect(rise))


def _late_at_equal_load(runs: Runs, *schemes: Scheme) -> list[list[float]]:
    """For each scheme and seed, the late time at the most Mb/s that all of the schemes carried.

    At equal offered load, a scheme would look punctual merely by refusing more.
    """
    curves = np.array(
        [
            [[(run.carried_mbps, run.late) for run in runs[scheme, load]] for load in _NEAR_MBPS]
            for scheme in schemes
        ]
    ).transpose(0, 2, 3, 1)  # By scheme, seed, measure and load.
    common = curves[:, :, 0, -1].min(axis=0)
    return [
        [float(np.interp(mbps, *curve)) for mbps, curve in zip(common, seeds, strict=True)]
        for seeds in curves
    ]


def _by_pair(ants: list[Steady], probes: list[Steady]) -> Findings:
    """Figure 7 shows one pair, and does not say which.

    The best of many pairs is ahead by luck alone, so each seed judges those that the others chose.
    """
    gains = _gains(ants, probes)
    ranked = dict(enumerate(sorted(gains.values(), reverse=True), start=1))
    panel = Panel("Pairs, best first", "More flows than MPR", {"antlbr": ranked}, percent=True)
    yield Figure("pairs", f"Acceptance by pair at {_BUSY_MBPS} Mb/s offered (Figure 7)", [panel])
    judged = []
    for at in range(len(ants)):
        others = _gains(ants[:at] + ants[at + 1 :], probes[:at] + probes[at + 1 :])
        best = sorted(others, key=others.__getitem__)[-_BEST_PAIRS:]
        ours, theirs = (sum(runs[at].admitted[x] for x in best) for runs in (ants, probes))
        judged.append(ours / theirs - 1)
    above = sum(gain > _MORE_FLOWS for gain in gains.values())
    yield Claim(
        "It does for some pairs",
        "over 10% more, for one pair",
        f"{estimate(judged):+.1%} for the best {_BEST_PAIRS}; over 10% for {above} of {len(gains)}",
        effect(estimate(judged), size=_MORE_FLOWS),
    )


def _gains(ones: Sequence[Steady], others: Sequence[Steady]) -> dict[Pair, float]:
    ours, theirs = (sum((x.admitted for x in runs), Counter[Pair]()) for runs in (ones, others))
    return {pair: ours[pair] / count - 1 for pair, count in theirs.items()}


def sudden_burst(bench: Bench) -> Iterator[Table | Figure | Claim]:
    """Figure 8. It shows the burst's own rate, which the other flows' comings and goings hide."""
    seeds = bench.seeds(full=10, quick=3)
    jobs = [(scheme, _BURST_LOAD_MBPS, seed) for scheme in _SCHEMES for seed in seeds]
    done = bench.workers.run("Figure 8", antlbr_runs.burst, jobs)
    runs = {x: [done[x, _BURST_LOAD_MBPS, seed] for seed in seeds] for x in _SCHEMES}

    def during(scheme: Scheme, link: str) -> Estimate:
        return estimate(
            fmean(run[at][link] for at in range(1, BURST_S + 1)) for run in runs[scheme]
        )

    title = f"A burst of {antlbr_runs.BURST_MBPS:g} Mb/s, {' to '.join(antlbr_runs.BURST_PAIR)}"
    yield Table(
        "burst",
        f"Figure 8: {title}",
        {"Algorithm": "", **dict.fromkeys(["Mb/s carried", *BURST_LINKS], ".1f")},
        [(x.label, *(during(x, link) for link in ("all", *BURST_LINKS))) for x in _SCHEMES],
    )
    panels = []
    for scheme, some in runs.items():
        series = {
            link: {at: fmean(run[at][link] for run in some) for at in some[0]}
            for link in BURST_LINKS
        }
        panels.append(Panel("Seconds into the burst", "Mb/s of the burst", series, scheme.label))
    yield Figure("burst", f"{title} (Figure 8)", panels)
    rates = [during(_ANTLBR, link) for link in BURST_LINKS]
    yield Claim(
        "A burst spreads over three links (1 Mb/s or more each)",
        "yes",
        ", ".join(f"{rate:.1f}" for rate in rates) + " Mb/s",
        effect(*(Estimate(rate.mean - 1, rate.margin) for rate in rates)),
    )


PAPER = Paper(
    'Kim, Kim, Jung, Park and Park, "Bio-inspired Load Balancing Routing for Delay-Guaranteed '
    'Services in Ever-Changing Networks"',
    [balance_and_delay, sudden_burst],
)
