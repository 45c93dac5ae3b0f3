"""`sidestep plan`, and the flags that `schedule` and `optimize` share with it."""

import atexit
import gc
from typing import Annotated, Literal

import typer

from sidestep.cli import options
from sidestep.cli.results import print_result
from sidestep.model import InputError
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import require_positive

Failing = Literal["links", "nodes", "risks"]
Ecmp = Annotated[bool, typer.Option("--ecmp", help="Split node segments over all shortest paths.")]
Survive = Annotated[
    Failing | None, typer.Option(help="Lower the worst peak over each single failure of these.")
]
MaxPeak = Annotated[
    float | None,
    typer.Option(metavar="U", help="With --survive, cap the intact peak; 0.9 stands for 90%."),
]
Start = Annotated[
    str | None, typer.Option(metavar="PLAN.json", help="Start from this plan's routes.")
]
Split = Annotated[
    int, typer.Option(min=0, help="Let up to this many demands have several weighted routes.")
]


def command(
    topology: options.Topology,
    demands: options.Demands,
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    ecmp: Ecmp = False,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long to search. Reading does not count."),
    ] = None,
    survive: Survive = None,
    max_peak: MaxPeak = None,
    start: Start = None,
    max_moves: Annotated[
        int | None, typer.Option(min=0, help="Move at most this many demands.")
    ] = None,
    split: Split = 0,
    level: Annotated[
        bool, typer.Option("--level", help="After the peak, lower the next link, and so on.")
    ] = False,
    capacity: options.Capacity = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Route a whole matrix at once; overload shows as utilization above 100%."""
    from sidestep.experiments.planning import plan

    prepare(time_limit, survive, max_peak)
    chosen = options.algorithm(algorithm, settings)
    network = options.network(topology, capacity)
    result = plan(
        network,
        options.demands(demands, network, chosen),
        chosen,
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
    )
    print_result(result, as_json=as_json, split=split > 0)
    options.warn_about(topology, network)


def prepare(time_limit: float | None, survive: Failing | None, max_peak: float | None) -> None:
    """Check the flags under their own names, and get the process ready for a large matrix."""
    if time_limit is not None:
        require_positive("--time-limit", time_limit)
    if max_peak is not None:
        require_positive("--max-peak", max_peak)
        if not survive:
            raise InputError(
                "--max-peak caps the intact peak of a plan for failures; add --survive"
            )
    # A large matrix is a million lasting objects, which the collector would walk again and again.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
