"""`sidestep compare`."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import findings, options
from sidestep.cli.output import print_json, progress, remark
from sidestep.model import InputError
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import parse_rate, require_positive

if TYPE_CHECKING:
    from collections.abc import Callable

    from sidestep.experiments.demand_models import DemandModel
    from sidestep.experiments.result import Result

_DRAWN = "Drawn demands"
_LIVE = "Real packets"


def command(
    topology: options.Topology,
    demands: Annotated[
        str | None, typer.Argument(help="A file of flow requests. Without it, they are drawn.")
    ] = None,
    algorithms: Annotated[
        str, typer.Option("--algorithms", "-a", metavar="A,B", help="Names, Python files, or all.")
    ] = "shortest,balance",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="For all that have NAME; iaco.alpha=5 is for one."
        ),
    ] = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    whole: Annotated[
        bool, typer.Option("--plan", help="Plan the whole matrix, instead of simulating arrivals.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each run of --plan.")
    ] = None,
    traffic: Annotated[
        str | None,
        typer.Option(help="uniform, gravity, or a paper's name.", rich_help_panel=_DRAWN),
    ] = None,
    flows: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="How many.", rich_help_panel=_DRAWN)
    ] = None,
    rates: Annotated[
        str | None, typer.Option(metavar="LOW-HIGH", help="Such as 3M-8M.", rich_help_panel=_DRAWN)
    ] = None,
    holding: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Mean stay, at one arrival a second.", rich_help_panel=_DRAWN
        ),
    ] = None,
    live: Annotated[
        bool,
        typer.Option(
            "--live",
            help="Also send the demands through a lab, with iperf3.",
            rich_help_panel=_LIVE,
        ),
    ] = False,
    timed: Annotated[
        bool,
        typer.Option(
            "--timed", help="Start and end each flow at its own time.", rich_help_panel=_LIVE
        ),
    ] = False,
    seconds: Annotated[
        int | None,
        typer.Option(min=2, max=3600, help="Of each run.", show_default="3", rich_help_panel=_LIVE),
    ] = None,
    widest: Annotated[
        str | None,
        typer.Option(
            metavar="RATE",
            help="Scale capacities and rates down until no link is above this.",
            show_default="10M",
            rich_help_panel=_LIVE,
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=1, max=10_000, help="Runs of each.", show_default="10; 3 with a file; 1 live"
        ),
    ] = None,
    seed: options.Seed = 0,
    capacity: options.Capacity = None,
    output: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the CSV and the plot go.")
    ] = Path("results/compare"),
    jobs: findings.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Run several algorithms on the same demands: a table, CSV and a plot."""
    from sidestep.algorithms.registry import create_algorithm
    from sidestep.experiments.comparison import Comparison, compare, share_settings
    from sidestep.experiments.workers import workers

    chosen = share_settings(_names(algorithms), options.parameters(settings))
    if live and whole:
        raise InputError("--live takes requests one by one, as a controller does; drop --plan")
    if not live and (seconds or widest or timed):
        raise InputError("--timed, --seconds and --widest need --live")
    method = _method(whole, max_segments, time_limit)
    network = options.network(topology, capacity)
    if demands and any(flag is not None for flag in (traffic, flows, rates, holding)):
        raise InputError("--traffic, --flows, --rates and --holding draw demands; drop the file")
    offered = (
        options.demands(demands, network, *map(create_algorithm, chosen))
        if demands
        else _traffic(traffic, flows, rates, holding)
    )
    runs = range(seed, seed + (seeds or (1 if live else 3 if demands else 10)))
    findings.make_folder(output)
    options.warn_about(topology, network)
    comparison: Comparison
    notes: list[str] = []
    if live:
        from sidestep.lab.switches.live_comparison import compare_live

        with progress() as step:
            comparison, notes = compare_live(
                network,
                offered,
                chosen,
                runs,
                max_segments=max_segments,
                seconds=seconds or 3,
                widest_mbps=parse_rate(widest or "10M"),
                step=step,
                timed=timed,
            )
    else:
        with progress() as step, workers(jobs, step) as pool:
            comparison = compare(network, offered, chosen, method, runs, pool)
    if as_json:
        print_json(comparison.to_dict())
    else:
        findings.show(comparison.table())
    for finding in (comparison.table(), comparison.table_of_runs(), comparison.figure()):
        findings.save(finding, output)
    for note in [*notes, *comparison.warnings, f"CSV and the plot are in {output}"]:
        remark(note)


def _names(text: str) -> list[str]:
    from sidestep.algorithms.registry import algorithm_names

    names = []
    for name in filter(None, map(str.strip, text.split(","))):
        if name.endswith(".py"):
            names.append(name)
        else:
            names += algorithm_names() if name.lower() == "all" else [name.lower()]
    if not names:
        raise InputError("--algorithms needs at least one name; `sidestep algorithms` lists them")
    return list(dict.fromkeys(names))


def _method(whole: bool, max_segments: int, time_limit: float | None) -> Callable[..., Result]:
    from sidestep.experiments.planning import plan
    from sidestep.experiments.simulation import simulate

    if whole:
        return partial(plan, max_segments=max_segments, time_limit=time_limit)
    if time_limit is not None:
        raise InputError("--time-limit needs --plan")
    return partial(simulate, max_segments=max_segments)


def _traffic(
    name: str | None, flows: int | None, rates: str | None, holding: float | None
) -> DemandModel:
    from sidestep.experiments.demand_models import demand_model

    traffic = demand_model(name or "uniform")
    if holding is not None:
        require_positive("--holding", holding)
    return replace(
        traffic,
        flows=flows or traffic.flows,
        rates_mbps=None if rates is None else _rate_range(rates),
        holding=holding or traffic.holding,
    )


def _rate_range(text: str) -> tuple[float, float]:
    ends = re.split(r"(?<=[^eE])-", text, maxsplit=1)
    low, high = parse_rate(ends[0]), parse_rate(ends[-1])
    if ends[0].strip()[-1].isdigit() and re.search("[kgt]", ends[-1], re.IGNORECASE):
        raise InputError(f'--rates "{text}" needs a unit on both rates, like 1G-2G')
    if low > high:
        raise InputError(f'--rates takes the lower rate first, not "{text}"')
    for rate in (low, high):
        require_positive("--rates", rate)
    return low, high
