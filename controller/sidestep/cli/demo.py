"""`sidestep demo`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, progress, remark
from sidestep.cli.results import is_detour
from sidestep.cli.router_lab import router_lab
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import parse_rate

if TYPE_CHECKING:
    from sidestep.api.resources import Flow
    from sidestep.lab.measurement import Measurement
    from sidestep.lab.routers.lab import RouterLab
    from sidestep.lab.switches.lab import Lab
    from sidestep.model import FlowRequest

    _Measure = Callable[[list[FlowRequest], int], Measurement]
    _Request = Callable[[list[FlowRequest]], AbstractContextManager[list[Flow]]]

_ROUTERS_TOPOLOGY = "diamond"


def command(
    context: typer.Context,
    topology: options.Topology = "abilene",
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    seconds: Annotated[int, typer.Option(min=2, max=3600, help="How long each run sends.")] = 5,
    capacity: options.Capacity = None,
    widest: options.Widest = "10M",
    delay: options.Delay = False,
    datapath: options.DatapathOption = options.Datapath.user,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    routers: options.Routers = False,
) -> None:
    """Measure one set of UDP flows twice: on shortest paths, and steered."""
    from sidestep.lab.base import algorithm_flags
    from sidestep.lab.demo_flows import draw_flows
    from sidestep.lab.machine import require_machine
    from sidestep.lab.switches.lab import Lab

    name = options.algorithm(algorithm, settings).name
    if routers and not options.was_given(context, "topology"):
        topology = _ROUTERS_TOPOLOGY
    network = options.network(topology, capacity)
    flags = algorithm_flags(algorithm, options.parameters(settings), max_segments, seed)
    lab: Lab | RouterLab
    if routers:
        lab = router_lab(context, network, flags, widest)
    else:
        lab = Lab(
            network,
            serve_arguments=flags,
            widest_mbps=parse_rate(widest),
            delay=delay,
            datapath=datapath.value,
        )
        require_machine()
    options.warn_about(topology, network)
    with progress() as step:
        step("Drawing the flows")
        demands = draw_flows(lab.network, seed, max_segments)
        kind = "routers" if routers else "switches"
        step(f"Starting {len(lab.network.nodes)} {kind} and the controller")
        measure, requested = _trial(lab)
        with lab:
            step(f"Sending {len(demands)} flows on shortest paths for {seconds} s")
            plain = measure(demands, seconds)
            step(f"Asking {name} for a route for each")
            with requested(demands) as flows:
                step(f"Sending the same flows steered for {seconds} s")
                steered = measure(demands, seconds)
            step("Removing the lab")

    runs = [("shortest", plain), (name, steered)]
    if as_json:
        print_json(
            {
                "runs": [_run_document(*run) for run in runs],
                "flows": [flow.model_dump(mode="json") for flow in flows],
            }
        )
    else:
        _print_moved(flows)
        source = "the hosts' and the cables'" if routers else "iperf3 and the switches'"
        _print_runs(runs, f"Measured by {source} counters")
    for flow in flows:
        if flow.status != "active":
            remark(f"{flow.id} is {flow.status}, and stayed on its shortest path: {flow.reason}")
    for note in [*lab.notes, *plain.warnings, *steered.warnings]:
        remark(note)


def _trial(lab: Lab | RouterLab) -> tuple[_Measure, _Request]:
    """How demands are sent in this kind of lab, and how they are requested."""
    from sidestep.lab.routers import trial as on_routers
    from sidestep.lab.switches import trial as on_switches
    from sidestep.lab.switches.lab import Lab

    if isinstance(lab, Lab):
        return partial(on_switches.measure, lab), partial(on_switches.requested, lab)
    return partial(on_routers.measure, lab), partial(on_routers.requested, lab)


def _run_document(algorithm: str, run: Measurement) -> dict[str, object]:
    return {
        "algorithm": algorithm,
        "max_utilization": run.max_utilization,
        "offered_mbps": run.offered_mbps,
        "delivered_mbps": run.delivered_mbps,
        "loss": run.loss,
        "warnings": run.warnings,
    }


def _print_moved(flows: list[Flow]) -> None:
    moved = [flow for flow in flows if any(is_detour(route) for route in flow.routes)]
    rows = [
        (
            flow.id,
            f"{flow.rate_mbps * x.share:.3g}",
            " > ".join(x.path),
            " ".join(map(str, x.labels)),
        )
        for flow in moved
        for x in flow.routes
    ]
    if rows:
        title = f"{len(moved)} of {len(flows)} flows left their shortest path"
        print_table(["Flow", "Mb/s>", "Path", "Label stack"], rows, title)
    else:
        print("No flow left its shortest path.")
    print()


def _print_runs(runs: list[tuple[str, Measurement]], title: str) -> None:
    headings = ["Routing", "Offered Mb/s>", "Delivered Mb/s>", "Loss>", "Peak utilization>"]
    rows = [
        (
            algorithm,
            f"{run.offered_mbps:.2f}",
            f"{run.delivered_mbps:.2f}",
            f"{run.loss:.1%}",
            f"{run.max_utilization:.1%}",
        )
        for algorithm, run in runs
    ]
    print_table(headings, rows, title)
