"""`sidestep schedule`."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options, plan
from sidestep.cli.findings import make_folder, save, show
from sidestep.cli.output import print_lazily, progress
from sidestep.model import InputError
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.model.wording import counted

if TYPE_CHECKING:
    from collections.abc import Callable

    from sidestep.experiments.scheduling import Schedule

_PROGRESS_SECONDS = 1.0
_FILES = "steps.csv", "links.csv", "peaks.png", "srpaths.json"


def command(
    topology: options.Topology,
    series: Annotated[
        str,
        typer.Argument(
            help="A folder of demand files, a CSV with a step column, a .hist or a ROADEF -tm.json."
        ),
    ],
    windows: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Links that are down: step,link or a ROADEF scenario."),
    ] = None,
    online: Annotated[
        bool, typer.Option("--online", help="Route each step knowing only the earlier ones.")
    ] = False,
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MOST_SEGMENTS,
            help="The longest segment list allowed.",
            show_default="3, or the scenario's",
        ),
    ] = None,
    ecmp: plan.Ecmp = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="How long to search, for all steps.")
    ] = None,
    survive: plan.Survive = None,
    max_peak: plan.MaxPeak = None,
    start: plan.Start = None,
    max_moves: Annotated[
        int | None, typer.Option(min=0, help="Move at most this many demands in each step.")
    ] = None,
    split: plan.Split = 0,
    level: Annotated[
        bool, typer.Option(help="Go on below the peak, through all links and steps.")
    ] = True,
    output: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write CSV, a plot and, for ROADEF, srpaths.json here."),
    ] = None,
    capacity: options.Capacity = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Plan a series of matrices, with maintenance windows and few changes between steps."""
    from sidestep.experiments.schedule_findings import link_table, peak_plot, step_table
    from sidestep.experiments.scheduling import schedule
    from sidestep.formats.readers.roadef import write_srpaths
    from sidestep.formats.series import load_series
    from sidestep.formats.windows import Windows, load_windows

    plan.prepare(time_limit, survive, max_peak)
    chosen = options.algorithm(algorithm, settings)
    network = options.network(topology, capacity)
    steps = load_series(series, network)
    down = load_windows(windows, network, steps.labels) if windows else Windows()
    if output:
        _prepare(output, topology, series, windows, start)
    with progress() as say:
        result = schedule(
            network,
            steps,
            chosen,
            windows=down,
            online=online,
            max_segments=max_segments,
            ecmp=ecmp,
            time_limit=time_limit,
            seed=seed,
            survive=survive,
            max_peak=max_peak,
            start=start,
            max_moves=max_moves,
            split=split,
            level=level,
            progress=_now_and_then(say),
        )
    if output or not as_json:
        plain = [[replace(x, algorithm=None) if x.algorithm else x for x in y] for y in steps.steps]
        baseline = schedule(
            network, replace(steps, steps=plain), "shortest", windows=down, ecmp=ecmp
        )
        table = step_table(result, baseline)
    if output:
        for finding in (table, link_table(result), peak_plot(result, baseline)):
            save(finding, output)
        if steps.roadef and not split:
            write_srpaths(output / "srpaths.json", network, [x.flows for x in result.steps])
    if as_json:
        print_lazily(result.lazy_dict())
    else:
        show(table)
        print(_summary(result, baseline))
    options.warn_about(topology, network)


def _prepare(output: Path, *inputs: str | None) -> None:
    """Called before the work, so that a bad --output neither wastes it nor spoils an input."""
    given = {Path(name).resolve() for name in inputs if name}
    if given & {output.resolve(), *((output / name).resolve() for name in _FILES)}:
        raise InputError(f"--output {output} would write over or among the inputs; choose another")
    make_folder(output)


def _now_and_then(say: Callable[[str], None]) -> Callable[[int, int], None]:
    shown = -_PROGRESS_SECONDS

    def report(done: int, steps: int) -> None:
        nonlocal shown
        if time.monotonic() - shown >= _PROGRESS_SECONDS:  # In a log each report is a line.
            say(f"Planned {done:,} of {counted(steps, 'step')}")
            shown = time.monotonic()

    return report


def _summary(result: Schedule, baseline: Schedule) -> str:
    steps = result.steps
    mean = sum(step.max_utilization for step in steps) / len(steps)
    summary = (
        f"{steps[0].algorithm}: {counted(len(steps), 'step')}, peak utilization "
        f"{result.max_utilization:.1%} (shortest paths {baseline.max_utilization:.1%}), mean peak "
        f"{mean:.1%}, {counted(sum(step.moved or 0 for step in steps), 'move')}"
    )
    if rejected := sum(step.rejected for step in steps):
        summary += f"; {counted(rejected, 'demand')} without a route"
    return summary
