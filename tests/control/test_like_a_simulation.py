"""One engine serves both, so a controller installs the routes that a simulation predicts."""

from dataclasses import replace

import pytest

from sidestep import load_topology, simulate
from sidestep.algorithms.registry import algorithm_names
from sidestep.experiments.demand_models import demand_model
from sidestep.lab.measurement import distinguishable
from tests.control.plain_plane import PlainPlane, in_a_loop, running


@pytest.mark.parametrize("algorithm", algorithm_names())
@in_a_loop
async def test_requests_that_name_an_algorithm_get_its_simulated_routes(tmp_path, algorithm):
    network = load_topology("abilene")
    demands = distinguishable(demand_model("uniform").demands(network, 0))
    async with running(plane := PlainPlane(network), tmp_path, "shortest") as controller:
        requests = [replace(demand, algorithm=algorithm) for demand in demands]
        await controller.lead(lambda leader: leader.requests.add(requests))
    simulated = simulate(network, demands, algorithm).flows
    assert {x.id: (x.routes, x.reserved_mbps) for x in plane.installed.values()} == {
        x.id: (x.routes, x.reserved_mbps) for x in simulated
    }
