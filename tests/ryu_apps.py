"""Apps written as Ryu's users write them, and a fake network whose controller runs them."""

import subprocess
import sys

from sidestep.api.listeners import listen
from tests.fake_network import FakeNetwork
from tests.waiting import eventually

SERVE = [sys.executable, "-P", "-m", "sidestep", "serve"]

HEAD = """
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.ofproto import ofproto_v1_3 as ofp, ofproto_v1_3_parser as parser

def say(*words):
    import os
    os.write(1, (" ".join(map(str, words)) + "\\n").encode())

def add_flow(dp, priority, ports, **fields):
    actions = [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER) for port in ports]
    steps = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
    match = parser.OFPMatch(**fields)
    dp.send_msg(parser.OFPFlowMod(dp, priority=priority, match=match, instructions=steps))
"""

LEARNING_SWITCH = f"""{HEAD}
from ryu.lib.packet import ethernet, packet

class Learning(app_manager.RyuApp):
    OFP_VERSIONS = [ofp.OFP_VERSION]
    ports = {{}}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def miss(self, ev):
        add_flow(ev.msg.datapath, 0, [ofp.OFPP_CONTROLLER])

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def learn(self, ev):
        dp, came = ev.msg.datapath, ev.msg.match["in_port"]
        frame = packet.Packet(ev.msg.data).get_protocol(ethernet.ethernet)
        self.ports[dp.id, frame.src] = came
        out = self.ports.get((dp.id, frame.dst), ofp.OFPP_FLOOD)
        if out != ofp.OFPP_FLOOD:
            add_flow(dp, 1, [out], in_port=came, eth_dst=frame.dst)
        actions = [parser.OFPActionOutput(out)]
        dp.send_msg(parser.OFPPacketOut(dp, ev.msg.buffer_id, came, actions, ev.msg.data))
        say("switched", hex(frame.ethertype))
"""

FIREWALL = f"""{HEAD}
class Firewall(app_manager.RyuApp):
    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def block(self, ev):
        ends = dict(ipv4_src="10.0.0.1", ipv4_dst="10.0.0.2")
        add_flow(ev.msg.datapath, 10, [], eth_type=0x800, **ends)
"""


class AppNetwork(FakeNetwork):
    """os-ken keeps its apps in global tables, so this controller is a process of its own.

    It runs in `folder`, which gets `files`, with `--app` for each of `apps` or else of `files`.
    """

    def __init__(self, network, folder, files, apps=None):
        super().__init__(network, folder / "state")
        self._folder, self._apps = folder, apps or list(files)
        write(folder, files)

    def start_controller(self, wait=True):
        with (
            listen("--openflow", "0") as openflow,
            listen("--api", "0") as api,
            (self._folder / "output").open("a") as output,
        ):
            self._ports = [x.getsockname()[1] for x in (openflow, api)]
            flags = [f"--openflow=fd:{openflow.fileno()}", f"--api=fd:{api.fileno()}"]
            self.process = subprocess.Popen(
                [*SERVE, *flags, "--state=state", *(f"--app={app}" for app in self._apps)],
                pass_fds=[openflow.fileno(), api.fileno()],
                cwd=self._folder,
                stdout=output,
                stderr=output,
            )
        # Its imports take as long as the machine makes them, so they get a patience of their own.
        eventually(lambda: "OpenFlow on " in self.output() or self.process.poll() is not None, 200)

    def stop_controller(self):
        self.process.terminate()
        try:
            assert self.process.wait(30) == 0, self.output()
        finally:
            self.process.kill()
        assert "Traceback" not in self.output(), self.output()

    def output(self):
        return (self._folder / "output").read_text()

    def said(self, start):
        return [line for line in self.output().splitlines() if line.startswith(start)]

    def hears(self, *lines):
        try:
            eventually(lambda: set(lines) <= set(self.output().splitlines()))
        except AssertionError:
            raise AssertionError(f"{lines} are not all in:\n{self.output()}") from None


def write(folder, files):
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(source)
