"""The experiments of the AntLBR paper: its Figures 6 to 8, and its three rates of ants."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from statistics import fmean

import numpy as np

from sidestep.experiments.findings import (
    Claim,
    Figure,
    Findings,
    Note,
    Panel,
    Table,
    above,
    all_hold,
)
from sidestep.experiments.papers import antlbr_runs
from sidestep.experiments.papers.antlbr_runs import BURST_LINKS, BURST_S, Scheme, Steady
from sidestep.experiments.reproduction import Bench, Paper
from sidestep.experiments.statistics import Estimate, difference, estimate

_LPR, _MPR, _BALANCE = (Scheme(name, name) for name in ("lpr", "mpr", "balance"))
_ANTLBR = Scheme("antlbr", "antlbr", moves=True)
_SCHEMES = _LPR, _MPR, _ANTLBR, _BALANCE
_OFTEN, _SELDOM = (
    Scheme(f"antlbr, no scouts, {ms} ms", "antlbr", (("scouts", 0), ("interval_ms", ms)), True)
    for ms in (30, 100)
)
_VARIANTS = (
    _OFTEN,
    Scheme("antlbr, no scouts, 50 ms", "antlbr", (("scouts", 0),), moves=True),
    _SELDOM,
    Scheme("antlbr, no moves", "antlbr"),
    Scheme("mpr, with moves", "mpr", moves=True),
)
_LOADS_MBPS = 800, 1200, 1600, 2000
_BUSY_MBPS = 1600
_BURST_LOAD_MBPS = 1200

Runs = Mapping[tuple[Scheme, int], list[Steady]]
Measure = Callable[[Steady], float]

_MEASURES: dict[str, Measure] = {
    "Accepted": lambda run: run.accepted,
    "Mean utilisation": lambda run: float(run.utilization.mean()),
    "Deviation of utilisation": lambda run: float(run.utilization.std()),
    "Time beyond the bound": lambda run: run.late,
}


def balance_and_delay(bench: Bench) -> Findings:
    """Figures 6 and 7. The paper does not give its load, so it runs from light to overload."""
    seeds, seconds = bench.seeds(full=5, quick=2), 15 if bench.quick else 50
    loads = (_LOADS_MBPS[0], _BUSY_MBPS) if bench.quick else _LOADS_MBPS
    cases = [*product(_SCHEMES, loads), *product(_VARIANTS, [_BUSY_MBPS])]
    jobs = [(*case, seconds, seed) for case in cases for seed in seeds]
    done = bench.workers.run("Figures 6 and 7", antlbr_runs.steady, jobs)
    runs = {case: [done[*case, seconds, seed] for seed in seeds] for case in cases}
    yield Note(
        f"NSFNET at 100 Mb/s; flows of {antlbr_runs.MEAN_RATE_MBPS:g} Mb/s for "
        f"{antlbr_runs.MEAN_HOLDING_S:g} s on average, with bounds of 50 to 150 ms; {len(seeds)} "
        f"seeds of {seconds} s after a warm-up. As in the paper, only antlbr moves late flows."
    )
    yield Table(
        "load",
        "Figures 6 and 7: balance, acceptance and delay",
        {"Offered Mb/s": "d", "Algorithm": "", **dict.fromkeys(_MEASURES, ".1%")},
        [
            (load, scheme.label, *(_mean(runs[scheme, load], x) for x in _MEASURES.values()))
            for scheme, load in sorted(cases, key=lambda case: case[1])
        ],
    )
    yield from _figures(runs, loads)
    yield from _claims(runs, loads)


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
    links, delays = {}, {}
    for scheme in _SCHEMES:
        some = runs[scheme, _BUSY_MBPS]
        ranked = np.sort(np.mean([run.utilization for run in some], axis=0))[::-1]
        links[scheme.label] = dict(enumerate(ranked.tolist(), start=1))
        delays[scheme.label] = {
            bound: estimate(run.delay_by_bound[bound] for run in some)
            for bound in some[0].delay_by_bound
        }
    panels = [
        Panel("Links, busiest first", "Utilisation", links, "Figure 6", percent=True),
        Panel("Delay bound (ms)", "Mean delay (ms)", delays, "Figure 7"),
    ]
    yield Figure("links-and-delays", f"Links and delays at {_BUSY_MBPS} Mb/s offered", panels)


def _claims(runs: Runs, loads: tuple[int, ...]) -> Iterator[Claim]:
    def compared(statement: str, name: str, higher: Scheme, lower: Scheme) -> Claim:
        ones, others = ([*map(_MEASURES[name], runs[x, _BUSY_MBPS])] for x in (higher, lower))
        ours = f"{higher.label} {fmean(ones):.1%}, {lower.label} {fmean(others):.1%}"
        return Claim(statement, "yes", ours, above(difference(ones, others)))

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
        "over 10% more",
        f"{gains[best]:+.1%} at best ({best} Mb/s)",
        above(gains[best], 0.1),
    )
    yield compared("MPR breaks more bounds", "Time beyond the bound", _MPR, _ANTLBR)
    yield compared("Fewer ants break more bounds", "Time beyond the bound", _SELDOM, _OFTEN)
    rise = estimate(x.delay_by_bound[140] - x.delay_by_bound[60] for x in runs[_ANTLBR, _BUSY_MBPS])
    yield Claim(
        "AntLBR's delay rises with the bound", "yes", f"{rise:+.1f} ms from 60 to 140", above(rise)
    )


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
        all_hold(above(rate, 1) for rate in rates),
    )


PAPER = Paper(
    'Kim, Kim, Jung, Park and Park, "Bio-inspired Load Balancing Routing for Delay-Guaranteed '
    'Services in Ever-Changing Networks"',
    [balance_and_delay, sudden_burst],
)
