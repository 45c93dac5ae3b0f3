"""The lab with programs that are slower, or greedier, than this machine's."""

import os
import shutil
from functools import partial

import pytest

from sidestep import FlowRequest, Lab
from sidestep.lab.machine import search_path
from tests.networks import network_of
from tests.waiting import eventually


@pytest.fixture
def wrap(tmp_path, monkeypatch):
    """Puts a line of shell in front of a program."""

    def wrap(program, line):
        real = shutil.which(program, path=search_path())
        (tmp_path / program).write_text(f'#!/bin/sh\n{line}\nexec {real} "$@"\n')
        (tmp_path / program).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    return wrap


def test_the_lab_starts_where_the_database_takes_over_a_second(wrap):
    wrap("ovs-vsctl", 'case "$*" in "-t 1 "*) exit 142;; esac')
    with Lab(network_of("A-B")) as lab:
        assert lab.ping("A", "B")


def test_an_iperf3_that_spins_gets_only_spare_time(wrap):
    wrap("iperf3", 'if [ "$1" = --version ]; then echo "iperf 3.16 (cJSON 1.7.15)"; exit; fi')
    with Lab(network_of("A-B")) as lab:
        processes = partial(lab.run, "ps", "-ww", "-eo", "nice,args")
        traffic = lab.start_iperf([FlowRequest("A", "B", 1)], 60)
        eventually(lambda: " iperf3 --client" in processes().replace("/", " "))
        niceness = [row.split()[0] for row in processes().splitlines() if "--client" in row]
        traffic.stop()
    assert niceness == ["19"]
