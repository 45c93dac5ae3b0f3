"""The lab with programs that are slower, or greedier, than this machine's."""

import os
import shutil

import pytest

from sidestep import FlowRequest, Lab
from sidestep.lab.machine import search_path
from tests.networks import network_of


@pytest.fixture
def wrap(tmp_path, monkeypatch):
    """Puts a line of shell in front of a program."""
    path = search_path()

    def wrap(program, line):
        real = shutil.which(program, path=path)
        (tmp_path / program).write_text(f'#!/bin/sh\n{line}\nexec {real} "$@"\n')
        (tmp_path / program).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    return wrap


def test_the_lab_starts_where_the_database_takes_over_a_second(wrap):
    wrap("ovs-vsctl", 'case "$*" in "-t 1 "*) exit 142;; esac')
    with Lab(network_of("A-B"), controllers=[]) as lab:
        assert lab.run("ovs-vsctl", "list-br").split() == [lab.bridge(x) for x in "AB"]


def test_senders_go_first_unless_iperf3_spins_and_then_get_only_spare_time(wrap):
    def niceness_under(version):
        wrap("iperf3", f'if [ "$1" = --version ]; then echo "iperf {version}"; exit; fi')
        traffic = lab.start_iperf([FlowRequest("A", "B", 1)], 60)
        processes = lab.run("ps", "-ww", "-eo", "nice,args").splitlines()
        traffic.stop()
        return {int(row.split()[0]) for row in processes if "--client" in row}

    with Lab(network_of("A-B")) as lab:
        (forwarder,) = lab.run("ps", "-o", "nice=", "-C", "ovs-vswitchd").split()
        assert niceness_under("3.12") == {int(forwarder)}
        assert niceness_under("3.16") == {19}
