"""After either side restarts, only the difference is sent."""

import socket
import time
from dataclasses import replace

import pytest

from sidestep import ApiError
from sidestep.pcep import configured, session
from tests import pcep_bytes as pcep
from tests.etcd import Cluster
from tests.fake_routers import FakeRouters
from tests.pcep.conftest import KITE
from tests.waiting import eventually

B, D = "127.0.1.2", "127.0.1.3"


@pytest.fixture
def router(net):
    """With initiated policies, two of its own that have one name, and one that is not delegated."""
    router = net.connect("A")
    net.client.add_flow("A", "D", 3, id="one", via=["B"])
    net.client.add_flow("A", "D", 2.5, id="two", algorithm="iaco")
    router.configure("-CP", D, [], pcep.bandwidth(1))
    router.configure("-CP", D, [], pcep.bandwidth(12))
    router.configure("hand", B, [15000], pcep.bandwidth(1), delegated=False)
    wait_for_five(net)
    return router


def wait_for_five(net):
    eventually(lambda: [x.status for x in net.client.flows()] == ["active"] * 5)
    net.wait_until_ready()
    return {flow.id: flow for flow in net.client.flows()}


def restart_controller(net):
    net.stop_controller()
    eventually(lambda: not net["A"].is_connected)
    net.start_controller()


def test_a_restarted_controller_sends_nothing(net, router):
    flows, reserved = wait_for_five(net), net.reserved()
    restart_controller(net)
    assert net.reserved() == reserved
    router.lsps = {100 - plsp_id: lsp for plsp_id, lsp in reversed(router.lsps.items())}
    net.connect("A")
    assert wait_for_five(net) == flows and not router.commands


def test_only_what_changed_meanwhile_is_sent(net, router):
    before = {lsp.name: lsp.labels for lsp in router.lsps.values() if lsp.color}
    router.hang_up()
    net.wait_until_ready()
    net.client.remove_flow("two")
    next(iter(router.lsps.values())).labels = [16005, 16003]
    net.connect("A")
    assert sorted((x.kind, x.removes) for x in router.commands) == [(11, False), (12, True)]
    kept = {lsp.name: lsp.labels for lsp in router.lsps.values() if lsp.color}
    assert len(kept) == 1 and kept.items() <= before.items()


def test_a_restarted_router_gets_its_policies_back(net, router, monkeypatch):
    monkeypatch.setattr(configured, "AFTER_SYNCHRONISATION_SECONDS", 60)
    flows, lists = wait_for_five(net), sorted(router.lists())
    router.hang_up()
    router.lsps = {x: lsp for x, lsp in router.lsps.items() if not lsp.delegated}
    net.connect("A")
    for mbps in (12, 1):  # With its own reservation in the way, the first would not fit again.
        labels = router.ask(D, pcep.bandwidth(mbps))
        router.configure("-CP", D, labels, pcep.bandwidth(mbps))
    assert wait_for_five(net) == flows and sorted(router.lists()) == lists
    assert [x.kind for x in router.commands] == [pcep.INITIATE] * 2


def test_policies_that_a_router_no_longer_has_end(net, router, monkeypatch):
    monkeypatch.setattr(configured, "AFTER_SYNCHRONISATION_SECONDS", 0)
    router.hang_up()
    router.lsps = {x: lsp for x, lsp in router.lsps.items() if lsp.color}
    net.connect("A")
    eventually(lambda: [x.id for x in net.client.flows()] == ["one", "two"])


def test_a_controller_without_state_keeps_routers_own_lists_where_they_fit(tmp_path):
    with FakeRouters(KITE, tmp_path) as net:
        net["A"].configure("fits", D, [15000, 16003], pcep.bandwidth(1))
        net["A"].configure("too-wide", D, [16003], pcep.bandwidth(15))
        router = net.connect("A")
        eventually(lambda: router.lists()[1] != [16003])
        assert router.lists()[0] == [15000, 16003] and len(router.commands) == 1


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def pair(tmp_path):
    with Cluster(tmp_path) as etcd, FakeRouters(KITE, etcd.location()) as leader:
        leader.connect("A")
        leader.client.add_flow("A", "D", 15, id="video")
        yield leader, FakeRouters(KITE, etcd.location())


def test_a_standby_sends_nothing_and_takes_over_once_the_router_delegates(pair):
    leader, standby = pair
    ((plsp_id, lsp),) = leader["A"].lsps.items()
    with standby:
        standby["A"].lsps = {plsp_id: replace(lsp, delegated=False)}
        router = standby["A"].connect(standby.port)
        eventually(lambda: standby.client.health().switches and standby.client.health().flows)
        assert standby.client.flow("video") == leader.client.flow("video")
        leader.stop_controller()
        standby.wait_until_ready()
        with pytest.raises(ApiError, match="not delegated"):
            standby.client.update_flow("video", rate_mbps=1)
        assert not router.commands
        router.change(plsp_id, delegated=True)
        router.ask(B)
        standby.client.remove_flow("video")
        assert not router.lsps


def test_a_standby_that_routers_prefer_refuses_them_until_it_leads(pair, monkeypatch):
    leader, standby = pair
    monkeypatch.setattr(session, "ELECTION_SECONDS", 0.1)
    with standby:
        standby["A"].lsps = dict(leader["A"].lsps)
        router = standby["A"].connect(standby.port)
        eventually(lambda: not router.is_connected)
        assert not is_listening(standby.port)
        leader.stop_controller()
        eventually(lambda: is_listening(standby.port))
        standby.connect("A")
        assert standby.client.flow("video").status == "active" and not router.commands


def test_a_policy_outlasts_the_wait_for_its_router_to_turn_to_this_controller(pair, monkeypatch):
    """FRR tells its second PCE nothing of a path that it has asked the first one for."""
    monkeypatch.setattr(configured, "AFTER_SYNCHRONISATION_SECONDS", 0)
    net, _ = pair
    net.client.remove_flow("video")
    router = net.connect("A")
    router.configure("CP", D, [], pcep.bandwidth(1))
    eventually(lambda: router.commands)
    router.hang_up()
    router.lsps = {}
    net.connect("A")
    time.sleep(0.6)  # Two of the PCE's ticks.
    assert net.client.flows()
    monkeypatch.setattr(configured, "WITHOUT_DELEGATION_SECONDS", 0)
    net.connect("A")
    eventually(lambda: not net.client.flows())


def test_two_policies_that_claim_one_of_sidesteps_names_do_not_break_the_session(net):
    for _ in range(2):
        net["A"].configure(f"sidestep-7-{D}", D, [16003], delegated=False)
    assert net.connect("A").ask(B) == [16002]
