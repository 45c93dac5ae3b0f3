"""`sidestep upgrade`."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import options
from sidestep.cli.exports import require_writable, write_json
from sidestep.cli.output import print_json, print_table, progress
from sidestep.model import InputError, Network
from sidestep.model.documents import Document, network_document
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS


def command(
    topology: options.Topology,
    demands: options.Demands,
    count: Annotated[int, typer.Option(min=1, help="How many nodes to upgrade.")],
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE.json", help="Write the topology, with the rest as IP-only."),
    ] = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    capacity: options.Capacity = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Choose the IP routers whose upgrade to segment routing adds the most utility.

    If the topology marks no node as ip_only, all are taken to be IP routers.
    """
    from sidestep.algorithms.hybrid.upgrade import greedy_upgrades, solve_with, with_domain
    from sidestep.algorithms.hybrid.utility import Utility
    from sidestep.experiments.requests import requests_for
    from sidestep.formats.demands import load_demands

    require_writable(output, ".json", topology, demands)
    network = options.network(topology, capacity)
    domain = [node.name for node in network.nodes if network.hybrid and not node.ip_only]
    if count > (left := len(network.nodes) - len(domain)):
        raise InputError(f"--count is {count}, but only {left} of the nodes can be upgraded")
    requests = [
        replace(request, max_segments=request.max_segments or max_segments)
        for request in requests_for(network, load_demands(demands, network))
        if request.source != request.destination
    ]

    def outcome(nodes: list[str]) -> Document:
        solution = solve_with(network, nodes, requests, Utility(), seed)
        return {"utility": solution.utility, "upper_bound": solution.bound}

    with progress() as step:
        step("Solving the network as it is, and with SR everywhere")
        before, everywhere = outcome(domain), outcome(list(network.node_index))
        upgrades = []
        for name in islice(greedy_upgrades(network, domain, requests, seed), count):
            domain = [*domain, name]
            upgrades.append({"node": name, **outcome(domain)})
            step(f"Chose {name}, {len(upgrades)} of {count}")
    if output:
        _write(with_domain(network, domain), output)
    if as_json:
        print_json({"before": before, "upgrades": upgrades, "all_nodes": everywhere})
    else:
        _print(before, upgrades, everywhere)
    options.warn_about(topology, network)


def _write(network: Network, path: Path) -> None:
    document = network_document(network)
    del document["notes"]  # They are about reading the original.
    write_json(path, document)


def _print(before: Document, upgrades: list[Document], everywhere: Document) -> None:
    steps = [
        ("", "none", before),
        *[(number, one["node"], one) for number, one in enumerate(upgrades, start=1)],
        ("", "all", everywhere),
    ]
    rows = []
    for number, name, one in steps:
        gain = one["utility"] / before["utility"] - 1 if before["utility"] else 0.0
        figures = f"{one['utility']:.3f}", f"{one['upper_bound']:.3f}", f"{gain:+z.1%}"
        rows.append((number, name, *figures))
    print_table(["Step>", "Upgrade", "Utility>", "At most>", "Gain>"], rows)
    if everywhere["utility"] <= before["utility"] * (1 + 1e-6):
        print(
            "\nNo upgrade helps these demands, so the nodes are just those that forward the most."
        )
