"""The symmetric paper's programmes, written link by link as it has them and solved by PuLP."""

import random
from collections import Counter

import pulp

from sidestep import FlowRequest
from tests.networks import random_network


def instance(seed, users=5):
    """A network, two-way users between different pairs, and the paper's r for its capacities."""
    network, draw = random_network(seed), random.Random(seed)
    pairs = {tuple(sorted(draw.sample(list(network.node_index), 2))) for _ in range(users)}
    requests = [FlowRequest(*pair, draw.randint(1, 12), symmetric=True) for pair in sorted(pairs)]
    return network, requests, 0.01 / max(link.capacity_mbps for link in network.links)


def solved(problem):
    assert problem.solve(pulp.HiGHS(msg=False)) == pulp.LpStatusOptimal
    return pulp.value(problem.objective)


def primal(network, users, r):
    """Equations 1 to 6. The reverse of demand k has the traffic of k on the opposite link."""
    problem = pulp.LpProblem()
    alpha = problem.add_variable("alpha")
    x = {
        (k, link.id): problem.add_variable(f"x_{k}_{at}", 0, user.rate_mbps)
        for k, user in enumerate(users)
        for at, link in enumerate(network.links)
    }
    problem += alpha + 2 * r * pulp.lpSum(x.values())
    for k, user in enumerate(users):
        for node in network.node_index.keys() - {user.destination}:
            outflow = pulp.lpSum(
                x[k, link.id] * ((link.source == node) - (link.destination == node))
                for link in network.links
            )
            problem += outflow == user.rate_mbps * (node == user.source)
    for link in network.links:
        both = [
            x[k, way] for k in range(len(users)) for way in (link.id, network.opposite[link.id])
        ]
        problem += pulp.lpSum(both) <= link.capacity_mbps * alpha
    return solved(problem)


def dual(network, users, r):
    """Equations 7 to 12."""
    problem = pulp.LpProblem(sense=pulp.LpMaximize)
    m = {link.id: problem.add_variable(f"m_{at}", 0) for at, link in enumerate(network.links)}
    u = [
        {node: problem.add_variable(f"u_{k}_{node}", 0) for node in network.node_index}
        for k in range(len(users))
    ]
    problem += pulp.lpSum(user.rate_mbps * u[k][user.destination] for k, user in enumerate(users))
    problem += pulp.lpSum(link.capacity_mbps * m[link.id] for link in network.links) == 2
    for link in network.links:
        problem += m[link.id] == m[network.opposite[link.id]]
        for potential in u:
            problem += potential[link.destination] - potential[link.source] <= m[link.id] + 2 * r
    for k, user in enumerate(users):
        problem += u[k][user.source] == 0
    return solved(problem)


def over_paths(network, options, r, load=None):
    """Equation 1, where each request may use only the paths listed with it."""
    problem = pulp.LpProblem()
    alpha = problem.add_variable("alpha")
    traffic = Counter(load or {})
    for k, (request, paths) in enumerate(options):
        shares = [problem.add_variable(f"p_{k}_{n}", 0) for n in range(len(paths))]
        problem += pulp.lpSum(shares) == 1
        for share, path in zip(shares, paths, strict=True):
            back = [network.opposite[link.id] for link in path if request.symmetric]
            for name in (*[link.id for link in path], *back):
                traffic[name] = traffic[name] + request.rate_mbps * share
    problem += alpha + r * pulp.lpSum(traffic.values())
    for link in network.links:
        problem += link.capacity_mbps * alpha >= traffic[link.id]
    return solved(problem)


def objective_of(result, r):
    return result.max_utilization + r * sum(link.load_mbps for link in result.links)


def shares_of(flow):
    return {"-".join(route.path): route.share for route in flow.routes}
