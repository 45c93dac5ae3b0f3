"""Ryu apps beside Sidestep on Open vSwitch, in a network with a loop."""

import re
import subprocess
import sys

import pytest

from sidestep import Lab
from tests.live.packets import reaches
from tests.networks import network_of
from tests.ryu_apps import FIREWALL, HEAD, LEARNING_SWITCH, write
from tests.waiting import eventually

CLEAN_SLATE = f"""{HEAD}
class CleanSlate(app_manager.RyuApp):
    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def start_afresh(self, ev):
        dp = ev.msg.datapath
        add_flow(dp, 777, [], eth_type=0x1234)
        anywhere = dict(table_id=ofp.OFPTT_ALL, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY)
        dp.send_msg(parser.OFPFlowMod(dp, command=ofp.OFPFC_DELETE, **anywhere))
        dp.send_msg(parser.OFPGroupMod(dp, ofp.OFPGC_DELETE, 0, ofp.OFPG_ALL))
        dp.send_msg(parser.OFPMeterMod(dp, ofp.OFPMC_DELETE, 0, ofp.OFPM_ALL))
        add_flow(dp, 65535, [ofp.OFPP_CONTROLLER], eth_type=0x88CC)
"""
BROADCAST = """
import socket, sys
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
    wire.bind((sys.argv[1], 0))
    wire.send(b"\\xff" * 6 + wire.getsockname()[4] + b"\\x88\\xb5" + sys.argv[2].encode() * 46)
"""
LISTEN = """
import socket
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x88B5)) as wire:
    wire.settimeout(30)
    print(flush=True)
    for _ in range(2):
        print(wire.recv(100)[14:15].decode(), flush=True)
"""


def lab_with(folder, source_by_name):
    write(folder, source_by_name)
    flags = [f"--app={folder / name}" for name in source_by_name]
    return Lab(network_of("A-B B-C A-C"), serve_arguments=flags)


def rules(lab, switch):
    return lab.run("ovs-ofctl", "-OOpenFlow13", "dump-flows", lab.bridge(switch))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    apps = {"learning.py": LEARNING_SWITCH, "firewall.py": FIREWALL}
    with lab_with(tmp_path_factory.mktemp("apps"), apps) as lab:
        eventually(lambda: all(lab.ping(host, "C") for host in "AB"))
        lab.wait_until_ready()
        yield lab


def test_a_drop_rule_at_priority_10_holds(lab):
    assert lab.ping("A", "B") == []
    assert reaches(lab, "A", "C", count=3)
    eventually(lambda: re.search(r"n_packets=[1-9].*nw_dst=10.0.0.2 actions=drop", rules(lab, "A")))


def test_a_learning_switch_on_a_loop_causes_no_storm(lab):
    listener = lab.popen(sys.executable, "-c", LISTEN, host="C", stdout=subprocess.PIPE)
    listener.stdout.readline()
    for mark in "ab":
        lab.run(sys.executable, "-c", BROADCAST, f"{lab.mininet_host('A')}-eth0", mark, host="A")
        assert listener.stdout.readline() == f"{mark}\n"
    assert "switched 0x806" in lab.controller_log()
    health = lab.client.health()
    assert health.links == 6
    assert any("Learning floods packets, which never ends on a loop" in x for x in health.warnings)
    assert {x.name: x.switch for x in lab.client.hosts()} == {"h1": "A", "h2": "B", "h3": "C"}
    assert "Traceback" not in lab.controller_log()


def test_an_app_that_wipes_the_tables_and_takes_lldp_costs_us_no_rule_and_no_link(tmp_path):
    with lab_with(tmp_path, {"clean.py": CLEAN_SLATE}) as lab:
        eventually(lambda: re.search(r"n_packets=[1-9].*priority=65535,", rules(lab, "A")))
        assert "priority=777" not in rules(lab, "A")
        lab.cut("A-B")
        lab.wait_until_ready()
        lab.restore("A-B")
        lab.wait_until_ready()
        assert reaches(lab, "A", "B")
        assert not re.search("lost rules|refused|Traceback", lab.controller_log())
