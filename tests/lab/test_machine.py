import json
import os
import shutil

import pytest

from sidestep.lab import machine
from tests.cli.invoke import sidestep


def run(capsys, *arguments):
    ended = sidestep(capsys, *arguments)
    return ended.status, ended.err.splitlines()[-1]


@pytest.mark.parametrize("command", ["demo", "lab"])
def test_without_root_the_command_says_how_to_get_it(monkeypatch, capsys, command):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    status, line = run(capsys, command, "abilene")
    assert status == 1
    assert "root" in line
    assert "sudo" in line


def test_without_open_vswitch_the_demo_names_the_package(monkeypatch, capsys):
    monkeypatch.setattr(shutil, "which", lambda name, **_: None if "ovs" in name else name)
    status, line = run(capsys, "demo")
    assert status == 1
    assert "missing Open vSwitch; run: sudo apt install openvswitch-switch" in line


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["demo", "abilen"], "abilene"),
        (["demo", "--algorithm", "balanse"], 'did you mean "balance"'),
        (["demo", "--widest", "0"], "above zero"),
        (["lab", "abilene", "--controller", "nowhere"], "HOST:PORT"),
        (["lab", "abilene", "--controller", "127.0.0.1:1", "--reactive"], "sidestep serve"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(capsys, arguments, complaint):
    status, line = run(capsys, *arguments)
    assert status == 2
    assert complaint in line


@pytest.mark.parametrize(
    "arguments",
    [
        ["demo", "--delay"],
        ["demo", "--datapath=user"],
        ["lab", "diamond", "--reactive"],
        ["lab", "diamond", "--controller=127.0.0.1:1"],
    ],
)
def test_a_flag_for_switches_is_refused_by_name_with_routers(capsys, arguments):
    status, line = run(capsys, *arguments, "--routers")
    assert status == 2
    assert f"{arguments[-1].partition('=')[0]} is for switches" in line


@pytest.fixture
def without_mpls(monkeypatch):
    """A machine that has all else. Returns the programs that it lacks, to be added to."""
    absent = set()
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(machine, "_works_in_private", lambda script: "mpls" not in script)
    monkeypatch.setattr(shutil, "which", lambda name, **_: None if name in absent else name)
    return absent


def test_too_many_routers_for_a_guest_are_refused_with_both_cures(capsys, without_mpls):
    status, line = run(capsys, "demo", "sndlib/geant", "--routers")
    assert status == 2
    assert "smaller topology" in line
    assert "modprobe -a mpls_router" in line


@pytest.mark.parametrize(
    ("program", "package"), [("vtysh", "frr"), ("snmpd", "snmpd"), ("linux.uml", "user-mode-linux")]
)
def test_what_routers_lack_stops_their_demo_and_is_only_advice_from_doctor(
    capsys, without_mpls, program, package
):
    without_mpls.add(program)
    status, line = run(capsys, "demo", "--routers")
    assert status == 1
    assert f"sudo apt install {package}" in line
    findings = json.loads(sidestep(capsys, "doctor", "--json").out)["findings"]
    assert [x["cure"] for x in findings if f"apt install {package}" in x["state"]] == [None]
