"""`sidestep what-if`."""

from __future__ import annotations

import csv
import time
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, progress, remark
from sidestep.cli.remote import Api, connect, live_demands, print_flows, rate
from sidestep.model import Flow, FlowRequest, InputError
from sidestep.model.documents import flow_document
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import parse_rate
from sidestep.model.wording import counted

if TYPE_CHECKING:
    from collections.abc import Callable

    from sidestep.api.client import Client
    from sidestep.api.resources import Prediction
    from sidestep.engine.engine import Engine
    from sidestep.engine.fixed_plan import FixedPlan
    from sidestep.engine.what_if import Loss, Scenario, WhatIf

_PROGRESS_SECONDS = 0.5
_FAILING = "Failing cable {:,} of {:,}"
_FLOWS_SHOWN = 30
_LINKS_SHOWN = 10
_IDLE = 0.0005  # Below this it prints as 0.0%; the controller's own probes never quite stop.
_OFFLINE_ONLY = {
    "algorithm": "--algorithm",
    "settings": "--set",
    "max_segments": "--max-segments",
    "capacity": "--capacity",
    "seed": "--seed",
    "plan": "--plan",
}


def command(
    context: typer.Context,
    topology: Annotated[
        str | None, typer.Argument(help="A file or a name, to work without a controller.")
    ] = None,
    demands: Annotated[
        str | None, typer.Argument(help="The flows on TOPOLOGY, admitted in order.")
    ] = None,
    fail: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A node, or a link with its whole cable. Repeatable."),
    ] = None,
    add: Annotated[
        list[str] | None, typer.Option(metavar="FROM,TO,RATE", help="A new flow. Repeatable.")
    ] = None,
    add_file: Annotated[
        str | None, typer.Option(metavar="DEMANDS", help="A file of new flows.")
    ] = None,
    scale: Annotated[float, typer.Option(help="Multiply the present traffic by this.")] = 1.0,
    rank: Annotated[
        bool, typer.Option("--rank", help="Also fail each cable in turn, and list the worst first.")
    ] = False,
    plan: Annotated[
        str | None,
        typer.Option(metavar="PLAN.json", help="Judge this plan as it is: no list changes."),
    ] = None,
    api: Api = None,
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    capacity: options.Capacity = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Try failures or more demand on a copy of a controller's network, or on files."""
    question: dict[str, Any] = {"fail": fail or [], "scale": scale, "rank": rank}
    left_out: list[Flow] = []
    if topology is None:
        for name, flag in _OFFLINE_ONLY.items():
            if (source := context.get_parameter_source(name)) and source.name == "COMMANDLINE":
                raise InputError(f"{flag} goes with TOPOLOGY and DEMANDS; a controller has its own")
        with connect(api) as client:
            places = cache(partial(_live_places, client))
            added = [_request(text, places) for text in add or ()]
            added += live_demands(add_file, client) if add_file else []
            with progress() as step:
                prediction = client.what_if(
                    add=added, progress=lambda *at: step(_FAILING.format(*at)), **question
                )
    elif demands is None or api:
        raise InputError("give both TOPOLOGY and DEMANDS, or else ask a controller with --api")
    else:
        from sidestep.engine.engine import Engine

        chosen = options.algorithm(algorithm, settings)
        network = options.network(topology, capacity)
        engine = Engine(network, chosen, max_segments=max_segments, seed=seed)
        names = [*network.node_index, *(host.name for host in network.hosts)]
        added = [_request(text, lambda: names) for text in add or ()]
        prediction, left_out = _offline(engine, demands, added, add_file, plan, **question)
        options.warn_about(topology, network)
    if as_json:
        print_json(prediction.model_dump() | {"left_out": list(map(flow_document, left_out))})
    else:
        _print(prediction, len(left_out))


def _live_places(client: Client) -> list[str]:
    return [x.name for x in client.topology().nodes] + [x.name for x in client.hosts()]


def _request(text: str, places: Callable[[], list[str]]) -> FlowRequest:
    """The flow that --add gives. A name may have commas, with or without quotes around it."""
    from sidestep.formats.commas import CommaNames

    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    words = [word.strip() for row in rows for word in row]
    ends = CommaNames(places()).rejoin(words[:-1]) if len(words) > 3 else words[:-1]
    if len(ends) != 2:
        raise InputError(f'--add takes FROM,TO,RATE, like A,D,5M, not "{text}"')
    return FlowRequest(ends[0], ends[1], parse_rate(words[-1]))


def _offline(
    engine: Engine,
    demands: str,
    added: list[FlowRequest],
    add_file: str | None,
    plan: str | None,
    *,
    fail: list[str],
    scale: float,
    rank: bool,
) -> tuple[Prediction, list[Flow]]:
    """The answer, and the demands that were refused before the question was put."""
    from sidestep.api.resources import Prediction
    from sidestep.engine.what_if import Scenario, WhatIf
    from sidestep.experiments.requests import requests_for

    network = engine.network
    present = options.demands(demands, network, engine.algorithm)
    new = [*added, *(options.demands(add_file, network, engine.algorithm) if add_file else ())]
    requests = requests_for(network, [*present, *new])
    scenario = Scenario(fail, requests[len(present) :], scale)
    if any(request.arrival or request.holding is not None for request in present):
        remark(f"{demands}: arrival and holding times are ignored; all flows are present at once")
    trial: WhatIf | FixedPlan
    if plan:
        trial, flows = _as_planned(engine, plan, requests[: len(present)], scenario)
    else:
        flows = [engine.admit(request) for request in requests[: len(present)]]
        trial = WhatIf(engine.copy(), network, scenario)
    if refused := [flow for flow in flows if flow.status == "rejected"]:
        first = f"{refused[0].id}: {refused[0].reason}"
        remark(f"{demands}: left out {counted(len(refused), 'refused flow')} ({first})")
    document = trial.document(_ranked(trial) if rank else ())
    for route in (route for flow in document["flows"] for route in flow["routes"]):
        route |= {"path": [], "links": []} | route  # Under ECMP it has neither.
    return Prediction(**document), refused


def _as_planned(
    engine: Engine, file: str, present: list[FlowRequest], scenario: Scenario
) -> tuple[FixedPlan, list[Flow]]:
    from sidestep.engine.fixed_plan import FixedPlan
    from sidestep.experiments.earlier_plan import on_planned_routes
    from sidestep.formats.plans import load_plan

    table, flows, unplanned = on_planned_routes(engine, load_plan(file), present, scenario.add)
    if unplanned:
        remark(f"{file}: has no route for {counted(unplanned, 'demand')}; took the shortest")
    before, added = flows[: len(present)], flows[len(present) :]
    return FixedPlan(table, before, added, scenario), before


def _ranked(trial: WhatIf | FixedPlan) -> list[Loss]:
    cables, failures = trial.cables(), []
    with progress() as step:
        shown = time.monotonic()
        for number, cable in enumerate(cables, 1):
            if time.monotonic() - shown >= _PROGRESS_SECONDS:  # In a log each step is a line.
                step(_FAILING.format(number, len(cables)))
                shown = time.monotonic()
            failures.append(trial.failure_of(cable))
    return failures


def _print(prediction: Prediction, left_out: int) -> None:
    if flows := prediction.flows:
        shown = sorted(flows, key=lambda flow: flow.status == "active")[:_FLOWS_SHOWN]
        part = f" ({len(shown)} of {len(flows):,}; --json has all)" * (len(shown) < len(flows))
        print_flows(shown, f"Flows that move, go down or are new{part}")
        print()
    loaded = [link for link in prediction.links if link.utilization >= _IDLE]
    if busiest := sorted(loaded, key=lambda link: -link.utilization)[:_LINKS_SHOWN]:
        rows = [(link.id, rate(link.load_mbps), f"{link.utilization:.1%}") for link in busiest]
        print_table(["Link", "Mb/s>", "Utilization>"], rows, "Busiest links")
        print()
    if prediction.ranking:
        failures = [
            (", ".join(x.fail), x.down, x.moved, f"{x.max_utilization:.1%}")
            for x in prediction.ranking
        ]
        print_table(["Fails", "Down>", "Moved>", "Peak>"], failures, "Failures, worst first")
        print()
    stranded = sum(flow.status != "active" for flow in flows)
    earlier = f", and {left_out:,} left out at the start" * bool(left_out)
    print(
        f"Peak utilization {prediction.max_utilization:.1%}, from "
        f"{prediction.max_utilization_before:.1%}; {counted(stranded, 'flow')} newly without a "
        f"route{earlier}"
    )
