"""Every segment list of small demands, and what each does in every case, by the evaluator."""

import random
from functools import reduce
from itertools import product

import numpy as np

from benchmarks.evaluator import Arc, Routers, after_failures, ways_of
from sidestep.model import FlowRequest
from tests.networks import network_of


def meshed(seed, flows=3, max_segments=2):
    """A ring with chords, so that most failures leave it connected, and requests on it."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(draw.randint(4, 5))]
    pairs = [*zip(names, names[1:] + names[:1], strict=True)]
    pairs += [draw.sample(names, 2) for _ in range(draw.randint(2, 3))]
    cables = [
        (*pair, {"capacity_mbps": draw.choice([10, 20, 50]), "weight": draw.choice([1, 1, 2])})
        for pair in pairs
    ]
    requests = [
        FlowRequest(
            *draw.sample(names, 2), draw.randint(2, 12), f"f{at}", max_segments=max_segments
        )
        for at in range(flows)
    ]
    return network_of(cables), requests


def arcs_of(network):
    return {x.id: Arc(x.source, x.destination, x.weight, x.capacity_mbps) for x in network.links}


def cases_of(network, ecmp, survive=None, down=()):
    """The intact network's routers, and then those after each failure."""
    arcs = {link: arc for link, arc in arcs_of(network).items() if link not in down}
    failures = after_failures(arcs, survive, ecmp) if survive else ()
    return [Routers(arcs, ecmp=ecmp), *(routers for _, routers in failures)]


def every_list(network, request, adjacency=True):
    """The shortest path comes first."""

    def onward(here, left):
        steps = [({"node": x.name}, x.name) for x in network.nodes if x.name != here]
        steps += [
            ({"link": x.id}, x.destination) for x in network.links if x.source == here and adjacency
        ]
        for segment, there in steps:
            if there == request.destination:
                yield [segment]
            for rest in onward(there, left - 1) if left > 1 else ():
                yield [segment, *rest]

    return sorted(onward(request.source, request.max_segments), key=len)


def fill(network, cases, ways):
    """`[case, link]`."""
    each = [case.utilization(ways) for case in cases]
    return np.array([[one.get(link.id, 0.0) for link in network.links] for one in each])


def can_take(routers, source, segments, ecmp):
    """Its links must be up, and a single path must not come back to a node."""
    if any(segment["link"] not in routers.up for segment in segments if "link" in segment):
        return False
    if ecmp:
        return True
    entered = {source: 1.0}
    for link, use in routers.utilization([(source, 1.0, segments)]).items():
        arc = routers.arcs[link]
        entered[arc.head] = entered.get(arc.head, 0.0) + use * arc.capacity
    return max(entered.values()) < 1.5


def options_of(network, cases, request, ecmp):
    """Each list that the request may take, with its `fill`."""
    lists = [x for x in every_list(network, request) if can_take(cases[0], request.source, x, ecmp)]
    return [(x, fill(network, cases, [(request.source, request.rate_mbps, x)])) for x in lists]


def every_sum(choices):
    """The sums of one array from each list, in the order of `product`."""
    return reduce(
        lambda sums, more: (sums[:, None] + more).reshape(-1, *more.shape[1:]),
        map(np.array, choices),
    )


def fill_of(network, cases, requests, result):
    """What the evaluator makes of a plan."""
    demands = [(x.source, x.destination, x.rate_mbps) for x in requests]
    return fill(network, cases, ways_of(arcs_of(network), demands, result.to_dict()["flows"]))


def lists_of(result):
    return [[route["segments"] for route in flow["routes"]] for flow in result.to_dict()["flows"]]


def lowest_in_order(fills):
    """Of many arrays of utilisations, the one that is lowest when sorted downward."""
    levels = -np.sort(-fills.reshape(len(fills), -1).round(9))
    return levels[np.lexsort(levels.T[::-1])[0]]


def histories(network, steps, request, rates, ecmp, adjacency=True):
    """Each choice of a list in each step, with its `[step, link]`. `steps` has their routers."""
    lists = every_list(network, request, adjacency)
    each = [
        [
            (x, fill(network, [routers], [(request.source, rate, x)])[0])
            for x in lists
            if can_take(routers, request.source, x, ecmp)
        ]
        for routers, rate in zip(steps, rates, strict=True)
    ]
    return [([x for x, _ in one], np.array([use for _, use in one])) for one in product(*each)]
