"""The controller comes back with its state, and with another topology file or other algorithms."""

from dataclasses import replace

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.registry import create_algorithm
from sidestep.control.settings import Settings
from sidestep.model import Network
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.waiting import eventually

RING = network_of("A-B B-C C-D D-A", capacity_mbps=10)


class Own(Algorithm):
    elastic = True

    def route(self, request, view):
        return view.shortest(request)


def running(algorithm):
    return {"algorithm": algorithm, "settings": Settings(algorithm.name)}


def is_steered(net, flow_id, source, destination):
    flow, journey = net.client.flow(flow_id), net.send(source, destination)
    return flow.status == "active" and journey.stacks[0] == tuple(flow.routes[0].labels) != ()


def test_flows_between_hosts_outlive_the_names_of_their_switches(tmp_path):
    with FakeNetwork(RING, tmp_path, capacity_mbps=10) as net:
        flow = net.client.add_flow("h1", "h3", 1)
        swapped = [replace(node, dpid=5 - node.dpid) for node in net.network.nodes]
        net.restart_controller(declared=Network(tuple(swapped), RING.links))
        assert is_steered(net, flow.id, "h1", "h3")
        net.restart_controller(declared=Network((), ()))
        assert is_steered(net, flow.id, "h1", "h3")


def test_the_default_algorithm_stands_in_for_one_that_is_gone_until_it_is_back(tmp_path):
    with FakeNetwork(RING, tmp_path, algorithm=Own()) as net:
        flow = net.client.add_flow("h1", "h2", 1, algorithm="own", max_delay_ms=60_000)
        net.client.add_flow("h3", "h4", 1)
        sent = net.modifications()
        net.restart_controller(**running(create_algorithm("shortest")))
        assert net.modifications() == sent
        net.cut("A-B")
        eventually(lambda: net.send("h1", "h2").tags == [(), (), ()])
        net.wait_until_ready()
        assert is_steered(net, flow.id, "h1", "h2")
        assert net.client.flow(flow.id).algorithm == "shortest"
        net.restart_controller(**running(Own()))
        assert net.client.flow(flow.id).algorithm == "own"
