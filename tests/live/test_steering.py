"""Label stacks, measurement and the closed loop, on real Open vSwitch."""

import time

import pytest

from sidestep import FlowRequest
from tests.live.packets import reaches, wait_for_packets
from tests.live.switches import reservations, tables
from tests.live.wheel import RIM
from tests.live.witness import Witness
from tests.waiting import eventually


@pytest.fixture
def lab(wheel):
    wheel.client.update_settings(rebalance=False)
    eventually(lambda: wheel.client.utilization().max_utilization == 0)
    yield wheel
    for flow in wheel.client.flows():
        wheel.client.remove_flow(flow.id)


def use_when_it_measures(lab, link_id, mbps):
    def agreeing():
        (use,) = (link for link in lab.client.utilization().links if link.id == link_id)
        return use.measured_mbps == pytest.approx(mbps, rel=0.05) and use

    return eventually(agreeing)


def stacks_on(lab, link, source, destination):
    with lab.capture(link) as frames:
        assert reaches(lab, source, destination, count=2)
    return {frame.labels for frame in frames if frame.protocol == "icmp"}


def test_a_capture_shows_the_labels_that_the_api_reports(lab):
    (route,) = lab.client.add_flow("A", "D", 1, exclude=["hub"]).routes
    assert len(route.labels) == 3
    assert stacks_on(lab, route.links[0], "A", "D") == {tuple(route.labels)}


def test_seven_segments_deliver_with_never_more_than_three_labels(lab):
    flow = lab.client.add_flow("A", "H", 1, **RIM)
    assert len(flow.routes[0].segments) == 7
    for hop in lab.client.trace(flow.id)[:-1]:
        assert stacks_on(lab, hop.link, "A", "H") == {tuple(hop.labels)}
        assert 1 <= len(hop.labels) <= 3


def test_tcp_with_full_size_packets_passes_a_steered_route(lab):
    flow = lab.client.add_flow("A", "H", 4, protocol="tcp", destination_port=80, **RIM)
    with lab.capture("A-B") as frames:
        traffic = lab.start_iperf([flow], 60)
        wait_for_packets(lab, "G-H", 300)
        traffic.stop()
    assert max(len(frame.data) for frame in frames) == 14 + 3 * 4 + 1500


def test_a_flow_changes_only_its_ingress_and_deleting_it_restores_everything(lab):
    lab.wait_until_ready()
    before, reserved = tables(lab), reservations(lab)
    flow = lab.client.add_flow("B", "E", 2.2, exclude=["hub"], police=True)
    assert [switch for switch, held in tables(lab).items() if held != before[switch]] == ["B"]
    lab.client.remove_flow(flow.id)
    lab.client.remove_flow(lab.client.add_flow("A", "H", 1, symmetric=True, **RIM).id)
    assert (tables(lab), reservations(lab)) == (before, reserved)


def test_unrequested_traffic_is_measured_and_the_next_request_avoids_it(lab):
    def in_the_matrix():
        matrices = lab.client.matrices()
        return matrices.U[matrices.nodes.index("A")][matrices.nodes.index("hub")]

    traffic = lab.start_iperf([FlowRequest("A", "C", 6)], 60)
    use = use_when_it_measures(lab, "A-hub", 6)
    assert not use.stale and use.reserved_mbps == 0
    eventually(lambda: in_the_matrix() == pytest.approx(0.6, rel=0.05))
    flow = lab.client.add_flow("A", "C", 2, destination_port=9)
    traffic.stop()
    assert {"A-hub", "hub-C"}.isdisjoint(flow.routes[0].links)


def test_a_requested_flow_counts_once(lab):
    flow = lab.client.add_flow("A", "C", 5, algorithm="shortest", destination_port=9)
    traffic = lab.start_iperf([flow], 60)
    eventually(lambda: lab.client.flow(flow.id).measured_mbps == pytest.approx(5, rel=0.15))
    eventually(lambda: use_when_it_measures(lab, "A-hub", 5).load_mbps < 5 * 1.15)
    traffic.stop()


@pytest.mark.parametrize("header", ["884703e83140", "81000001"], ids=["label", "bypass tag"])
def test_labelled_and_tagged_frames_from_a_host_are_dropped(lab, header):
    host, target = lab.host("A"), lab.host("C")
    assert reaches(lab, "A", "C")
    start = (target.mac + host.mac).replace(":", "")
    packet = "4500001c0000000040fd0000" + "0a000001" + "0a000003" + "00" * 26
    forged = start + header + ("0800" if header.startswith("81") else "") + packet
    program = (
        "import socket, sys; wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW);"
        "[wire.sendto(bytes.fromhex(x), (sys.argv[1], 0)) for x in sys.argv[2:]]"
    )
    with lab.capture("A-hub") as one, lab.capture("A-B") as other:
        interface = f"{lab.mininet_host('A')}-eth0"
        lab.run("python3", "-c", program, interface, forged, start + "0800" + packet, host="A")
        assert reaches(lab, "A", "C")
    marked = [frame for frame in one + other if b"\x40\xfd" in frame.data[20:32]]
    assert [(frame.labels, frame.vlans) for frame in marked] == [((), ())]


def test_two_flows_that_overload_a_link_are_parted_and_stay_so(lab):
    lab.client.update_settings(rebalance=True)
    flows = [
        lab.client.add_flow("A", "B", 0.1, algorithm="shortest", destination_port=port)
        for port in (5001, 5002)
    ]

    def links():
        return [set(lab.client.flow(flow.id).routes[0].links) for flow in flows]

    assert links()[0] == links()[1]
    lab.client.optimize(dry_run=True)  # A fresh installation has yet to compile the optimiser.
    traffic = lab.start_iperf([x.model_copy(update={"rate_mbps": 6.5}) for x in flows], 60)
    eventually(lambda: set.isdisjoint(*links()))
    parted = links()
    for _ in range(30):
        time.sleep(0.2)
        assert links() == parted
    assert traffic.running
    traffic.stop()


def test_optimize_lowers_the_peak_of_running_flows_without_loss(lab):
    flows = [
        lab.client.add_flow("A", "B", 3, algorithm="shortest", destination_port=port)
        for port in (5003, 5004)
    ]
    assert len(lab.client.optimize(dry_run=True).moves) == 1
    assert [lab.client.flow(flow.id).routes for flow in flows] == [flow.routes for flow in flows]
    traffic = Witness(lab, *flows)
    (move,) = lab.client.optimize().moves
    traffic.wait_for(100)
    with lab.capture("A-B") as direct, lab.capture("A-hub") as by_hub:
        assert traffic.lost() == 0
    ports = [{x.destination_port for x in way if x.protocol == "udp"} for way in (direct, by_hub)]
    assert move.after[0].links == ["A-B"] and ports in ([{5003}, {5004}], [{5004}, {5003}])
