import asyncio
import random
import threading
from dataclasses import replace

from sidestep.control.installer import FLOWS_AT_ONCE
from sidestep.control.settings import Settings
from sidestep.engine.engine import Engine
from sidestep.formats.topology import load_topology
from sidestep.model import FlowRequest
from sidestep.store.sqlite import SqliteStore
from tests.control.plain_plane import PlainPlane, add, in_a_loop, running, until
from tests.networks import network_of

ABILENE = load_topology("abilene")


async def fill(controller, count, **terms):
    draw, nodes = random.Random(0), list(ABILENE.node_index)
    requests = [
        FlowRequest(*draw.sample(nodes, 2), 0.01, destination_port=port, **terms)
        for port in range(1, count + 1)
    ]
    await controller.lead(lambda leader: leader.requests.add(requests))


@in_a_loop
async def test_a_cut_encodes_only_flows_whose_routes_change_and_ends_as_the_engine_would(tmp_path):
    async with running(plane := PlainPlane(ABILENE), tmp_path) as controller:
        await fill(controller, 1000)
        before, cut = dict(plane.installed), "Denver-Kansas City"
        fresh = Engine(ABILENE, controller.options.algorithm)
        for flow in before.values():
            fresh.put(flow)
        plane.encoded_ids, plane.installs = [], []
        await plane.cut(cut)
        fresh.set_network(
            replace(ABILENE, links=[x for x in ABILENE.links if x.id not in plane.down])
        )
        assert plane.installed == fresh.flows
        changed = {name for name, flow in before.items() if flow != plane.installed[name]}
        assert FLOWS_AT_ONCE < len(changed) < 1000 and set(plane.encoded_ids) == changed
        assert max(map(len, plane.installs)) <= FLOWS_AT_ONCE


@in_a_loop
async def test_while_it_waits_for_its_turn_a_flow_shows_its_old_route_and_may_be_removed(tmp_path):
    async with running(plane := PlainPlane(ABILENE), tmp_path) as controller:
        await fill(controller, 600)
        flows, before = controller.replica.flows, dict(plane.installed)
        cutting = asyncio.create_task(plane.cut("Denver-Kansas City"))
        await asyncio.sleep(0)
        waiting = sorted(flows.outdated)
        assert {flows.flow(x).status for x in waiting} == {"pending"}
        assert all(flows.flow(x).routes == before[x].routes for x in waiting)
        await controller.lead(lambda leader: leader.requests.remove(waiting[::2]))
        await cutting
        assert plane.installed == controller.replica.engine.flows and not flows.outdated


@in_a_loop
async def test_a_flow_that_is_cut_off_is_down_and_returns_with_the_cable(tmp_path):
    async with running(plane := PlainPlane(network_of("A-B B-C")), tmp_path) as controller:
        flow = await add(controller, "A", "C", 1)
        await plane.cut("B-C")
        assert not plane.installed and "in parts" in controller.warnings()[0]
        await plane.cut("B-C", up=True)
        assert plane.installed == {flow.id: flow} and not controller.warnings()


@in_a_loop
async def test_a_reroute_that_waits_for_a_slow_store_is_stored_at_a_stop(tmp_path, monkeypatch):
    network = network_of("A-B B-D A-C C-D A-E E-F F-D")
    stopping, write = threading.Event(), SqliteStore.write
    async with running(plane := PlainPlane(network), tmp_path) as controller:
        flow = await add(controller, "A", "D", 1)
        monkeypatch.setattr(SqliteStore, "write", lambda *x: stopping.wait(20) and write(*x))
        await plane.cut("A-B")
        await plane.cut("A-C")
        stopping.set()
    async with running(again := PlainPlane(network), tmp_path):
        assert again.links_of(flow.id) == [["A-E", "E-F", "F-D"]]


@in_a_loop
async def test_a_host_that_moves_takes_its_own_flows_along_and_no_others(tmp_path):
    async with running(plane := PlainPlane(network_of("A-B B-C")), tmp_path) as controller:
        await add(controller, "10.0.0.1", "10.0.0.2", 1, id="to")
        await add(controller, "10.0.0.1", "10.0.0.3", 1, id="other")
        plane.encoded_ids.clear()
        plane.by_address["10.0.0.2"] = replace(plane.by_address["10.0.0.2"], switch="C")
        plane.listener.hosts_changed(["10.0.0.2"], [])
        await until(lambda: plane.links_of("to") == [["A-B", "B-C"]])
        assert plane.encoded_ids == ["to"]


@in_a_loop
async def test_the_closed_loop_uses_the_default_algorithms_own_plan(tmp_path, monkeypatch):
    monkeypatch.setattr("sidestep.control.rebalancer._SEARCH_SECONDS", 60)
    diamond = network_of("A-B B-D A-C C-D", capacity_mbps=10)
    settings = Settings("symmetric", rebalance=True)
    async with running(
        plane := PlainPlane(diamond), tmp_path, "symmetric", settings=settings
    ) as it:
        await add(it, "A", "D", 4, id="even", symmetric=True)
        assert len(plane.links_of("even")) == 2
        for _ in range(3):  # Only that plan gives a split flow other shares.
            await plane.measure({"even": 4}, {"A-B": 7.5, "B-A": 7.5})
        await until(lambda: plane.links_of("even") == [["A-C", "C-D"]])


@in_a_loop
async def test_optimize_installs_independent_moves_together_and_overloads_nothing(tmp_path):
    diamond = network_of("A-B B-D A-C C-D", capacity_mbps=10)
    async with running(plane := PlainPlane(diamond), tmp_path) as controller:
        for port in range(1, 41):
            await add(controller, "A", "D", 0.25, destination_port=port, algorithm="shortest")
        plane.installs.clear()
        done = await controller.lead(lambda leader: leader.rebalancer.optimize(60, None, False))
        assert [len(flows) for flows in plane.installs] == [len(done.moves)] == [20]
        assert controller.replica.engine.peak() == 0.5
