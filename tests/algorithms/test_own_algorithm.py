"""What docs/guides/own-algorithm.md tells its reader."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from sidestep import FlowRequest, load_topology, simulate

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/guides/own-algorithm.md").read_text()
FIRST, HALVES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_first_example_is_the_file_in_apps():
    assert (ROOT / "apps/spare_capacity.py").read_text().endswith(FIRST)


def test_a_flow_too_large_for_either_path_fits_in_halves(tmp_path):
    (file := tmp_path / "halves.py").write_text(HALVES)
    result = simulate(load_topology("diamond"), [FlowRequest("A", "D", 16)], str(file))
    assert (result.accepted, result.max_utilization) == (1, 0.8)


def test_an_entry_point_makes_an_algorithm_a_name(tmp_path):
    (tmp_path / "my_package.py").write_text(FIRST)
    (installed := tmp_path / "my_package-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: my-package\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(
        "[sidestep.algorithms]\nmine = my_package:SpareCapacity\n"
    )
    command = "simulate diamond diamond --algorithm mine --set steepness=3 --json"
    output = subprocess.check_output(
        [sys.executable, "-m", "sidestep", *command.split()],
        env=os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT / 'controller'}"},
    )
    result = json.loads(output)
    assert (result["algorithm"], result["accepted"]) == ("mine", 4)
