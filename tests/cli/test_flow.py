import json

import pytest

from tests.cli.invoke import sidestep


def test_flags_become_the_fields_of_the_request(net, capsys):
    flags = "--id video --protocol UDP --destination-port 5004 --exclude B --max-delay 50s"
    flags += " --police --symmetric --holding 2min --algorithm shortest --max-segments 2 --json"
    added = sidestep(capsys, "flow", "add", "h1", "10.0.0.3", "800k", *flags.split())
    expected = {
        "rate_mbps": 0.8,
        "protocol": "udp",
        "destination_port": 5004,
        "exclude": ["B"],
        "max_delay_ms": 50_000,
        "police": True,
        "symmetric": True,
        "holding": 120,
        "algorithm": "shortest",
        "max_segments": 2,
    }
    assert json.loads(added.out).items() >= expected.items()
    assert net.client.flow("video").model_dump().items() >= expected.items()


def test_a_flow_is_listed_shown_traced_and_removed(net, capsys):
    flow = net.client.add_flow("h1", "h3", 5, id="video", exclude=["B"])
    first, second = map(str, flow.routes[0].labels)

    row = sidestep(capsys, "flow", "list").out.splitlines()[-1]
    assert row.split() == ["video", "h1", "h3", "5", "0", "active", "A", ">", "C", ">", "D"]
    assert json.loads(sidestep(capsys, "flow", "list", "--search", "B", "--json").out)["total"] == 0

    shown = " ".join(sidestep(capsys, "flow", "show", "video").out.split())
    assert shown.startswith("video: h1 to h3, 5 Mb/s, active")
    assert shown.endswith(f"path A > C > D segments C, D labels {first} {second}")

    assert [x.split() for x in sidestep(capsys, "flow", "trace", "video").out.splitlines()[2:]] == [
        ["1", "A", "-", first, second, "A-C"],
        ["1", "C", first, second, second, "C-D"],
        ["1", "D", second, "-", "delivers"],
    ]

    assert sidestep(capsys, "flow", "remove", "video", "typo").status == 1
    assert sidestep(capsys, "flow", "remove", "video").out == "Removed video\n"
    assert net.client.flows() == []


def test_a_dry_run_reserves_nothing(net, capsys):
    assert "A > B > D" in sidestep(capsys, "flow", "add", "h1", "h3", 5, "--dry-run").out
    assert net.client.flows() == []


def test_a_file_adds_what_fits_and_fails_for_the_rest(net, capsys, tmp_path):
    file = tmp_path / "demands.csv"
    file.write_text("source,destination,rate_mbps,arrival\nh1,h3,6,0\nh2,h4,11,5\n")
    result = sidestep(capsys, "flow", "add", "--file", file, "--police")
    assert result.status == 1
    assert "needs 11 Mb/s" in result.out
    assert "1 of 2 flows accepted" in result.out
    assert "arrival times are ignored" in result.err
    assert [(x.source, x.police) for x in net.client.flows()] == [("h1", True)]


def test_a_repetita_file_names_the_controllers_nodes_by_position(net, capsys, tmp_path):
    file = tmp_path / "diamond.demands"
    file.write_text("DEMANDS 1\nlabel src dest bw\ndemand_0 0 2 3000\n")
    assert sidestep(capsys, "flow", "add", "--file", file).status == 0
    assert [(x.source, x.destination, x.rate_mbps) for x in net.client.flows()] == [("A", "D", 3)]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("add h1 h3 11", 1, "needs 11 Mb/s"),
        ("add h1 h33 1", 2, 'did you mean "h3"?'),
        ("add h1 h3 fast", 2, '"fast" is not a rate'),
        ("add h1 h3", 2, "give either SOURCE DESTINATION RATE or --file"),
        ("add h1 h3 1 --file x.csv", 2, "give either"),
        ("add --file x.csv --dry-run", 2, "take one flow"),
        ("add h1 h3 1 --protocol sctp", 2, "tcp, udp or icmp"),
        ("list --status lost", 2, "status: input should be"),
        ("show lost", 1, 'no flow "lost"'),
        ("list --api ftp://127.0.0.1", 2, "is no address"),
    ],
)
def test_a_failure_is_one_line(net, capsys, arguments, status, cause):
    result = sidestep(capsys, "flow", *arguments.split(), "--json")
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert cause in result.err
    assert net.client.flows() == []
