import json

from tests.cli.invoke import sidestep

OPTIMIZE = "optimize", "--time-limit", 60  # The search ends by itself.


def test_optimize_parts_two_flows_unless_it_is_a_dry_run_or_may_move_none(net, capsys):
    net.client.update_link("A-C", drain=True)
    for port in (1, 2):
        net.client.add_flow("h1", "h3", 4, destination_port=port)
    net.client.update_link("A-C", drain=False)

    dry_run = json.loads(sidestep(capsys, *OPTIMIZE, "--dry-run", "--json").out)
    assert (len(dry_run["moves"]), dry_run["max_utilization"]) == (1, 0.4)
    assert sidestep(capsys, "optimize", "--max-moves", 0).out.startswith("No flow to move")
    assert net.client.utilization().max_utilization == 0.8

    report = sidestep(capsys, *OPTIMIZE).out
    assert "A > C > D" in report
    assert "Moved 1 flow: peak utilization from 80.0% to 40.0%" in report
    assert net.client.utilization().max_utilization == 0.4


def test_a_time_limit_out_of_range_is_bad_input(net, capsys):
    result = sidestep(capsys, "optimize", "--time-limit", 0)
    assert (result.status, result.err) == (
        2,
        "sidestep: time_limit: input should be greater than 0\n",
    )
