"""Two controllers on three etcd members, with real switches and traffic."""

import signal
import socket
import threading
import time

import httpx
import pytest

from sidestep import ApiError, Client
from tests.live.redundant import redundant_testbed
from tests.live.switches import tables, youngest_entry
from tests.waiting import eventually


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    with redundant_testbed(tmp_path_factory.mktemp("cluster")) as bed:
        yield bed


def test_a_standby_serves_reads_and_redirects_writes(bed):
    leader, standby = bed.roles()
    assert standby.health().leader == leader.url
    body = {"source": "B", "destination": "C", "rate_mbps": 1, "id": "via-standby"}
    response = httpx.post(f"{standby.url}/api/v1/flows", json=body, trust_env=False)
    assert (response.status_code, response.headers["location"]) == (
        307,
        f"{leader.url}/api/v1/flows",
    )
    flow = standby.client.add_flow(**body)
    eventually(lambda: flow.routes in [x.routes for x in standby.client.flows() if x.id == flow.id])
    standby.client.remove_flow(flow.id)
    eventually(lambda: [x.id for x in standby.client.flows()] == ["video"])


def test_a_handover_changes_no_rule(bed):
    leader, standby = bed.roles()
    began = time.monotonic()
    leader.process.terminate()
    assert leader.process.wait() == 0
    eventually(lambda: standby.health().ready)
    assert time.monotonic() - began < youngest_entry(bed.lab)
    leader.start()


def test_killing_the_leader_under_requests_loses_no_packet_and_no_acknowledged_flow(bed):
    leader, standby = bed.roles()
    traffic, acknowledged, stop = bed.traffic(), [], threading.Event()

    def keep_asking():
        for port in range(1, 2000):
            if stop.wait(0.02):
                return
            flow = bed.client.add_flow("B", "C", 0.001, id=f"r{port}", destination_port=port)
            acknowledged.append(flow.id)

    asker = threading.Thread(target=keep_asking)
    asker.start()
    try:
        eventually(lambda: len(acknowledged) >= 10)
        leader.kill()
        enough = len(acknowledged) + 10
        eventually(lambda: len(acknowledged) >= enough, 40)
    finally:
        stop.set()
        asker.join()
    flows = {flow.id: flow.status for flow in standby.client.flows()}
    assert flows == dict.fromkeys(["video", *acknowledged], "active")
    leader.start()
    assert traffic.lost() == 0
    for flow_id in acknowledged:
        bed.client.remove_flow(flow_id)


def test_a_leader_that_is_paused_past_its_lease_changes_nothing_when_it_wakes(bed):
    former, successor = bed.roles()
    former.process.send_signal(signal.SIGSTOP)
    try:
        # It finds this request waiting when it wakes, before it can learn that it was deposed.
        waiting = socket.create_connection(("127.0.0.1", int(former.url.rpartition(":")[2])))
        waiting.sendall(b"DELETE /api/v1/flows/video HTTP/1.1\r\nHost: localhost\r\n\r\n")
        with Client([former.url, successor.url], timeout=3600) as client:
            client.update_flow("video", exclude=["C"])
        successor.client.update_link("A-C", weight=3)
        eventually(lambda: successor.health().ready)
        before, records = tables(bed.lab), bed.records()
    finally:
        former.process.send_signal(signal.SIGCONT)
    woken = time.monotonic()
    with waiting:
        assert waiting.recv(12).split()[1] in (b"307", b"503")
    assert bed.roles() == (successor, former)
    assert time.monotonic() - woken < youngest_entry(bed.lab)
    assert (tables(bed.lab), bed.records()) == (before, records)


def test_one_etcd_member_lost_costs_nothing_and_two_refuse_writes_until_they_return(bed):
    bed.roles()
    traffic, first = bed.traffic(), bed.cluster.leader()
    bed.cluster.kill(first)
    bed.client.add_flow("B", "C", 1, id="with-two")
    bed.cluster.kill(second := (first + 1) % 3)
    for member in bed.members:
        with pytest.raises(ApiError, match="quorum") as refusal:
            member.client.add_flow("C", "B", 1, id="without-quorum")
        assert refusal.value.status == 503
        assert eventually(
            lambda member=member: {"video", "with-two"} <= {x.id for x in member.client.flows()}
        )
    bed.cluster.start(first, second)
    assert bed.client.add_flow("D", "A", 1, id="afterwards").status == "active"
    assert {"video", "with-two", "afterwards"} <= {flow.id for flow in bed.client.flows()}
    assert traffic.lost() == 0
