from sidestep.lab import machine
from sidestep.lab.testbed import checks
from tests.cli.invoke import sidestep


def test_a_controllers_warning_is_repeated_as_its_own_sentence(net, capsys, monkeypatch):
    monkeypatch.setattr(machine, "check_machine", list)
    monkeypatch.setattr(machine, "check_extras", list)
    monkeypatch.setattr(checks, "check_testbed", list)
    net.client.add_flow("h1", "h2", 8, can_divert=False)
    net.client.update_link("A-B", capacity_mbps=1, force=True)
    warning, *_ = net.client.health().warnings
    result = sidestep(capsys, "doctor", "--api", net.url)
    assert result.status == 1
    assert f"The controller warns: {warning}" in " ".join(result.err.split())
