"""Mininet scripts as topologies."""

import json
import subprocess
import sys
from textwrap import dedent

import pytest

from sidestep import Host, InputError, load_topology
from tests.cli.invoke import sidestep

RING = """
from mininet.topo import Topo

class Ring(Topo):
    def build(self, n=3, bw=10):
        print("building", n)
        switches = [self.addSwitch("s%d" % (i + 1)) for i in range(n)]
        for i, switch in enumerate(switches):
            self.addLink(self.addHost("h%d" % (i + 1)), switch)
        for i, switch in enumerate(switches):
            self.addLink(switch, switches[(i + 1) % n], bw=bw, delay="5ms")
"""
TOPOS = "topos = {'ring': lambda *a, **k: Ring(*a, **k)}\n"
BY_HAND = """
import os, subprocess, time
from mininet.clean import cleanup
from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import CPULimitedHost, OVSKernelSwitch, RemoteController

def main():
    net = Mininet(link=TCLink, host=CPULimitedHost, ipBase="192.168.0.0/24", autoSetMacs=True)
    c0 = net.addController(RemoteController("c0", ip="127.0.0.1", port=6633))
    s1, s2 = net.addSwitch("s1", cls=OVSKernelSwitch), net.addSwitch("s2")
    h1, h2 = net.addHost("h1", cpu=0.5), net.addHost("h2", ip="192.168.0.9/24")
    net.addLink(h1, s1), net.addLink("h2", "s2", port2=7)
    net.addLink(s1, s2, bw=5, delay="2ms")
    net.start()
    raise RuntimeError("the network has started")
"""


@pytest.fixture
def script(save):
    return lambda text, choice="": load_topology(f"{save(dedent(text), 'net.py')}{choice}")


def cables(network):
    return [
        (x.source, x.source_port, x.destination, x.destination_port, x.capacity_mbps, x.delay_ms)
        for x in network.links[::2]
    ]


def test_a_custom_file_gives_its_switches_hosts_ports_bw_and_delay(script):
    network = script(RING + TOPOS)
    assert [(x.name, x.dpid) for x in network.nodes] == [("s1", 1), ("s2", 2), ("s3", 3)]
    assert network.hosts == tuple(Host(f"h{n}", f"10.0.0.{n}", f"s{n}", port=1) for n in (1, 2, 3))
    assert cables(network) == [
        ("s1", 2, "s2", 2, 10, 5),
        ("s2", 3, "s3", 2, 10, 5),
        ("s3", 3, "s1", 3, 10, 5),
    ]
    assert (network.name, network.warnings) == ("net", ())


@pytest.mark.parametrize("choice", [":ring,4,bw=2.5", ":Ring,n=4,bw=2.5"])
def test_arguments_follow_the_name_as_they_do_for_mn(script, choice):
    assert [x.capacity_mbps for x in script(RING + TOPOS, choice).links] == [2.5] * 8


def test_prints_in_the_file_do_not_spoil_json_and_the_json_reads_back(save, capfd):
    file = save(RING + TOPOS + "import os; os.write(1, b'raw')", "net.py")
    printed = sidestep(capfd, "topology", file, "--json").out
    assert len(json.loads(printed)["hosts"]) == 3
    assert load_topology(save(printed)) == load_topology(file)


def test_commands_take_a_file_with_arguments_and_demands_between_its_hosts(save, capsys):
    demands = save("source,destination,rate\nh1,h3,4")
    ended = sidestep(capsys, "simulate", f"{save(RING + TOPOS, 'a.py')}:ring,5", demands, "--json")
    assert json.loads(ended.out)["accepted"] == 1


@pytest.mark.parametrize(
    "text",
    [
        RING,
        RING + "topos = {'ring': Ring}",
        RING.replace("build(", "__init__(").replace('print("building", n)', "Topo.__init__(self)"),
        RING + "from mininet.net import Mininet\nMininet(Ring()).start()\n1 / 0",
        "\ufeff" + (RING + TOPOS).replace("\n", "\r\n"),
        RING.replace('print("building", n)', 'print "building %d" % n,').replace("(n)]", "(7/2)]"),
        RING.replace("range", "xrange").replace("        print", "\tprint"),
        RING + "try: print >>None, 'x'\nexcept Exception, e: print e\n",
    ],
    ids=["no topos", "a class", "__init__", "unguarded", "Windows", "print", "tabs", "except"],
)
def test_other_ways_to_write_the_ring_give_the_same_network(script, text):
    network = script(text)
    assert [x.address for x in network.hosts] == ["10.0.0.1", "10.0.0.2", "10.0.0.3"]
    assert [x[::2] for x in cables(network)] == [
        ("s1", "s2", 10),
        ("s2", "s3", 10),
        ("s3", "s1", 10),
    ]


@pytest.mark.parametrize("call", ["main()", "if __name__ == '__main__': main()"])
def test_a_script_that_builds_by_hand_is_read_up_to_its_start(script, call):
    network = script(BY_HAND + call)
    assert cables(network) == [("s1", 2, "s2", 8, 5, 2)]
    assert network.hosts == (
        Host("h1", "192.168.0.1", "s1", "00:00:00:00:00:01", 1),
        Host("h2", "192.168.0.9", "s2", "00:00:00:00:00:02", 7),
    )


def test_a_script_in_miniedits_style_is_read(script):
    start = "net.build(); c0.start(); net.get('s1').start([c0]); CLI(net)"
    assert len(script(BY_HAND.replace("net.start()", start) + "main()").hosts) == 2


def test_a_node_that_is_cabled_but_never_added_is_a_host(script):
    root = "net.addLink(Node('root', inNamespace=False), s1).intf1.setIP('10.1.1.1/8'); net.start()"
    text = "from mininet.node import Node" + BY_HAND.replace("net.start()", root) + "main()"
    assert script(text).hosts[-1] == Host("root", "10.1.1.1", "s1", port=3)


def test_a_main_block_gives_the_topo_its_arguments(script):
    main = "from mininet.net import Mininet\nif __name__ == '__main__': Mininet(Ring(5)).start()"
    assert len(script(RING + main).nodes) == 5


def test_a_main_block_that_fails_leaves_the_topo_and_a_warning(script):
    network = script(RING + "import sys\nif __name__ == '__main__': Ring(int(sys.argv[1]))")
    assert len(network.nodes) == 3
    assert "line 13: IndexError" in network.warnings[0]


def test_a_scripts_commands_are_not_run(script, tmp_path):
    mark = tmp_path / "mark"
    commands = f"""
from mininet import clean, node, util
os.system("touch {mark}"); subprocess.call(["touch", "{mark}"]); subprocess.run(["touch", "{mark}"])
util.quietRun("touch {mark}"); clean.sh("touch {mark}"); node.Host("h9").cmd("touch {mark}")
assert cleanup.__module__.startswith("sidestep")
time.sleep(1000); main()
"""
    network = script(BY_HAND + commands)
    assert not mark.exists()
    assert any(note.startswith('Did not run "touch') for note in network.notes)


@pytest.mark.parametrize(
    "call", ["subprocess.Popen(['touch', M])", "os.popen('touch ' + M)", "subprocess.getoutput(M)"]
)
def test_a_command_whose_result_may_matter_is_refused_with_its_line(script, tmp_path, call):
    with pytest.raises(InputError, match=r"net\.py line 3: it would run a program"):
        script(f"import os, subprocess\nM = '{tmp_path / 'mark'}'\n{call}")
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    ("text", "choice", "complaint"),
    [
        (RING + "topos = {'a': Ring, 'b': Ring}", "", r"several topologies \(a, b\).*net\.py:a"),
        (RING + TOPOS, ":rnig", 'no topology "rnig"; did you mean'),
        (RING + TOPOS, ":ring,size=4", "line 12: TypeError.*size"),
        (RING.replace("n=3", "n"), "", "give arguments as in .*net.py:NAME,ARG"),
        (RING + "topos = {'a': lambda: 3}", "", "must give a Topo, not int"),
        ("import time\nwhile True: time.sleep(1)", "", "line 2: it would wait for a network"),
        ("x = 1", "", "has no Topo and builds no Mininet"),
        ("x = 1\ny = (", "", "line 2: is not valid Python"),
        ("\nimport no_such_module", "", "line 2: ModuleNotFoundError"),
        ("import sys; sys.exit('usage: x')", "", "exits before .*usage: x"),
        ("import os; os._exit(3)", "", "ended with status 3"),
        (RING.replace("(n)]", "(n/1)]"), "", "divide with //"),
        (RING.replace('"5ms"', '"soon"'), "", '"s1" to "s2": delay must be a time'),
        (RING.replace("bw=10", "bw='10M'"), "", "bw must be a number"),
        (RING.replace('"s%d" % (i + 1)', '"abc"[i]'), "", 'derive a dpid for the switch "a"'),
    ],
    ids=lambda text: "" if "\n" in text else text,
)
def test_a_file_that_gives_no_topology_says_why(script, text, choice, complaint):
    with pytest.raises(InputError, match=complaint):
        script(text, choice)


def test_a_file_may_import_its_neighbour_and_leaves_nothing_beside_it(script, save, tmp_path):
    save(RING, "shapes.py")
    assert len(script("from shapes import Ring\n" + TOPOS).nodes) == 3
    assert sorted(x.name for x in tmp_path.iterdir()) == ["net.py", "shapes.py"]


def test_content_alone_never_makes_a_file_run(topology, refusal, tmp_path):
    text = f"{RING}open('{tmp_path / 'mark'}', 'w')"
    assert refusal(topology, text).endswith("is run only if its name ends in .py")
    assert not (tmp_path / "mark").exists()


def test_reading_a_file_leaves_the_callers_process_without_mininet(save):
    code = (
        "import sys, sidestep; sidestep.load_topology(sys.argv[1]); print('mininet' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, save(RING, "a.py")]) == b"False\n"
