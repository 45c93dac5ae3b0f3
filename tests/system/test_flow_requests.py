from concurrent.futures import ThreadPoolExecutor

import pytest

from sidestep import ApiError
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.openflow_numbers import Message
from tests.waiting import eventually

# The long way from A to H crosses only heavy links, so each needs an adjacency segment.
LADDER = network_of(
    [(one, other, {"weight": 9}) for one, other in zip("ABCDEFG", "BCDEFGH", strict=True)]
    + [(node, "hub", {}) for node in "ABCDEFGH"]
)


def refusal(action, *arguments, **fields):
    with pytest.raises(ApiError) as caught:
        action(*arguments, **fields)
    return caught.value.status, str(caught.value)


def test_a_flow_touches_only_its_ingress_and_deleting_it_restores_everything(ring):
    ring.client.add_flow("h1", "h2", 0.1, destination_port=1)
    tables, reserved, sent = ring.contents(), ring.reserved(), ring.modifications()

    flow = ring.client.add_flow("h1", "h2", 0.7, exclude=["A-B"])
    assert ring.send("h1", "h2").links == flow.routes[0].links == ["A-D", "D-C", "C-B"]
    assert ring.modifications() == sent | {"A": sent["A"] + 1}

    ring.client.remove_flow(flow.id)
    assert (ring.contents(), ring.reserved()) == (tables, reserved)
    assert ring.send("h1", "h2").links == ["A-B"]


def test_of_fifty_simultaneous_requests_for_a_tenth_exactly_ten_are_admitted(tmp_path):
    with FakeNetwork(network_of("A-B B-C", capacity_mbps=1), tmp_path) as net:

        def ask(port):
            try:
                return net.client.add_flow("h1", "h3", 0.1, destination_port=port).status
            except ApiError as error:
                return error.status

        with ThreadPoolExecutor(50) as threads:
            answers = list(threads.map(ask, range(1, 51)))
        assert (answers.count("active"), answers.count(409)) == (10, 40)


def test_a_refusal_names_the_bottleneck(ring):
    ring.client.add_flow("h1", "h2", 7)
    ring.client.add_flow("h4", "h3", 4.8)
    assert refusal(ring.client.add_flow, "h1", "h3", 8) == (
        409,
        "needs 8 Mb/s; the widest path within 3 segments has 5.2 (D-C)",
    )


def test_repeating_a_request_changes_nothing_and_reusing_its_id_or_traffic_is_refused(ring):
    first = ring.client.add_flow("h1", "h3", 2, id="video", destination_port=80)
    sent = ring.modifications()
    again = ring.client.add_flow("h1", "h3", 2, id="video", destination_port=80)
    assert again.routes == first.routes
    assert refusal(ring.client.add_flow, "h1", "h3", 3, id="video")[0] == 409
    status, reason = refusal(
        ring.client.add_flow, "10.0.0.1", "h3", 1, protocol="tcp", destination_port=80
    )
    assert status == 409 and '"video" already carries' in reason
    assert ring.modifications() == sent


def test_the_most_specific_flow_takes_a_packet(ring):
    left, right = ["A-B", "B-C"], ["A-D", "D-C"]
    ring.client.add_flow("A", "C", 1, exclude=["B"])
    assert ring.send("h1", "h3").links == right
    ring.client.add_flow("10.0.0.0/31", "h3", 1, exclude=["D"])
    assert ring.send("h1", "h3").links == left
    ring.client.add_flow("h1", "h3", 1, exclude=["B"], source_port=5)
    ring.client.add_flow("h1", "h3", 1, exclude=["D"], destination_port=6)
    assert ring.send("h1", "h3", ports=(5, 9), protocol=6).links == right
    assert ring.send("h1", "h3", ports=(5, 6)).links == left
    assert ring.send("h2", "h3").stacks == [()]


def test_a_prefix_over_several_switches_is_refused_with_the_cure(ring):
    status, reason = refusal(ring.client.add_flow, "10.0.0.0/24", "h3", 1)
    assert status == 422 and "one flow per switch" in reason


def test_long_routes_share_binding_sids_which_go_with_their_last_user(tmp_path):
    with FakeNetwork(LADDER, tmp_path) as net:
        tables, long_way = net.contents(), {"exclude": ["hub"], "max_segments": 7}
        first = net.client.add_flow("A", "H", 1, destination_port=1, **long_way)
        assert len(first.routes[0].segments) == 7
        sent = net.modifications()
        second = net.client.add_flow("A", "H", 1, protocol="udp", destination_port=2, **long_way)
        assert net.modifications() == sent | {"A": sent["A"] + 2}  # For IPv4 and IPv6.

        net.client.remove_flow(first.id)
        journey = net.send("A", "H", ports=(9, 2))
        assert journey.links == second.routes[0].links and journey.delivered_to
        assert journey.stacks == [tuple(hop.labels) for hop in net.client.trace(second.id)[:-1]]
        net.client.remove_flow(second.id)
        assert net.contents() == tables


@pytest.mark.parametrize("refusing", ["A", "C"])
def test_a_failed_install_is_reported_and_rolled_back(tmp_path, refusing):
    with FakeNetwork(LADDER, tmp_path) as net:
        tables = net.contents()
        net.switches[refusing].refuse = lambda kind, body: (
            kind == Message.FLOW_MOD and body[17] == 0
        )
        status, reason = refusal(net.client.add_flow, "A", "H", 1, exclude=["hub"], max_segments=7)
        assert status == 503 and f"switch {refusing} refused" in reason and "TABLE_FULL" in reason
        net.wait_until_ready()
        assert net.contents() == tables and not any(net.reserved().values())
        net.restart_controller()
        assert net.client.flows() == []


def test_a_change_that_fails_leaves_the_flow_as_it_was(ring):
    flow = ring.client.add_flow("h1", "h2", 4)
    reserved = ring.reserved()
    assert refusal(ring.client.update_flow, flow.id, rate_mbps=11)[0] == 409
    ring.switches["A"].refuse = lambda kind, body: kind == Message.FLOW_MOD
    assert refusal(ring.client.update_flow, flow.id, exclude=["A-B"])[0] == 503
    assert ring.client.flow(flow.id).routes == flow.routes and ring.reserved() == reserved
    assert ring.send("h1", "h2").stacks == [tuple(flow.routes[0].labels)]


@pytest.mark.parametrize("change", [{"exclude": ["B-C"]}, {"rate_mbps": 1, "police": True}])
def test_the_room_that_a_change_gives_up_is_kept_until_the_switches_confirm_it(
    ring, patience, change
):
    flow = ring.client.add_flow("h1", "h3", 8, algorithm="shortest")
    assert flow.routes[0].links == ["A-B", "B-C"]
    ring.switches["A"].stalled = True
    with ThreadPoolExecutor() as threads:
        changing = threads.submit(ring.client.update_flow, flow.id, **change)
        eventually(lambda: ring.reserved()["B-C"] < 8)
        assert refusal(ring.client.add_flow, "h2", "h3", 8, exclude=["A"])[0] == 409
        ring.switches["A"].stalled = False  # It reads on at the next message.
        assert changing.result().status == "active"
    assert ring.client.add_flow("h2", "h3", 8, exclude=["A"]).status == "active"


def test_a_flow_may_grow_into_the_room_that_it_holds(ring):
    flow = ring.client.add_flow("h1", "h2", 8, exclude=["D"])
    assert ring.client.update_flow(flow.id, rate_mbps=10).routes == flow.routes


def test_a_batch_admits_what_fits_and_a_malformed_one_admits_nothing(ring):
    requests = [
        {"source": "h1", "destination": "h3", "rate_mbps": 6, "destination_port": port}
        for port in (1, 2, 3)
    ]
    wrong = {"source": "h1", "destination": "nowhere", "rate_mbps": 1}
    status, reason = refusal(ring.client.add_flows, [*requests, wrong])
    assert (status, ring.client.flows()) == (422, []) and reason.startswith("flow 4: no node")
    assert [x.status for x in ring.client.add_flows(requests)] == ["active", "active", "rejected"]


def test_replies_of_a_symmetric_flow_take_its_path_and_its_reservation(ring):
    ring.client.add_flow("h1", "h2", 3, symmetric=True, exclude=["A-B"], destination_port=80)
    assert ring.send("h2", "h1", ports=(80, 5)).links == ["B-C", "C-D", "D-A"]
    assert ring.reserved()["C-D"] == ring.reserved()["D-C"] == 3


def test_holding_ends_a_flow_also_across_a_restart(ring):
    tables = ring.contents()
    ring.client.add_flow("h1", "h3", 1, holding=1.5)
    staying = ring.client.add_flow("h2", "h3", 1, holding=600)
    ring.restart_controller()
    eventually(lambda: [flow.id for flow in ring.client.flows()] == [staying.id])
    eventually(lambda: ring.contents()["A"] == tables["A"])


def test_a_stalled_switch_holds_up_no_other_and_is_found_dead(ring, patience, monkeypatch):
    ring.switches["A"].stalled = True
    with ThreadPoolExecutor() as threads:
        stuck = threads.submit(refusal, ring.client.add_flow, "h1", "h3", 1)
        eventually(lambda: [x.status for x in ring.client.flows()] == ["pending"])
        assert ring.client.add_flow("h2", "h3", 1).status == "active"
        assert not stuck.done()
        monkeypatch.undo()
        assert stuck.result() == (503, "switch A is not connected")
    assert ring.client.health().switches == 3
    eventually(lambda: {x.source for x in ring.client.utilization().links if x.stale} == {"A"})
    assert all(x.stale for x in ring.client.utilization().links if x.source == "A")


def test_a_flow_that_waits_for_a_stalled_switch_holds_up_no_other_flows_end(ring, patience):
    ring.switches["A"].stalled = True
    with ThreadPoolExecutor() as threads:
        stuck = threads.submit(ring.client.add_flow, "h1", "h3", 1, id="stuck", holding=0)
        eventually(ring.client.flows)
        ring.client.add_flow("h2", "h3", 1, holding=0.5)
        eventually(lambda: [flow.id for flow in ring.client.flows()] == ["stuck"])
        ring.reconnect("A")
        assert stuck.exception().status == 503


def test_a_change_that_is_rolled_back_leaves_the_flow_where_its_host_has_moved(ring, patience):
    flow = ring.client.add_flow("h1", "h2", 1)
    (ingress := ring.switches["A"]).stalled = True
    with ThreadPoolExecutor() as threads:
        stuck = threads.submit(refusal, ring.client.update_flow, flow.id, police=True)
        eventually(lambda: Message.METER_MOD in ingress.unread)
        ring.move_host("h2", "D", 9)
        ring.ask_arp("h2", "10.0.0.2")
        eventually(lambda: ring.client.flow(flow.id).routes[0].path == ["A", "D"])
        ring.reconnect("A")
        ingress.stalled = False
        assert stuck.result()[0] == 503
    eventually(lambda: [x.path for x in ring.client.flow(flow.id).routes] == [["A", "D"]])


def test_a_dry_run_foresees_that_grants_grow_into_the_room_it_frees(tmp_path):
    with FakeNetwork(network_of("A-B A-C C-B", capacity_mbps=10), tmp_path) as net:
        net.client.add_flow("A", "B", 3, algorithm="shortest", destination_port=1)
        net.client.add_flow("A", "B", 10, algorithm="utility", exclude=["C"], destination_port=2)
        foreseen, done = net.optimize(dry_run=True), net.optimize()
        assert len(foreseen.moves) == len(done.moves) == 1
        assert foreseen.max_utilization == done.max_utilization == pytest.approx(1, abs=0.01)
