"""`mn` as people run it, on Linux 6.1's own datapath, with nothing prepared.

The guest is slow, so these tests share one boot, and judge behaviour and not rates.
"""

import re
import shutil
import signal
from contextlib import ExitStack
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import pytest

from tests.live.guest_mininet import PATIENCE_SECONDS, Guest
from tests.live.packets import patient_pings
from tests.waiting import eventually

pytestmark = pytest.mark.timeout(900)

SPLIT = Path(__file__).parents[1] / "halves.py"


@pytest.fixture(scope="module")
def guest():
    if missing := [x for x in ("linux.uml", "iperf") if not shutil.which(x)]:
        pytest.skip(f"{missing[0]} is missing; install user-mode-linux and iperf")
    with Guest() as guest:
        yield guest


def soon(condition):
    return eventually(condition, PATIENCE_SECONDS / 2)


def serve_echo(guest, stack, host, *ports):
    server = stack.enter_context(guest.start(f"python3 -IS echo.py serve {words(ports)}", host))
    assert server.readline() == "serving\n"


def echoes(guest, address, protocol, count, size, *ports):
    """How many of `count` messages from h1 came back, for each port."""
    command = f"python3 -IS echo.py ask {address} {protocol} {count} {size} {words(ports)}"
    return list(map(int, guest.run(command, "h1").split()))


def start_udp(guest, host, flags):
    """Until its terminal is closed. With output unread, that would end the shell and not iperf."""
    return guest.start(f"iperf -u -t 200 {flags} &>/dev/null & read; kill -KILL $!", host)


def words(items):
    return " ".join(map(str, items))


def set_core_mtu(guest, client, mtu):
    ports = [f"{x.source}-eth{x.source_port}" for x in client.topology().links]
    assert not guest.run(f"printf 'link set %s mtu {mtu}\\n' {words(ports)} | ip -batch -")


def refused_by_the_kernel(guest):
    return guest.run("grep 'Invalid argument' /var/log/openvswitch/ovs-vswitchd.log")


class TestDiamond:
    @pytest.fixture(scope="class")
    @classmethod
    def mn(cls, guest):
        with guest.mn("--topo diamond --link tc") as mn, ExitStack() as stack:
            for host in ("h3", "h4"):
                for flags in ("", "-u"):
                    stack.enter_context(guest.start(f"timeout 600 iperf -s {flags}", host))
            serve_echo(guest, stack, "h3", 80)
            yield mn

    @pytest.fixture(scope="class")
    @classmethod
    def serve(cls, guest, mn):
        """Gives a controller without flows or load. Tests in a row with the same flags share it."""

        @lru_cache(maxsize=1)
        def started(*flags):
            stack.close()
            return stack.enter_context(guest.controller("--capacity", "2M", *flags))

        def serve(*flags):
            controller = started(*flags)
            controller.wait_until_ready(4, 8, PATIENCE_SECONDS)
            for flow in controller.client.flows():
                controller.client.remove_flow(flow.id)
            soon(lambda: controller.client.utilization().max_utilization < 0.05)
            return controller

        with ExitStack() as stack:
            yield serve

    @staticmethod
    def full_size_traffic_passes(guest):
        assert guest.run(patient_pings(3, "-s1472 -Mdo 10.0.0.3"), "h1").count(" time=") == 3
        assert echoes(guest, "10.0.0.3", "tcp", 3, 20_000, 80) == [3]
        # The receiver reports on iperf 2's default datagrams of 1,470 bytes.
        report = guest.run("iperf -c 10.0.0.3 -u -b 200k -t 2", "h1")
        assert re.search(r" 0/ *[1-9]\d+ \(0%\)", report), report

    def test_full_size_traffic_passes_with_and_without_a_request(self, guest, mn, serve):
        controller = serve()
        assert "0% dropped (12/12 received)" in mn("pingall")
        self.full_size_traffic_passes(guest)
        flow = controller.client.add_flow("10.0.0.1", "10.0.0.3", 1, exclude=["s2"])
        assert not flow.labelled
        before = packets_sent(guest, "s3-eth2")
        self.full_size_traffic_passes(guest)
        assert packets_sent(guest, "s3-eth2") > before + 60
        assert "serve --prepare" in " ".join(controller.client.health().warnings)

    def test_floods_arrive_once_within_their_rate_and_a_ttl_of_one_arrives(self, guest, serve):
        def warnings():
            return " ".join(controller.client.health().warnings)

        controller = serve()
        assert " 1 received" in guest.run("ping -c1 -w20 -t1 10.0.0.3", "h1")
        replies = guest.run("ping -n -L -w3 -i9 ff02::1%h1-eth0", "h1")
        senders = re.findall(r"bytes from (\S+):", replies)
        assert len(senders) == len(set(senders)) == 3, replies
        guest.run("ping -b -c100 -i0.002 -W0.1 -s1400 10.255.255.255", "h1")
        soon(lambda: "send more broadcast" in warnings())
        assert not refused_by_the_kernel(guest)

    def test_two_connections_between_the_same_switches_end_on_different_paths(self, guest, serve):
        def paths():
            flows = [x for x in controller.client.flows() if x.destination_port == 5001]
            return {tuple(route.path) for flow in flows for route in flow.routes}

        controller = serve("--reactive")
        with ExitStack() as stack:
            senders = [
                stack.enter_context(guest.start(f"iperf -c {address} -t 12 -f k", host))
                for host, address in (("h1", "10.0.0.3"), ("h2", "10.0.0.4"))
            ]
            soon(lambda: len(paths()) == 2)
            for report in (sender.read() for sender in senders):
                assert float(re.findall(r"([\d.]+) KBytes", report)[-1]) > 500, report
            assert paths() == {("s1", "s2", "s4"), ("s1", "s3", "s4")}

    @pytest.mark.parametrize("mtu", [1500, 1600])
    def test_every_reply_of_a_symmetric_split_takes_its_requests_path(self, guest, serve, mtu):
        client = serve("--algorithm", SPLIT).client
        set_core_mtu(guest, client, mtu)
        flow = client.add_flow("10.0.0.1", "10.0.0.3", 1, symmetric=True)
        soon(lambda: client.flow(flow.id).labelled == (mtu > 1500) and client.health().ready)
        assert "dp_hash algorithm: 0" in guest.run("ovs-appctl dpif/show-dp-features s1")
        for protocol in ("tcp", "udp"):
            with guest.start("python3 -IS client_ports.py 80 s1-eth3 s1-eth4") as capture:
                assert capture.readline() == "listening\n"
                assert echoes(guest, "10.0.0.3", protocol, 60, 100, 80) == [60]
                capture.write("\n")
                capture.flush()
                upper, upper_back, lower, lower_back = map(str.split, capture)
            assert (upper, lower) == (upper_back, lower_back)
            assert upper and lower and len(upper) + len(lower) >= 58  # A port may repeat.
        client.remove_flow(flow.id)

    def test_a_split_by_group_and_a_meter_work(self, guest, serve):
        client = serve("--algorithm", SPLIT).client
        for mtu in (1500, 1600):
            set_core_mtu(guest, client, mtu)
            flow = client.add_flow("10.0.0.1", "10.0.0.3", 1, police=True, id="f")
            soon(lambda x=mtu: client.flow("f").labelled == (x > 1500) and client.health().ready)
            before = [packets_sent(guest, port) for port in ("s2-eth2", "s3-eth2")]
            assert echoes(guest, "10.0.0.3", "tcp", 40, 100, 80) == [40]
            after = [packets_sent(guest, port) for port in ("s2-eth2", "s3-eth2")]
            assert all(now > then + 20 for now, then in zip(after, before, strict=True))
            client.remove_flow(flow.id)
        assert not refused_by_the_kernel(guest)

    def test_a_displaced_flows_packets_are_dropped_until_it_returns(self, guest, serve):
        client, terms = serve().client, {"exclude": ["s2"], "destination_port": 80}
        client.add_flow("10.0.0.1", "10.0.0.3", 1.5, id="low", **terms)
        client.add_flow("10.0.0.2", "10.0.0.4", 1.5, id="high", priority=0, **terms)
        assert echoes(guest, "10.0.0.3", "udp", 1, 100, 80) == [0]
        client.remove_flow("high")
        soon(lambda: client.flow("low").status == "active")
        assert echoes(guest, "10.0.0.3", "udp", 3, 100, 80) == [3]

    def test_traffic_that_already_flows_is_counted_and_not_in_its_own_way(self, guest, serve):
        def measured():
            return max(x.measured_mbps for x in controller.client.utilization().links)

        controller = serve()
        with start_udp(guest, "h1", "-c 10.0.0.3 -b 1M"):
            # The guest sends in fits. On top of this load, the request would not fit into 2 Mb/s.
            soon(lambda: 0.8 < measured() < 1.2)
            flow = controller.client.add_flow("10.0.0.1", "10.0.0.3", 1.25, exclude=["s3"])
            assert flow.status == "active"

    def test_the_traffic_matrix_has_what_iperf_sends_and_nothing_else(self, guest, serve):
        def matrix():
            return {(x.source, x.destination): x.rate_mbps for x in controller.client.traffic()}

        controller = serve()
        with ExitStack() as stack:
            for host, to, rate in (("h1", 3, 300_000), ("h2", 4, 200_000)):
                stack.enter_context(start_udp(guest, host, f"-c 10.0.0.{to} -b {rate} -l 758"))
            soon(lambda: matrix() == {("s1", "s4"): pytest.approx(0.5 * 800 / 758, rel=0.05)})


def packets_sent(guest, port):
    return int(guest.run(f"cat /sys/class/net/{port}/statistics/tx_packets"))


ROUTES = {
    1: ["s1", "s6", "s5"],
    2: ["s1", "s2", "s6", "s5"],
    3: ["s1", "s2", "s3", "s6", "s5"],
    4: ["s1", "s2", "s3", "s4", "s5"],
}
"""By their number of segments, which is also their port. Four take a binding SID."""


def test_without_a_controller_no_cut_loses_a_packet_once_its_bypass_is_in_use(guest):
    with guest.controller() as controller, guest.mn("--topo fan"), ExitStack() as stack:
        controller.wait_until_ready(6, 18, PATIENCE_SECONDS)
        client, links = controller.client, controller.client.topology().links
        for number in (1, 2):
            guest.run(f"ip address add fd00::{number}/64 nodad dev h{number}-eth0", f"h{number}")
        for link in links:
            client.update_link(link.id, weight=1 if "s6" in link.id else 9)
        for port, path in ROUTES.items():
            steps = set(pairwise(path))
            others = [x.id for x in links if (x.source, x.destination) not in steps]
            terms = {"exclude": others, "max_segments": 4, "destination_port": port}
            client.add_flow("10.0.0.1", "10.0.0.2", 0, id=f"f{port}", **terms)
            client.add_flow("fd00::1", "fd00::2", 0, id=f"v6-{port}", **terms)
        serve_echo(guest, stack, "h2", *ROUTES)
        for mtu, depths in ((1500, [0, 0, 0, 0]), (1600, [1, 2, 3, 3])):
            set_core_mtu(guest, client, mtu)
            soon(lambda x=depths: label_depths(client) == [x, x])
            controller.wait_until_ready(6, 18, PATIENCE_SECONDS)
            assert echoes(guest, "10.0.0.2", "udp", 1, 1472, *ROUTES) == [1] * 4
            assert echoes(guest, "fd00::2", "tcp", 1, 3000, *ROUTES) == [1] * 4
            controller.stop(signal.SIGKILL)
            for link in (x for x in links if x.source < x.destination):
                ends = [(link.source, link.source_port), (link.destination, link.destination_port)]
                set_cable(guest, ends, "down")
                assert echoes(guest, "10.0.0.2", "udp", 10, 1472, *ROUTES) == [10] * 4, link.id
                if link.id in ("s2-s3", "s5-s6"):  # Under three labels, and under the last.
                    assert echoes(guest, "fd00::2", "tcp", 3, 3000, *ROUTES) == [3] * 4, link.id
                set_cable(guest, ends, "up")
            controller.start()
            controller.wait_until_ready(6, 18, PATIENCE_SECONDS)
    assert not refused_by_the_kernel(guest)


def label_depths(client):
    """Of the IPv4 flows, and of the IPv6 flows."""
    depths = [len(route.labels) for flow in client.flows() for route in flow.routes]
    return [depths[::2], depths[1::2]]


def set_cable(guest, ends, state):
    """Returns once both switches have noticed, and the kernel has forgotten the old way."""
    steps = ["ip link set {}-eth{} {}".format(*ends[0], state)]
    for switch, port in ends:
        describe = f"ovs-ofctl -OOpenFlow13 dump-ports-desc {switch} | grep -A2 '^ {port}('"
        loop = "until" if state == "up" else "while"
        steps.append(f"{loop} [[ $({describe}) == *LIVE* ]]; do sleep 0.02; done")
    assert not guest.run("; ".join([*steps, "ovs-appctl revalidator/purge"])).strip()
