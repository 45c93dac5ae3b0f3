"""The experiments of the TEARD paper: its Tables 4 and 5, and its Figures 2 to 4."""

from collections.abc import Iterator, Mapping
from itertools import product
from statistics import fmean

from sidestep.experiments.findings import Figure, Note, Panel, Table
from sidestep.experiments.papers.teard_runs import SCENARIOS, Run, Scenario, play
from sidestep.experiments.reproduction import Bench, Findings, Paper
from sidestep.experiments.statistics import Estimate, difference, estimate
from sidestep.experiments.verdicts import Claim, effect, no_effect

_ALGORITHMS = ("mha", "mira", "rrate", "bglc", "teard", "balance")
_IN_THE_PAPER = ("mha", "mira", "rrate", "teard")
_STEP = 50
_SPEED_UPS = {
    ("mira", SCENARIOS[0]): 9,
    ("mira", SCENARIOS[3]): 18,
    ("rrate", SCENARIOS[0]): 3,
    ("rrate", SCENARIOS[3]): 10,
}


Runs = Mapping[tuple[Scenario, str], list[Run]]


def acceptance_and_time(bench: Bench) -> Findings:
    """Table 4, and Figures 2 to 4."""
    traces = {scenario: bench.find(scenario.file_name) for scenario in SCENARIOS}
    drawn = bench.seeds(full=20, quick=3)
    seeds = {scenario: drawn[:1] if trace else drawn for scenario, trace in traces.items()}
    jobs = [
        (scenario, algorithm, seed, traces[scenario])
        for scenario, algorithm in product(SCENARIOS, _ALGORITHMS)
        for seed in seeds[scenario]
    ]
    runs: dict[tuple[Scenario, str], list[Run]] = {}
    for job, run in bench.workers.run("Table 4", play, jobs).items():
        runs.setdefault(job[:2], []).append(run)
    sources = (
        f"{scenario.name} from {trace.name if trace else f'{len(drawn)} drawn traces'}"
        for scenario, trace in traces.items()
    )
    yield Note(f"Requests: {'; '.join(sources)}.")
    yield from _tables(runs)
    yield from _figures(runs)
    yield from _claims(runs)


def _tables(runs: Runs) -> Iterator[Table]:
    rows = []
    for (scenario, algorithm), some in runs.items():
        published = dict(zip(_IN_THE_PAPER, scenario.published, strict=True)).get(algorithm)
        counts = 100, scenario.requests // 2, scenario.requests
        rows.append(
            (
                scenario.name,
                algorithm,
                *(estimate(run.acceptance[count - 1] for run in some) for count in counts),
                published and round(published / 100, 4),
                estimate(run.decision_ms[-1] for run in some),
            )
        )
    columns = dict.fromkeys(["First 100", "First half", "All", "All, paper"], ".1%")
    columns = {"Scenario": "", "Algorithm": "", **columns, "CPU ms per request": ".2f"}
    yield Table("table4", "Table 4: requests accepted, and time", columns, rows)


def _figures(runs: Runs) -> Iterator[Figure]:
    acceptance, times = [], []
    for scenario in SCENARIOS:
        counts = range(_STEP, scenario.requests + 1, _STEP)
        late = [count for count in counts if count >= (1000 if scenario.traffic else 700)]
        accepted, spent = {}, {}
        for name in _ALGORITHMS:
            some = runs[scenario, name]
            accepted[name] = {n: fmean(run.acceptance[n - 1] for run in some) for n in late}
            spent[name] = {n: fmean(run.decision_ms[n - 1] for run in some) for n in counts}
        acceptance.append(Panel("Requests", "Accepted", accepted, scenario.name, percent=True))
        times.append(Panel("Requests", "Mean CPU ms per request", spent, scenario.name))
    yield Figure("acceptance", "Acceptance ratio (Figures 2 and 3)", acceptance)
    yield Figure("time", "Computation time (Figure 4)", times)
    leads = {
        name: {
            one.name: difference(_final(runs[one, name]), _final(runs[one, "mha"]))
            for one in SCENARIOS
        }
        for name in _ALGORITHMS[1:]
    }
    panel = Panel("Scenario", "Percentage points above MHA", leads)
    yield Figure("lead", "Requests accepted at the end of each trace", [panel])


def _final(runs: list[Run]) -> list[float]:
    return [100 * run.acceptance[-1] for run in runs]


def _claims(runs: Runs) -> Iterator[Claim]:
    for (at, rival), scenario in product(enumerate(_IN_THE_PAPER[:-1]), SCENARIOS):
        lead = difference(_final(runs[scenario, "teard"]), _final(runs[scenario, rival]))
        published = scenario.published[-1] - scenario.published[at]
        yield Claim(
            f"TEARD accepts more than {rival.upper()}: {scenario.name}",
            f"{published:+.2f} points",
            f"{lead:+.2f}",
            effect(lead, size=published),
        )
    for (rival, scenario), times in _SPEED_UPS.items():
        ratio = estimate(
            slow.decision_ms[-1] / fast.decision_ms[-1]
            for slow, fast in zip(runs[scenario, rival], runs[scenario, "teard"], strict=True)
        )
        yield Claim(
            f"TEARD is faster than {rival.upper()}: {scenario.name}",
            f"{times} times",
            f"{ratio:.1f}",
            effect(Estimate(ratio.mean - 1, ratio.margin), size=times - 1),
        )


def moderation_parameters(bench: Bench) -> Iterator[Table | Claim]:
    """Table 5: every k1, k2 and k3 in tenths that add up to 1."""
    tenths = range(1, 9, 2 if bench.quick else 1)
    grid = [(a / 10, b / 10, (10 - a - b) / 10) for a in tenths for b in tenths if a + b < 10]
    for scenario, least, most in ((SCENARIOS[2], 0.6545, 0.672), (SCENARIOS[1], 0.494, 0.501)):
        trace = bench.find(scenario.file_name)
        seeds = bench.seeds(full=1 if trace else 3, quick=1)
        jobs = [(scenario, "teard", seed, trace, weights) for weights in grid for seed in seeds]
        runs = bench.workers.run(f"Table 5, {scenario.name}", play, jobs)
        accepted = {
            weights: fmean(
                runs[scenario, "teard", seed, trace, weights].acceptance[-1] for seed in seeds
            )
            for weights in grid
        }
        ranked = sorted(grid, key=lambda weights: -accepted[weights])
        yield Table(
            f"table5-{scenario.network}-{scenario.kind}",
            f"Table 5: TEARD's parameters, {scenario.name}",
            {"k1": ".1f", "k2": ".1f", "k3": ".1f", "Accepted": ".2%"},
            [(*weights, accepted[weights]) for weights in ranked],
        )
        best, worst = (
            [runs[scenario, "teard", seed, trace, weights].acceptance[-1] for seed in seeds]
            for weights in (ranked[0], ranked[-1])
        )
        yield Claim(
            f"k1, k2 and k3 matter little: {scenario.name}",
            f"{least:.2%} to {most:.2%}",
            f"{fmean(worst):.2%} to {fmean(best):.2%}",
            no_effect(difference(best, worst), size=most - least),
        )


PAPER = Paper(
    'Cao, Ha and Tran, "A Novel Traffic Engineering Routing Algorithm"',
    [acceptance_and_time, moderation_parameters],
)
