"""Hosts do the same things on a looped network and on one standalone bridge, and see the same.

Each behaviour returns what the hosts saw. What it is decorated with keeps both from failing alike.
"""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import permutations

import pytest

from sidestep import Lab
from sidestep.lab.priority import favour
from sidestep.model import Host, Network, Node
from tests.live.packets import patient_pings
from tests.networks import network_of
from tests.waiting import eventually

HOSTS = ("h1", "h2", "h3", "h4")
LOOPED = network_of([(*ends, {}) for ends in ("AB", "BC", "CD", "DA", "AC")])
ONE_SWITCH = Network(
    (Node("A"),), (), tuple(Host(name, f"10.0.0.{name[1]}", "A") for name in HOSTS)
)
BEHAVIOURS = {}


@pytest.fixture(scope="module")
def labs():
    if missing := [x for x in ("dnsmasq", "busybox", "arping", "iperf") if not shutil.which(x)]:
        pytest.skip(f"{missing[0]} is missing; `./run test` installs it")
    with Lab(LOOPED) as ours, Lab(ONE_SWITCH, controllers=[]) as plain:
        plain.run("ovs-vsctl", "set-fail-mode", plain.bridge("A"), "standalone")
        eventually(lambda: plain.ping("h1", "h2", count=1))
        yield ours, plain


def sees(expected):
    def register(behaviour):
        BEHAVIOURS[behaviour] = expected
        return behaviour

    return register


def sh(lab, host, command):
    """`$IF` is the host's interface."""
    return lab.run("sh", "-c", f"IF={host}-eth0; {command}", host=host, check=False)


@contextmanager
def running(lab, host, ready, *command):
    """Yields a program's output once that has said `ready`."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with lab.popen("timeout", 60, *command, host=host, **pipes) as process:
        try:
            assert any(ready in line for line in process.stdout)
            yield process.stdout
        finally:
            process.terminate()


def replies(lab, host, arguments):
    """The sender and TTL of each reply to two pings."""
    output = sh(lab, host, patient_pings(2, arguments))
    return re.findall(r"from ([\w.:]+?)(?:%[\w-]+)?: icmp_seq=\d+ ttl=(\d+)", output)


def reaches(lab, host, address):
    return "bytes from" in sh(lab, host, f"ping -n -c1 -i0.2 -w10 {address}")


def cached(lab, host, address):
    return re.findall(r"lladdr (\S+)", sh(lab, host, f"ip neighbour show {address}"))


@sees([2] * 24)
def ping_between_all_hosts_from_the_first_packet(lab):
    def ping(job):
        (source, destination), prefix = job
        return len(replies(lab, source, prefix + destination[1]))

    jobs = [(x, prefix) for prefix in ("10.0.0.", "fd00::10:0:0:") for x in permutations(HOSTS, 2)]
    with ThreadPoolExecutor(12) as threads:
        return list(threads.map(ping, jobs))


@sees([2, 2, 2, 2])
def full_size_and_fragmented_packets(lab):
    tries = "-Mdo -s1472 10.0.0.4", "-Mdo -s1452 fd00::10:0:0:4"
    tries += "-s4000 10.0.0.4", "-s4000 fd00::10:0:0:4"
    return [len(replies(lab, "h2", arguments)) for arguments in tries]


@sees([["1"], ["255"], ["1"], ["255"]])
def packets_arrive_with_the_ttl_that_they_left_with(lab):
    seen = []
    for address, match in (("10.0.0.4", "icmp"), ("fd00::10:0:0:4", "icmp6 and ip6[40] == 128")):
        for ttl in (1, 255):
            with running(lab, "h4", "listening", "tcpdump", "-vnlc1", "-Qin", match) as output:
                sh(lab, "h2", f"ping -c1 -W5 -t{ttl} {address}")
                seen.append(re.findall(r"(?:ttl|hlim) (\d+)", output.read()))
    return seen


@sees([[1, 1, 1], [1, 1, 1]])
def broadcast_and_all_nodes_pings_reach_each_host_once(lab):
    for host in HOSTS[1:]:
        sh(lab, host, "echo 0 >/proc/sys/net/ipv4/icmp_echo_ignore_broadcasts")
    seen = []
    for target in ("-b 255.255.255.255", "ff02::1"):
        output = sh(lab, "h1", f"ping -n -L -I $IF -w2 -i9 {target}")
        senders = re.findall(r"bytes from (\S+):", output)
        seen.append([senders.count(sender) for sender in set(senders)])
    return seen


@sees([["02:00:0A:00:00:04"] * 2] * 2 + [["02:00:0A:00:00:04"], []])
def arp_by_broadcast_by_unicast_and_as_a_check_before_use(lab):
    tries = "-b -c2 -w9 10.0.0.4", "-c2 -w9 10.0.0.4", "-D -w9 10.0.0.4", "-D -c1 10.0.0.77"
    return [
        re.findall(r"reply from \S+ \[(.*)\]", sh(lab, "h2", f"arping -I $IF {x}")) for x in tries
    ]


@sees([(f"02:00:0a:00:00:0{n}", True) for n in (2, 4, 3)])
def an_address_fails_over_by_gratuitous_request_and_reply(lab):
    seen = []
    for host, announcement in (("h2", ""), ("h4", "-U"), ("h3", "-A")):
        before = cached(lab, "h1", "10.0.0.50")
        sh(lab, host, "ip address add 10.0.0.50 dev $IF")
        if announcement:
            sh(lab, host, f"arping {announcement} -c1 -I $IF 10.0.0.50")
            eventually(lambda x=before: cached(lab, "h1", "10.0.0.50") != x)
        works = len(replies(lab, "h1", "10.0.0.50")) == 2
        seen.append((*cached(lab, "h1", "10.0.0.50"), works))
        sh(lab, host, "ip address del 10.0.0.50/32 dev $IF")
    return seen


@sees((True, ["02:00:0a:00:00:03"]))
def one_host_answers_for_an_address_of_another_interface(lab):
    sh(lab, "h3", "ip address add 172.16.0.9 dev lo")
    return reaches(lab, "h1", "172.16.0.9"), cached(lab, "h1", "172.16.0.9")


@sees([True, False])
def ipv6_finds_a_duplicate_address_and_no_other(lab):
    def settled():
        shown = sh(lab, "h2", f"ip -6 address show to {address}")
        return shown if "dadfailed" in shown or "tentative" not in shown else None

    sh(lab, "h2", "echo 1 >/proc/sys/net/ipv6/conf/$IF/accept_dad")
    seen = []
    for address in ("fd00::10:0:0:4", "fd00::77"):
        sh(lab, "h2", f"ip address add {address} dev $IF")
        seen.append("dadfailed" in eventually(settled))
        sh(lab, "h2", f"ip address del {address}/128 dev $IF")
    return seen


@sees((["10.9.0.100"], True))
def dhcp_gives_an_address_that_works(lab):
    sh(lab, "h4", "ip address add 10.9.0.1/24 dev $IF")
    server = "dnsmasq", "--no-daemon", "--conf-file=", "--port=0", "--leasefile-ro", "--no-ping"
    with running(lab, "h4", "DHCP, IP range", *server, "--dhcp-range=10.9.0.100,10.9.0.100"):
        output = sh(lab, "h2", "busybox udhcpc -fqn -i $IF -s /bin/true 2>&1")
    leased = re.findall(r"lease of (\S+) obtained", output)
    sh(lab, "h2", "ip address add 10.9.0.100/24 dev $IF")
    return leased, reaches(lab, "h2", "10.9.0.1")


@sees([(0, True)] * 3)
def multicast_iperf_at_its_default_rate_loses_and_repeats_nothing(lab):
    def report(output):
        line = next(line for line in output if "%)" in line)
        lost, received = re.findall(r"(-?\d+)/ *(\d+) \(", line)[0]
        return int(lost), 80 < int(received) < 100

    listen = "stdbuf", "-oL", "iperf", "-s", "-u", "-B", "239.1.1.1"
    with ExitStack() as stack:
        outputs = [stack.enter_context(running(lab, x, "buffer", *listen)) for x in HOSTS[1:]]
        send = "iperf", "-c", "239.1.1.1", "-u", "-T", 1, "-n", "130k"
        with lab.popen(*send, host="h1", stdout=subprocess.DEVNULL) as sender:
            favour(sender.pid)  # Catching up would take it over the limit on multicast.
        return list(map(report, outputs))


@sees([["to all", "to h4"], ["to all"]])
def another_ethernet_type_by_broadcast_and_by_unicast(lab):
    wire = "import socket; s = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0xb588)\n"
    listen = "print('on'); [print(x.decode()) for x in iter(lambda: s.recv(6), b'enough')]"
    frames = [("to all", "ff" * 6), ("to h4", "02000a000004"), ("enough", "ff" * 6)]
    send = f"""import time
for text, to in {frames}:
    s.sendto(text.encode(), ('h2-eth0', 0x88b5, 0, 0, bytes.fromhex(to))); time.sleep(0.3)"""
    with ExitStack() as stack:
        assert reaches(lab, "h2", "10.0.0.4")
        outputs = [
            stack.enter_context(running(lab, host, "on", sys.executable, "-uISc", wire + listen))
            for host in ("h4", "h3")
        ]
        lab.run(sys.executable, "-ISc", wire + send, host="h2")
        return [output.read().splitlines() for output in outputs]


@sees([True, True, True])
def a_guest_moves_with_its_mac_address_announced_or_not(lab):
    seen = []
    for host, first_word in (("h2", ""), ("h4", "arping -U -c1 -I guest 10.0.0.60"), ("h3", "")):
        sh(lab, host, "ip link add guest link $IF address 02:00:00:00:00:60 up type macvlan")
        sh(lab, host, "echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore")
        sh(lab, host, "ip address add 10.0.0.60 dev guest; ip route add 10.0.0.1 dev guest")
        sh(lab, host, first_word or "ping -c1 -i0.2 -w10 10.0.0.1")
        seen.append(reaches(lab, "h1", "10.0.0.60"))
        sh(lab, host, "ip link del guest")
    return seen


@pytest.mark.parametrize("behaviour", BEHAVIOURS, ids=lambda behaviour: behaviour.__name__)
def test_hosts_see_the_same(labs, behaviour):
    with ThreadPoolExecutor() as threads:
        ours, plain = threads.map(behaviour, labs)
    assert plain == BEHAVIOURS[behaviour]
    assert ours == plain
