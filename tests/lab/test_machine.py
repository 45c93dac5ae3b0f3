import os
import shutil

import pytest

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
