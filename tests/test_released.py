"""What the first release offered still works.

released-surface.txt is what `python -m tests.surface` printed with that release's `controller`
folder as PYTHONPATH. Never regenerate it: a line that is missing today is a broken promise.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.diamond import DIAMOND
from tests.fake_network import FakeNetwork
from tests.released import ROOT, checkout_of_release


def output_of(module, *arguments, source=ROOT):
    environment = {x: y for x, y in os.environ.items() if not x.startswith("SIDESTEP_")}
    environment["PYTHONPATH"] = str(source / "controller")
    command = sys.executable, "-m", module, *arguments
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True, timeout=600)


def test_no_released_name_flag_route_field_or_metric_has_gone_or_changed():
    released = Path(__file__).with_name("released-surface.txt").read_text().splitlines()
    today = set(output_of("tests.surface").splitlines())
    assert {"python", "command", "json", "route", "metric"} <= {x.split()[0] for x in released}
    assert [fact for fact in released if fact not in today] == []


def test_the_released_client_drives_this_controller(tmp_path):
    release = checkout_of_release(tmp_path)
    with FakeNetwork(DIAMOND, tmp_path / "state", algorithm="shortest") as net:
        answers = json.loads(output_of("tests.released_client", net.url, source=release))
        assert [flow.source for flow in net.client.flows()] == ["h2"]
    assert Path(answers.pop("package")).is_relative_to(release)
    assert answers == {
        "links": ["A-B", "B-D"],
        "refusal": 409,
        "preview": ["A-C", "C-D"],
        "batch": ["rejected", "active"],
        "flows": 2,
        "trace": ["A", "B", "D"],
        "changed": 6,
        "role": "leader",
        "nodes": ["A", "B", "C", "D"],
        "hosts": ["h1", "h2", "h3", "h4"],
        "algorithms": True,
        "peak": 0.6,
        "matrices": ["A", "B", "C", "D"],
        "ranking": 4,
        "moves": 0,
        "settings": [2, "shortest"],
        "drained": "drained",
        "moved": ["A-C", "C-D"],
        "event": "health",
        "removed": None,
    }
