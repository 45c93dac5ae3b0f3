import socket

import pytest

from sidestep.lab import machine
from sidestep.lab.testbed import checks
from tests.cli.invoke import sidestep
from tests.fake_routers import FakeRouters
from tests.networks import network_of


@pytest.fixture(autouse=True)
def sound_machine(monkeypatch):
    monkeypatch.setattr(machine, "check_machine", list)
    monkeypatch.setattr(machine, "check_extras", list)
    monkeypatch.setattr(checks, "check_testbed", list)


def test_a_controller_that_does_not_answer_is_one_finding_among_the_others(capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        result = sidestep(capsys, "doctor", "--api", url)
    assert result.status == 1 and "routers" in result.out
    assert f"no controller answers at {url}" in " ".join(result.err.split())


def test_a_controllers_warning_is_repeated_as_its_own_sentence(net, capsys):
    net.client.add_flow("h1", "h2", 8, can_divert=False)
    net.client.update_link("A-B", capacity_mbps=1, force=True)
    warning, *_ = net.client.health().warnings
    result = sidestep(capsys, "doctor", "--api", net.url)
    assert result.status == 1
    assert f"The controller warns: {warning}" in " ".join(result.err.split())


def test_a_controller_of_routers_needs_no_lab_on_its_machine(tmp_path, capsys, monkeypatch):
    lacking = machine.Finding("programs", "missing mininet", "install it")
    monkeypatch.setattr(machine, "check_machine", lambda: [lacking])
    with FakeRouters(network_of("A-B", capacity_mbps=10), tmp_path) as routers:
        routers.connect("A")
        routers.connect("B")
        result = sidestep(capsys, "doctor", "--api", routers.url)
    assert result.status == 0
    assert "sees 2 routers and 2 links" in result.out and "mininet" not in result.out
