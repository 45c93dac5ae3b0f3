"""`serve --app` finds what ryu-manager finds, and says in one line why an app cannot run."""

import pytest

from tests.cli.invoke import sidestep_apart
from tests.fake_switch import LOCAL
from tests.networks import network_of
from tests.ryu_apps import HEAD, AppNetwork, write

APP = HEAD + "class App(app_manager.RyuApp):\n    "
FILES = {
    "work/main.py": f"""{HEAD}
import os_ken.lib.packet.arp, ryu.lib.packet.arp, ryu.exception
from ryu import cfg
from ryu.app import simple_switch_13
from ryu.app.ofctl import api as ofctl
from ryu.controller import dpset
import sensor

app_manager.require_app("needed")
cfg.CONF.register_opts([cfg.IntOpt("paths", default=3)])

class Main(simple_switch_13.SimpleSwitch13):
    _CONTEXTS = {{"sensor": sensor.Sensor, "dpset": dpset.DPSet}}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.threads.append(hub.spawn(self.monitor))
        self.sensor = kwargs["sensor"]

    def monitor(self):
        say("same", ryu.lib.packet.arp is os_ken.lib.packet.arp, ryu.exception.RyuException)
        say("brick", app_manager.lookup_service_brick("sensor") is self.sensor, self.CONF.paths)
        self.sensor.send_event_to_observers(sensor.EventHot())
        hub.sleep(1000)

    @set_ev_cls(sensor.EventHot)
    def hot(self, ev):
        say("custom event")

    @set_ev_cls(dpset.EventDP, dpset.DPSET_EV_DISPATCHER)
    def entered(self, ev):
        if ev.enter and ev.dp.id == 1:
            say("ports", [port.port_no for port in ev.ports])
            request, kind = parser.OFPPortStatsRequest(ev.dp), parser.OFPPortStatsReply
            say("counters", [x.port_no for x in ofctl.send_msg(self, request, kind).body])

    def close(self):
        say("learnt", sorted(self.mac_to_port))
""",
    "work/sensor.py": f"""{HEAD}
from ryu.controller.event import EventBase

class EventHot(EventBase):
    pass

class Sensor(app_manager.RyuApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.name = "sensor"
        say("sensor created")
""",
    "package/beside.py": "",
    "released.py": """
import threading
from os_ken.base.app_manager import OSKenApp
from sidestep import SidestepApp

class Released(OSKenApp):
    _CONTEXTS = {"sidestep": SidestepApp}

    def __init__(self, sidestep):
        super().__init__()
        threading.Thread(target=threading.Event().wait).start()
        print("api", sidestep.api_url.startswith("http://127.0.0.1:"), flush=True)
""",
} | {
    path: f"""{HEAD}
{"import beside" if name == "Dotted" else ""}
class {name}(app_manager.RyuApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        say("started {name}", "dpset" in kwargs)
"""
    for path, name in {
        "work/needed.py": "Required",
        "package/inner.py": "Dotted",
        "work/queue.py": "NamedAsStandard",
        "ryu/app/mine.py": "InCheckout",
    }.items()
}
NAMES = ["work/main.py", "work/sensor.py", "package.inner,ryu.topology.switches", "work/queue.py"]
NAMES += ["ryu.app.mine", "ryu.app.simple_switch_13", "ryu.controller.ofp_handler", "released"]


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with AppNetwork(network_of("A-B"), tmp_path_factory.mktemp("apps"), FILES, NAMES) as net:
        yield net


@pytest.mark.parametrize("name", ["Required", "Dotted", "NamedAsStandard", "InCheckout"])
def test_an_app_is_found_as_ryu_manager_would_and_is_offered_every_context(net, name):
    assert net.said(f"started {name}") == [f"started {name} True"]


def test_ryus_modules_are_os_kens(net):
    net.hears("same True <class 'os_ken.exception.OSKenException'>")


def test_a_sibling_that_is_both_app_and_context_exists_once_and_its_events_arrive(net):
    net.hears("brick True 3", "custom event")
    assert net.said("sensor") == ["sensor created"]


def test_dpset_and_the_ofctl_api_know_the_switches(net):
    ports = list(net.switches["A"].ports)
    net.hears(f"ports {[*ports, LOCAL]}", f"counters {ports}")


def test_an_os_ken_app_gets_sidestep_as_its_only_context(net):
    assert net.said("api") == ["api True"]


def test_apps_that_do_no_harm_get_no_warning(net):
    assert [x for x in net.client.health().warnings if " app " in x] == []


def test_apps_are_closed_and_their_threads_let_the_controller_end(tmp_path):
    with AppNetwork(network_of("A-B"), tmp_path, FILES, NAMES) as net:
        net.hears("custom event")
    assert len(net.said("learnt")) == 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (APP + "OFP_VERSIONS = [1]", "app.py: OFP_VERSIONS must include OpenFlow 1.3"),
        (APP + "def __init__(self): 1 / 0", "cannot start: ZeroDivisionError: division by zero"),
        (APP + "def start(self): 1 / 0", "cannot start: ZeroDivisionError: division by zero"),
        ("from ryu.app.wsgi import route", "app.py line 1: ryu.app.wsgi does not exist here; use"),
        ("from ryu.app import wsgi", "app.py line 1: ryu.app.wsgi does not exist here; use"),
        ("from ryu.lib import stplib", "without a spanning tree"),
        ("import eventlet", "ryu.lib.hub"),
        ("\nimport sibling", "sibling.py line 1: Missing parentheses in call to 'print'; this is"),
        ("import Queue", "the module Queue is Python 2's"),
        ("import no_such_library", "line 1: no module no_such_library; put it beside the app"),
        ("x = 1", "app.py: defines no subclass of ryu.base.app_manager.RyuApp"),
        ("from ryu.topology.switches import *\nclass A(Switches): pass", "use ryu.topology.api"),
    ],
    ids=lambda text: text[-24:],
)
def test_an_app_that_cannot_run_is_refused_in_one_line(tmp_path, source, words):
    write(tmp_path, {"app.py": source, "sibling.py": "print 'hello'"})
    assert words in refusal(tmp_path, "app.py")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ryu.app.ofctl_rest", "ryu.app.ofctl_rest does not exist here; use Sidestep's dashboard"),
        ("ryu.app.simple_switch", "leave it out, since Sidestep forwards"),
        ("absent.py", "absent.py: no such Python file"),
        ("absent.module", "absent.module: no such file or module"),
    ],
)
def test_a_name_that_leads_nowhere_is_refused_in_one_line(tmp_path, name, words):
    assert words in refusal(tmp_path, name)


def refusal(folder, app):
    done = sidestep_apart(folder, "serve", "--app", app, "--state=state", "--openflow=0", "--api=0")
    assert (done.status, done.err.count("\n")) == (2, 1), done.err
    return done.err
