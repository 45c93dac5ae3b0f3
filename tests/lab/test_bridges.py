import os

import pytest

from sidestep import SidestepError
from sidestep.lab.testbed.bridges import LocalBridges
from sidestep.model.survey import Survey


def test_prepare_without_root_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(SidestepError, match=r"needs root.*sudo"):
        LocalBridges(prepare=True, capacity_mbps=None)


def test_switches_that_are_not_bridges_of_this_machine_are_ignored():
    local = LocalBridges(prepare=False, capacity_mbps=10)
    switches = {"lo": {1: "lo"}, "../x\0": {1: "$(x)\n"}, "": {}}
    assert local.survey(switches) == Survey()
    local.close()
    assert local.survey(switches) == Survey()
