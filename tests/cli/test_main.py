import pytest
from typer.main import get_command

from sidestep.cli.main import build
from tests.cli.invoke import sidestep


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulat diamond diamond", "Did you mean 'simulate'"),
        ("simulate diamond", "demands"),
        ("simulate diamond diamond --sed 1", "--sed"),
        ("plan diamond diamond --time-limit 5s", "--time-limit"),
        ("flow show", "Missing argument"),
    ],
)
def test_a_mistyped_command_line_gets_one_line_and_status_2(capsys, line, cause):
    result = sidestep(capsys, *line.split())
    (message,) = result.err.splitlines()
    assert message.startswith("sidestep: ") and cause in message
    assert (result.status, result.out) == (2, "")


@pytest.mark.parametrize(("line", "status"), [("", 2), ("flow", 2), ("--help", 0)])
def test_a_command_without_its_subcommand_prints_the_help(capsys, line, status):
    result = sidestep(capsys, *line.split())
    assert "Usage: sidestep" in result.out
    assert (result.status, result.err) == (status, "")


def test_every_command_has_its_help(capsys):
    waiting = [get_command(build())]
    for command in waiting:
        waiting += getattr(command, "commands", {}).values()
        command.main(["--help"], command.name, standalone_mode=False)
        assert "Usage:" in capsys.readouterr().out
