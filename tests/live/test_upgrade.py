"""Taking over from the first release: its state, its rules, and traffic that keeps flowing."""

import signal

from sidestep import Lab
from sidestep.lab.controller import ControllerProcess
from tests.live.wheel import RIM, WHEEL, running_flow
from tests.live.witness import Witness
from tests.released import checkout_of_release


def test_the_released_controller_is_killed_and_this_one_loses_no_flow_and_no_packet(
    tmp_path, monkeypatch
):
    source = checkout_of_release(tmp_path) / "controller"
    start = ControllerProcess.start

    def start_the_release(controller):
        with monkeypatch.context() as environment:
            environment.setenv("PYTHONPATH", str(source))
            start(controller)

    monkeypatch.setattr(ControllerProcess, "start", start_the_release)
    with Lab(WHEEL) as lab:
        monkeypatch.undo()
        client = lab.client
        policed = client.add_flow("B", "D", 3, police=True, symmetric=True, destination_port=5002)
        _, long_route = running_flow(lab, **RIM)
        witnesses = [long_route, Witness(lab, policed)]
        lab.wait_until_ready()
        flows = client.flows()
        assert not any(node.alias for node in client.topology().nodes), "it is not the release"

        lab.stop_controller(signal.SIGKILL)
        lab.start_controller()
        assert [witness.lost() for witness in witnesses] == [0, 0]
        assert [(x.id, x.status, x.routes) for x in client.flows()] == [
            (x.id, "active", x.routes) for x in flows
        ]
        assert all(node.alias for node in client.topology().nodes)
