import json
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import typer.main
import yaml
from hatchling.builders.wheel import WheelBuilder

import sidestep
from sidestep.cli.main import build

PROJECT = Path(__file__).parent.parent


def container_commands():
    services = yaml.safe_load((PROJECT / "docker-compose.yml").read_text())["services"].values()
    composed = [shlex.split(x["command"]) for x in services if x["build"]["target"] != "etcd"]
    defaults = re.findall(r"^CMD (.*)", (PROJECT / "Dockerfile").read_text(), re.MULTILINE)
    return composed + [json.loads(command) for command in defaults]


def test_the_compose_file_fits_the_compose_schema():
    check = ["check_jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"]
    result = subprocess.run([sys.executable, "-m", *check], cwd=PROJECT, capture_output=True)
    assert result.returncode == 0, result.stdout.decode()


@pytest.mark.parametrize("words", container_commands(), ids=lambda words: words[0])
def test_the_containers_commands_are_ones_that_sidestep_takes(words):
    command = typer.main.get_command(build()).commands[words[0]]
    assert command.make_context(words[0], words[1:]).args == []


def test_the_wheel_holds_the_topologies_and_the_dashboard(tmp_path):
    (wheel,) = WheelBuilder(str(PROJECT)).build(directory=str(tmp_path), versions=["standard"])
    held = set(zipfile.ZipFile(wheel).namelist())
    dashboard = (PROJECT / "controller/sidestep/api/dashboard").rglob("*.*")
    expected = {str(path.relative_to(PROJECT / "controller")) for path in dashboard}
    expected |= {
        f"sidestep/{x.relative_to(PROJECT)}" for x in (PROJECT / "topologies").rglob("*.*")
    }
    assert len(expected) > 10 and expected - held == set()


def test_importing_the_package_loads_no_solver_and_no_switch_library():
    program = (
        "import sys, sidestep; sidestep.Algorithm; sidestep.load_topology; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numba", "pulp", "highspy", "os_ken", "mininet", "fastapi"}.isdisjoint(loaded)


def test_every_public_name_exists():
    assert [getattr(sidestep, name).__name__ for name in sidestep.__all__] == sidestep.__all__
