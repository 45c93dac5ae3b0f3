"""`sidestep demo`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, progress, remark
from sidestep.cli.results import is_detour
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import parse_rate

if TYPE_CHECKING:
    from sidestep.api.resources import Flow
    from sidestep.lab.trial import Measurement


def command(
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
) -> None:
    """Measure one set of iperf flows twice: on shortest paths, and steered."""
    from sidestep.lab.demo_flows import draw_flows
    from sidestep.lab.lab import Lab
    from sidestep.lab.machine import require_machine
    from sidestep.lab.trial import measure, requested

    name = options.algorithm(algorithm, settings).name
    network = options.network(topology, capacity)
    lab = Lab(
        network,
        algorithm=algorithm,
        settings=options.parameters(settings),
        max_segments=max_segments,
        seed=seed,
        widest_mbps=parse_rate(widest),
        delay=delay,
        datapath=datapath.value,
    )
    require_machine()
    options.warn_about(topology, network)
    with progress() as step:
        step("Drawing the flows")
        demands = draw_flows(lab.network, seed, max_segments)
        step(f"Starting {len(lab.network.nodes)} switches and the controller")
        with lab:
            step(f"Sending {len(demands)} flows on shortest paths for {seconds} s")
            plain = measure(lab, demands, seconds)
            step(f"Asking {name} for a route for each")
            with requested(lab, demands) as flows:
                step(f"Sending the same flows steered for {seconds} s")
                steered = measure(lab, demands, seconds)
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
        _print_runs(runs)
    for flow in flows:
        if flow.status != "active":
            remark(f"{flow.id} is {flow.status}, and stayed on its shortest path: {flow.reason}")
    for note in [*lab.notes, *plain.warnings, *steered.warnings]:
        remark(note)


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


def _print_runs(runs: list[tuple[str, Measurement]]) -> None:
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
    print_table(headings, rows, "Measured by iperf3 and the switches' counters")
