import json
import socket

from sidestep.api.listeners import address_of
from tests.cli.invoke import sidestep


def test_links_are_listed_with_their_utilization(net, capsys):
    net.client.add_flow("h1", "h2", 4)
    table = sidestep(capsys, "links").out.splitlines()
    cells = table[2].split()
    assert (cells[:4], cells[5]) == (["A-B", "up", "10", "4"], "40.0%")
    assert table[-1] == "Peak utilization 40.0%"
    assert json.loads(sidestep(capsys, "links", "--json").out)["max_utilization"] == 0.4


def test_set_changes_only_what_it_is_given_in_one_direction(net, capsys):
    sidestep(capsys, "links", "set", "A-B", "--weight", 3)
    result = sidestep(capsys, "links", "set", "A-B", "--capacity", "1G")
    assert result.out == "A-B: up, 1000 Mb/s, weight 3\n"
    assert net.client.topology().links[1].capacity_mbps == 10
    assert sidestep(capsys, "links", "set", "A-B").status == 2


def test_draining_moves_flows_and_strands_none_unless_forced(net, capsys):
    flow = net.client.add_flow("h1", "h3", 4)
    assert sidestep(capsys, "links", "drain", "B-A").out.startswith("B-A: drained")
    assert net.send("h1", "h3").links == ["A-C", "C-D"]

    refused = sidestep(capsys, "links", "drain", "A-C")
    assert refused.status == 1
    assert refused.err.endswith("without a route; give --force to go ahead\n")

    sidestep(capsys, "links", "drain", "A-C", "--force")
    assert "has no route: there is no path" in sidestep(capsys, "flow", "trace", flow.id).err
    sidestep(capsys, "links", "undrain", "A-B")
    assert net.send("h1", "h3").links == ["A-B", "B-D"]


def test_flags_count_before_the_subcommand_and_api_may_be_repeated(net, capsys, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SIDESTEP_API", address_of(silent))
        flags = "--api", address_of(silent), "--api", net.url, "--json"
        result = sidestep(capsys, "links", *flags, "drain", "A-B")
    assert json.loads(result.out)["status"] == "drained"
