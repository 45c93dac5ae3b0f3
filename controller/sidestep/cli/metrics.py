"""`sidestep metrics`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.exports import require_writable
from sidestep.cli.output import print_json, print_table, progress, remark
from sidestep.model import FlowRequest, Network
from sidestep.model.documents import Document

if TYPE_CHECKING:
    from sidestep.algorithms.symmetric.igp_metrics import IgpMetrics
    from sidestep.algorithms.symmetric.link_costs import LinkCosts

_OSPF_LARGEST = 2**16 - 1
_ISIS_LARGEST = 2**24 - 2  # One more takes a link out of the routing.
_PATHS_SHOWN = 30
_COLUMNS = ("id", "source", "destination", "capacity_mbps", "delay_ms", "weight")
_IF_USED = ("cable_id", "tags", "risks")


def command(
    topology: options.Topology,
    demands: options.Demands,
    max_metric: Annotated[
        int, typer.Option(min=1, max=_ISIS_LARGEST, help="The largest metric that routers take.")
    ] = _OSPF_LARGEST,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write the links, with the metrics as weights."),
    ] = None,
    capacity: options.Capacity = None,
    as_json: options.Json = False,
) -> None:
    """Find symmetric IGP metrics under which the balanced traffic takes shortest paths."""
    from sidestep.algorithms.symmetric.igp_metrics import igp_metrics
    from sidestep.algorithms.symmetric.link_costs import link_costs
    from sidestep.experiments.planning import plan
    from sidestep.experiments.requests import requests_for
    from sidestep.formats.demands import load_demands
    from sidestep.segments.table import require_plannable

    require_writable(output, ".csv", topology, demands)
    network = options.network(topology, capacity)
    require_plannable(network)  # The last step needs it, after the longest.
    requests = requests_for(network, load_demands(demands, network))
    if any(x.closes_links or x.is_prescribed or x.is_fixed or x.max_delay_ms for x in requests):
        remark("Metrics act on all traffic, so the demands' constraints on paths are ignored.")
    with progress() as step:
        step("Balancing the traffic")
        costs = link_costs(network, requests)
        rounded = igp_metrics(costs, max_metric)
    links = zip(network.links, rounded.metrics, strict=True)
    weighted = Network(
        costs.paths.network.nodes, tuple(replace(link, weight=metric) for link, metric in links)
    )
    both_ways = [
        FlowRequest(*ends, user.rate_mbps)
        for user in costs.probabilities
        for ends in ((user.source, user.destination), (user.destination, user.source))
    ]
    ecmp_peak = plan(weighted, both_ways, "shortest", ecmp=True).max_utilization
    document = _document(costs, rounded, ecmp_peak)
    if output:
        _write_links(weighted, output)
    if as_json:
        print_json(document)
    else:
        _print(document, network)
    options.warn_about(topology, network)


def _write_links(network: Network, output: Path) -> None:
    from sidestep.formats.spreadsheet import write_csv

    used = [name for name in _IF_USED if any(getattr(link, name) for link in network.links)]
    columns = [*_COLUMNS, *used]
    rows = ([getattr(link, name) for name in columns] for link in network.links)
    cells = ([";".join(x) if isinstance(x, tuple) else x for x in row] for row in rows)
    write_csv(output, columns, cells)


def _document(costs: LinkCosts, rounded: IgpMetrics, ecmp_peak: float) -> Document:
    links, broken = costs.paths.network.links, set(rounded.broken_ties)
    return {
        "max_utilization": costs.peak,
        "ecmp_max_utilization": ecmp_peak,
        "primal": costs.primal,
        "dual": costs.dual,
        "broken_ties": len(broken),
        "links": [
            {"id": x.id, "source": x.source, "destination": x.destination, "cost": c, "metric": m}
            for x, c, m in zip(links, costs.cost.tolist(), rounded.metrics, strict=True)
        ],
        "demands": [
            {
                "source": user.source,
                "destination": user.destination,
                "rate_mbps": user.rate_mbps,
                "routes": [
                    {
                        "share": probability,
                        "path": [user.source, *[links[link].destination for link in path]],
                        "links": [links[link].id for link in path],
                        "shortest": (user, path) not in broken,
                    }
                    for path, probability in split.items()
                ],
            }
            for user, split in costs.probabilities.items()
        ],
    }


def _print(document: Document, network: Network) -> None:
    cables = [
        (link["id"], link["source"], link["destination"], f"{link['cost']:.6g}", link["metric"])
        for at, link in enumerate(document["links"])
        if network.link_index[network.opposite[link["id"]]] > at
    ]
    print_table(["Link", "From", "To", "Cost>", "Metric>"], cables, "Metrics, the same both ways")
    notable = [
        route
        for demand in document["demands"]
        for route in demand["routes"]
        if len(demand["routes"]) > 1 or not route["shortest"]
    ]
    if notable:
        shown = sorted(notable, key=lambda route: route["shortest"])[:_PATHS_SHOWN]
        rows = [
            (f"{x['share']:.1%}", " > ".join(x["path"]), "" if x["shortest"] else "tie broken")
            for x in shown
        ]
        print()
        title = f"Paths of split demands, {len(shown)} of {len(notable)}; --json has every path"
        print_table(["Share>", "Path", ""], rows, title)
    print("\nEach pair of nodes counts both ways, at the rate of its busier direction.")
    print(
        f"Peak utilization is {document['max_utilization']:.1%} with these shares, and "
        f"{document['ecmp_max_utilization']:.1%} if routers split evenly (ECMP)."
    )
    if broken := document["broken_ties"]:
        print(f"Rounding broke ties: {broken} of the used paths are no longer shortest.")
    else:
        print("Rounding broke no tie: every used path is a shortest path.")
