"""os-ken keeps its apps in a global table, so each controller here is a process of its own."""

import subprocess
import sys

import pytest

from sidestep.api.listeners import listen
from tests.fake_network import FakeNetwork
from tests.networks import network_of

MONITOR = """
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import dpset, ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.lib import hub

class Monitor(OSKenApp):
    _CONTEXTS = {"switches": dpset.DPSet}

    def __init__(self, switches):
        super().__init__()
        hub.spawn(hub.sleep, 1000)

    @set_ev_cls(dpset.EventDP, dpset.DPSET_EV_DISPATCHER)
    def entered(self, event):
        if event.enter and event.dp.id == 1:
            print("ports", [port.port_no for port in event.ports], flush=True)
            event.dp.send_msg(event.dp.ofproto_parser.OFPPortStatsRequest(event.dp))

    @set_ev_cls(ofp_event.EventOFPPortStatsReply, MAIN_DISPATCHER)
    def counted(self, event):
        print("counters", [counter.port_no for counter in event.msg.body], flush=True)
"""
HEAD = "from os_ken.base.app_manager import OSKenApp\nclass App(OSKenApp):\n    "


def serve(folder, source, openflow="127.0.0.1:0", **options):
    (app := folder / "app.py").write_text(source)
    command = [sys.executable, "-m", "sidestep", "serve", "--app", app, "--state", folder / "own"]
    command += ["--openflow", openflow, "--api", "127.0.0.1:0"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)


def test_a_monitor_in_ryus_style_hears_its_replies_and_lets_the_controller_end(tmp_path):
    with FakeNetwork(network_of("A-B"), tmp_path) as net:
        net.stop_controller()
        with listen("--openflow", str(net.openflow_address[1])) as listener:
            number = listener.fileno()
            controller = serve(tmp_path, MONITOR, f"fd:{number}", pass_fds=[number])
        with controller:
            try:
                heard = [controller.stdout.readline() for _ in range(2)]
                controller.terminate()
                assert controller.wait(30) == 0
            finally:
                controller.kill()
        ports = list(net.switches["A"].ports)
    assert heard == [f"ports {ports}\n", f"counters {ports}\n"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (HEAD + "OFP_VERSIONS = [1]", "OFP_VERSIONS must include OpenFlow 1.3"),
        (HEAD + "def __init__(self): 1 / 0", "cannot start: ZeroDivisionError: division by zero"),
    ],
    ids=["version", "exception"],
)
def test_an_app_that_cannot_run_is_bad_input(tmp_path, source, cause):
    controller = serve(tmp_path, source, stderr=subprocess.PIPE)
    assert controller.communicate(timeout=60)[1] == f"sidestep: {tmp_path / 'app.py'}: {cause}\n"
    assert controller.returncode == 2
