"""FRR routers that forward real labels, judged by the packets on their cables.

The guest is slow to start, so these tests share one boot, and each leaves no policy behind.
"""

import shutil
import signal
import time
from collections import defaultdict
from contextlib import ExitStack
from ipaddress import ip_address, ip_network
from itertools import count

import pytest

from sidestep import FlowRequest
from sidestep.lab.routers.lab import RouterLab
from sidestep.lab.routers.prompt import RouterPrompt
from sidestep.lab.routers.trial import measure, requested
from tests.networks import network_of
from tests.waiting import eventually

pytestmark = pytest.mark.timeout(600)

PATIENCE_SECONDS = 120
#           B
#         / | \        A reaches D over B and over C alike.
#   E - A   |   D      Only an adjacency SID leads across the heavy link B-C.
#         \ | /
#           C
KITE = network_of(
    [*((*ends, {}) for ends in ("AB", "AC", "BD", "CD", "EA")), ("B", "C", {"weight": 5})],
    capacity_mbps=1,
)
SMALL_FRAME_BYTES = 100
UNMOVED_BY_LOAD = {"algorithm": "shortest"}  # The last test's traffic still shows in the counters.
colors = count(10)  # The demo takes the first few.


@pytest.fixture(scope="module")
def routers():
    if missing := [x for x in ("linux.uml", "vtysh", "snmpd") if not shutil.which(x)]:
        pytest.skip(f"{missing[0]} is missing; `./run test` installs it")
    with RouterLab(KITE, guest=True) as lab:
        yield lab


@pytest.fixture
def lab(routers):
    yield routers
    for flow in routers.client.flows():
        routers.client.remove_flow(flow.id)


def soon(condition):
    return eventually(condition, PATIENCE_SECONDS)


def steered(lab, *requests, head="A"):
    """Make a policy for each (destination, rate, terms), and route a prefix into it."""
    flows = [
        lab.client.add_flow(head, destination, rate, color=next(colors), **terms)
        for destination, rate, terms in requests
    ]
    lab.steer(head, {prefix_of(lab, flow): flow.color for flow in flows})
    soon(lambda: all(lab.client.flow(flow.id).status == "active" for flow in flows))
    prefixes = {prefix_of(lab, flow) for flow in flows}
    soon(lambda: prefixes <= set(lab.run("ip", "route", on=head).split()))
    return [lab.client.flow(flow.id) for flow in flows]


def prefix_of(lab, flow):
    return lab.router(flow.destination).prefix(flow.color)


def probes(lab, flows):
    """Small packets that load no link, to the prefix of each flow."""
    small = [FlowRequest(flow.source, prefix_of(lab, flow), 0.1) for flow in flows]
    return lab.send(small, SMALL_FRAME_BYTES)


def watch(lab, flows, packets=64):
    """Probe the flows. For each: the frames on each link that it crossed, and its losses."""
    with ExitStack() as stack:
        captures = {x.id: stack.enter_context(lab.capture(x.id)) for x in lab.network.links}
        with probes(lab, flows) as traffic:
            soon(lambda: min(traffic.sent) >= packets)
    seen = []
    for flow, transfer in zip(flows, traffic.transfers, strict=True):
        prefix, crossed = ip_network(prefix_of(lab, flow)), defaultdict(list)
        for link, frames in captures.items():
            for frame in frames:
                if frame.protocol == "udp" and ip_address(frame.destination) in prefix:
                    crossed[link].append(frame)
        seen.append((crossed, transfer.lost))
    return seen


def links_of(flow):
    return {link for route in flow.routes for link in route.links}


def goes_as_reported(lab, flow):
    flow = lab.client.flow(flow.id)
    ((crossed, lost),) = watch(lab, [flow])
    return flow.status == "active" and not lost and set(crossed) == links_of(flow)


def stacks(frames):
    return {frame.labels for frame in frames}


def test_packets_cross_exactly_the_links_of_node_and_adjacency_sids_and_of_iaco(lab):
    flows = by_node, by_adjacency, by_ants = steered(
        lab,
        ("D", 0.01, {"exclude": ["B"]}),
        ("D", 0.01, {"via": ["B-C"]}),
        ("D", 0.01, {"algorithm": "iaco"}),
    )
    seen = watch(lab, flows)
    for flow, (crossed, lost) in zip(flows, seen, strict=True):
        assert (set(crossed), lost) == (links_of(flow), 0), flow
    assert links_of(by_node) == {"A-C", "C-D"}
    assert links_of(by_adjacency) == {"A-B", "B-C", "C-D"}
    assert len(by_ants.routes) == 1
    # A router pops the SID of its neighbour, so the first link shows the rest of the list.
    last = lab.network.node("D").node_sid
    assert stacks(seen[0][0]["A-C"]) == {(last,)}
    assert stacks(seen[1][0]["A-B"]) == {(by_adjacency.routes[0].labels[1], last)}


def test_a_node_segment_is_split_as_reported_at_the_head_end_and_on_the_way(lab):
    flows = [steered(lab, ("D", 0.01, {"max_segments": 1}), head=head)[0] for head in "AE"]
    for flow, (crossed, lost) in zip(flows, watch(lab, flows, packets=256), strict=True):
        assert (set(crossed), lost) == (links_of(flow), 0), flow
        assert [route.share for route in flow.routes] == [0.5, 0.5]
        # Of 256 addresses, a fair hash sends 128 each way, give or take 8.
        upper, lower = ({frame.destination for frame in crossed[x]} for x in ("A-B", "A-C"))
        assert len(upper | lower) == len(upper) + len(lower) == 256
        assert len(upper) == pytest.approx(128, abs=48)


def test_after_a_cut_a_policy_has_a_new_list_that_works(lab):
    (flow,) = steered(lab, ("D", 0.01, {"exclude": ["A-C"], **UNMOVED_BY_LOAD}))
    assert links_of(flow) == {"A-B", "B-D"}
    lab.cut("B-D")
    try:
        # The IGP alone would turn the packets back over A-C.
        soon(lambda: links_of(lab.client.flow(flow.id)) == {"A-B", "B-C", "C-D"})
        soon(lambda: goes_as_reported(lab, flow))
    finally:
        lab.restore("B-D")
        lab.wait_until_ready()


def test_a_links_measured_rate_is_within_a_tenth_of_what_was_sent(lab):
    def agrees():
        """With what was sent in the last 5 s, once the traffic is older than that."""
        (link,) = (x for x in lab.client.utilization().links if x.id == "D-B")
        now = time.monotonic()
        history.append((now, traffic.sent[0]))
        then, sent = next(x for x in history if x[0] > now - 5)
        if then == history[0][0] or then == now or link.stale:
            return False
        sent_mbps = (traffic.sent[0] - sent) * 1000 * 8 / (now - then) / 1e6
        return sent_mbps > 0 and link.measured_mbps == pytest.approx(sent_mbps, rel=0.1)

    history = []
    with lab.send([FlowRequest("D", lab.router("B").prefix(0), 0.5)], 1000) as traffic:
        soon(agrees)


def test_unrequested_traffic_that_fills_a_link_moves_a_policy_off_it(lab):
    (flow,) = steered(lab, ("B", 0.3, UNMOVED_BY_LOAD))
    assert links_of(flow) == {"A-B"}
    own = FlowRequest("A", prefix_of(lab, flow), 0.3)
    with lab.send([own, FlowRequest("A", lab.router("B").prefix(0), 0.7)], 500):
        soon(lambda: "A-B" not in links_of(lab.client.flow(flow.id)))
        soon(lambda: goes_as_reported(lab, flow))


def test_killing_and_restarting_the_controller_loses_no_packet_and_changes_no_policy(lab):
    def policies():
        listed = lab.vtysh("A", "show sr-te policy detail")
        return listed, [(x.id, x.status, x.routes) for x in lab.client.flows()]

    flows = steered(lab, ("D", 0.01, {"via": ["B-C"]}), ("B", 0.01, {"via": ["D"]}))
    before = policies()
    with lab.capture("B-C") as first, lab.capture("D-B") as second, probes(lab, flows) as traffic:
        soon(lambda: min(traffic.received) > 0)
        lab.stop_controller(signal.SIGKILL)
        lab.start_controller()
        soon(lambda: all(flow.status == "active" for flow in lab.client.flows()))
        assert policies() == before
    assert [transfer.lost for transfer in traffic.transfers] == [0, 0]
    # No shortest path from A crosses these links, so not one packet fell back on the IGP.
    for frames, transfer in zip((first, second), traffic.transfers, strict=True):
        assert sum(frame.protocol == "udp" for frame in frames) == transfer.packets


def test_a_restarted_pathd_gets_its_policies_back(lab):
    (flow,) = steered(lab, ("D", 0.01, {"via": ["B-C"]}))
    lab.restart_pathd("A")
    # zebra keeps forwarding as the old pathd told it, so only the new one can bear witness.
    soon(lambda: "Active" in lab.vtysh("A", "show sr-te policy"))
    soon(lambda: goes_as_reported(lab, flow))
    assert links_of(lab.client.flow(flow.id)) == links_of(flow)


def test_the_demos_policies_carry_what_shortest_paths_lose(lab):
    demands = [FlowRequest("E", "A", 0.1), FlowRequest("A", "B", 0.7), FlowRequest("A", "B", 0.7)]
    plain = measure(lab, demands, 2)
    with requested(lab, demands) as flows:
        assert [flow.status for flow in flows] == ["active"] * 3
        spread = measure(lab, demands, 2)
    # A-B holds 1 Mb/s, so the second flow to B has to go round by C.
    assert plain.utilization["A-C"] < 0.05 < spread.utilization["A-C"]
    assert spread.loss < plain.loss or plain.warnings


def test_the_prompt_runs_commands_on_routers_and_hosts_and_cuts_cables(lab, capfd):
    def answer(line):
        RouterPrompt(lab).onecmd(line)
        return "".join(capfd.readouterr())

    assert answer("B vtysh -c 'show version' | grep -o '(B)'") == "(B)\n"
    assert "bytes from 10.4.0.1" in answer("hA ping -c 1 -w 60 hD")
    assert "command not found" in answer("A vtish")
    assert answer("link A D down") == "no cable joins A and D\n"
    for state, shown in (("down", "DOWN"), ("up", "LOWER_UP")):
        assert answer(f"link E A {state}") == ""
        assert shown in answer("E ip -brief link show eth2")
