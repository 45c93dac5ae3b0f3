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
from tests.networks import network_of
from tests.waiting import eventually

pytestmark = pytest.mark.timeout(600)

PATIENCE_SECONDS = 120
CAPACITY_MBPS = 1.0
# A reaches D over B and over C alike. Only an adjacency SID leads across the heavy link B-C.
KITE = network_of(
    [(*ends, {"capacity_mbps": CAPACITY_MBPS}) for ends in ("AB", "AC", "BD", "CD")]
    + [("B", "C", {"capacity_mbps": CAPACITY_MBPS, "weight": 5})]
)
SMALL_FRAME_BYTES = 100
colors = count(1)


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


def steered(lab, *requests):
    """Make a policy from A for each (destination, rate, terms), and route a prefix into it."""
    flows = [
        lab.client.add_flow("A", destination, rate, color=next(colors), **terms)
        for destination, rate, terms in requests
    ]
    lab.steer("A", {prefix_of(lab, flow): flow.color for flow in flows})
    soon(lambda: all(lab.client.flow(flow.id).status == "active" for flow in flows))
    soon(lambda: all(carries(lab, flow) for flow in flows))
    return [lab.client.flow(flow.id) for flow in flows]


def prefix_of(lab, flow):
    return lab.router(flow.destination).prefix(flow.color)


def carries(lab, flow):
    """Whether the head end's kernel has the coloured route."""
    return prefix_of(lab, flow) in lab.run("ip", "route", "show", "proto", "static", on="A")


def probes(lab, flows):
    """Small packets that load no link, to the prefix of each flow."""
    return lab.send([FlowRequest("A", prefix_of(lab, x), 0.1) for x in flows], SMALL_FRAME_BYTES)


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


def test_packets_cross_exactly_the_links_that_the_api_reports(lab):
    flows = by_node, by_adjacency, split, ants = steered(
        lab,
        ("D", 0.01, {"exclude": ["B"], "via": ["C"]}),
        ("D", 0.01, {"via": ["B-C"]}),
        ("D", 0.01, {"max_segments": 1}),
        ("D", 0.01, {"algorithm": "iaco"}),
    )
    seen = watch(lab, flows, packets=256)
    for flow, (crossed, lost) in zip(flows, seen, strict=True):
        assert (set(crossed), lost) == (links_of(flow), 0), flow

    # A router pops the SID of its neighbour, so the first link shows the rest of the list.
    assert links_of(by_node) == {"A-C", "C-D"}
    assert stacks(seen[0][0]["A-C"]) == {(lab.network.node("D").node_sid,)}
    assert links_of(by_adjacency) == {"A-B", "B-C", "C-D"}
    assert [segment.link for segment in by_adjacency.routes[0].segments].count("B-C") == 1
    assert stacks(seen[1][0]["A-B"]) == {tuple(by_adjacency.routes[0].labels[1:])}
    assert len(ants.routes) == 1

    assert links_of(split) == {"A-B", "B-D", "A-C", "C-D"}
    assert [route.share for route in split.routes] == [0.5, 0.5]
    # Of 256 addresses, a fair hash sends 128 each way, give or take 8.
    upper, lower = ({frame.destination for frame in seen[2][0][x]} for x in ("A-B", "A-C"))
    assert len(upper | lower) == len(upper) + len(lower) == 256
    assert len(upper) == pytest.approx(128, abs=48)


def test_after_a_cut_a_policy_has_a_new_list_that_works(lab):
    (flow,) = steered(lab, ("D", 0.01, {"exclude": ["A-C"]}))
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
    (flow,) = steered(lab, ("B", 0.3, {}))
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
