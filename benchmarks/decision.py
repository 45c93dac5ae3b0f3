"""The time of one decision of `balance`, beside NetworkX's Dijkstra on the same graph."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from statistics import fmean

import networkx as nx

from benchmarks.frame import Table, best_seconds, data_file
from sidestep import FlowRequest, Network
from sidestep.algorithms.balance.algorithm import Balance
from sidestep.engine.engine import Engine
from sidestep.experiments.generators import uniform
from sidestep.experiments.papers.irte_runs import network_from


def run(data: Path | None) -> Iterator[Table]:
    rows = []
    for name in ("Abilene", "Bellcanada", "Ion"):
        network = network_from(str(data_file(data, "zoo", "gml", f"{name}.gml")))
        tree, pair, choice, whole = _microseconds(network)
        ours = [f"{us:.0f} ({us / tree:.1f}x, {us / pair:.1f}x)" for us in (choice, whole)]
        rows.append((name, f"{tree:.0f}", f"{pair:.0f}", *ours))
    headings = ["Network", "Dijkstra to all", "Dijkstra to one", "Choice", "Choice and check"]
    yield Table("Microseconds a request (ratios to the two Dijkstras)", headings, rows)
    ion = network_from(str(data_file(data, "zoo", "gml", "Ion.gml")))
    yield Table(
        "Two flows between the same nodes of Ion, in times one plain decision",
        ["Disjoint by", "Most segments", "Pairs found", "Mean if found", "Mean of all", "Longest"],
        [_pairs(ion, by, limit) for by in ("link", "node") for limit in (3, 6)],
    )


def _pairs(network: Network, by: str, limit: int) -> tuple[str, ...]:
    engine = Engine(network, Balance(), max_segments=limit)
    for request in uniform(network, 25, (3, 8), seed=0):
        engine.admit(request)
    requests = uniform(network, 200, (3, 8), seed=1)
    plain = best_seconds(lambda: list(map(engine.decide, requests)), 5) / len(requests)

    def is_found(request: FlowRequest) -> bool:
        first, second = (engine.admit(replace(request, id=name)) for name in ("one", "other"))
        for flow in (first, second):
            engine.release(flow.id)
        return second.status == "active"

    grouped = [replace(request, disjoint_group="g", disjoint_by=by) for request in requests]
    ratios = [best_seconds(partial(is_found, request), 2) / plain for request in grouped]
    found = list(compress(ratios, map(is_found, grouped)))
    figures = (f"{ratio:.1f}" for ratio in (fmean(found), fmean(ratios), max(ratios)))
    return by, str(limit), f"{len(found)} of {len(grouped)}", *figures


def _microseconds(network: Network) -> list[float]:
    engine, graph = Engine(network, Balance()), nx.DiGraph(network.to_networkx())
    for request in uniform(network, 25, (3, 8), seed=0):
        engine.admit(request)
    requests, view = uniform(network, 200, (3, 8), seed=1), engine.view()
    actions = [
        lambda: [nx.single_source_dijkstra(graph, one.source) for one in requests],
        lambda: [nx.dijkstra_path(graph, one.source, one.destination) for one in requests],
        lambda: [engine.algorithm.route(one, view) for one in requests],
        lambda: [engine.decide(one) for one in requests],
    ]
    return [best_seconds(action, 15) / len(requests) * 1e6 for action in actions]
