import re
from pathlib import Path

import pytest

import sidestep.control
from sidestep.control.errors import ConflictError, UnavailableError
from sidestep.dataplane import Capabilities
from sidestep.model import FlowRequest
from tests.control.plain_plane import PlainPlane, add, in_a_loop, running, until
from tests.halves import Halves
from tests.networks import network_of

DIAMOND = network_of("A-B B-D A-C C-D", capacity_mbps=10)
UPPER, LOWER = [["A-B", "B-D"]], [["A-C", "C-D"]]


def test_control_has_no_word_of_a_protocol():
    for file in Path(sidestep.control.__file__).parent.glob("*.py"):
        assert not re.search(r"dpid|cookie|frame|openflow|\brules?\b", file.read_text(), re.I), file


@in_a_loop
async def test_flows_are_installed_stored_and_there_again_after_a_restart(tmp_path):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        await add(controller, "A", "D", 7, id="one")
        await add(controller, "10.0.0.1", "10.0.0.3", 7, id="two")
        with pytest.raises(ConflictError, match="needs 7 Mb/s"):
            await add(controller, "A", "D", 7, destination_port=9)
        assert [plane.links_of(x) for x in plane.installed] == [UPPER, LOWER]
    async with running(again := PlainPlane(DIAMOND), tmp_path) as controller:
        assert again.installed == plane.installed
        await controller.lead(lambda leader: leader.requests.remove(["one"]))
        assert list(again.installed) == ["two"]


@in_a_loop
async def test_a_change_that_the_network_refuses_is_undone_in_the_engine_and_the_store(tmp_path):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        flow = await add(controller, "A", "D", 7)
        plane.refused = {"A-C"}
        with pytest.raises(UnavailableError, match="a node refused it"):
            await controller.lead(lambda x: x.requests.change(flow.id, {"exclude": ("B",)}))
        with pytest.raises(UnavailableError):
            await add(controller, "A", "C", 1)
        assert controller.replica.engine.flows == plane.installed == {flow.id: flow}
    async with running(again := PlainPlane(DIAMOND), tmp_path):
        assert again.installed == {flow.id: flow}


@in_a_loop
async def test_a_flow_that_keeps_being_refused_is_logged_once_for_each_outage(tmp_path, caplog):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        await add(controller, "A", "D", 7, id="f")
        for outages in (1, 2):
            plane.refused = {"A-C"}
            for _ in range(3):  # Any news of the topology has it tried again.
                await plane.cut("A-B")
                await until(lambda: "f" not in plane.installed)
            assert caplog.text.count("Flow f is down: a node refused it") == outages
            await plane.cut("A-B", up=True)
            await until(lambda: "f" in plane.installed)


@pytest.mark.parametrize(
    ("lacks", "terms", "cause"),
    [
        ({"ports": False}, {"protocol": "udp"}, "cannot match by protocol or port"),
        ({"meters": False}, {"police": True}, "no meters"),
        ({"splits": False}, {}, "cannot split"),
        ({"most_segments": 1}, {}, "at most 1 segments"),
    ],
)
@in_a_loop
async def test_what_the_data_plane_cannot_do_is_refused_by_name(tmp_path, lacks, terms, cause):
    plane = PlainPlane(DIAMOND, Capabilities(**lacks))
    async with running(plane, tmp_path, Halves) as controller:
        with pytest.raises(ConflictError, match=cause):
            await add(controller, "A", "D", 1, **terms)
        assert not plane.installed and not controller.replica.flows.intents


@pytest.mark.parametrize(("own_mbps", "admitted"), [(7, True), (2, False), (0, False)])
@in_a_loop
async def test_only_a_requests_own_part_of_the_load_is_not_in_its_way(tmp_path, own_mbps, admitted):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        await add(controller, "A", "C", 7)
        await plane.measure(link_mbps={"A-B": 7, "B-D": 7})
        plane.offered_mbps[9] = own_mbps
        request = FlowRequest("A", "D", 7, protocol="udp", destination_port=9)
        (verdict,) = await controller.lead(lambda leader: leader.requests.add([request]))
        assert (verdict.error is None, len(plane.installed)) == (admitted, 1 + admitted)


@in_a_loop
async def test_a_flow_ends_when_its_holding_time_is_up(tmp_path):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        await add(controller, "A", "D", 1, holding=0.1)
        await add(controller, "A", "B", 1, id="stays")
        await until(lambda: list(plane.installed) == ["stays"])


@in_a_loop
async def test_a_flow_that_sent_more_than_it_reserved_leaves_no_load_behind(tmp_path):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        flow = await add(controller, "A", "D", 1)
        await plane.measure({flow.id: 6})
        assert controller.replica.engine.peak() == 0.6
        await controller.lead(lambda leader: leader.requests.remove([flow.id]))
        assert controller.replica.engine.peak() == 0


@in_a_loop
async def test_a_change_whose_flow_goes_down_while_it_waits_may_be_asked_for_again(tmp_path):
    async with running(plane := PlainPlane(DIAMOND), tmp_path) as controller:
        flow = await add(controller, "A", "D", 7)

        async def lose_the_flow(flow_ids):
            plane.refused = {"A-C"}
            await plane.cut("B-D")

        plane.wait_for = lose_the_flow
        with pytest.raises(UnavailableError, match="a node refused it"):
            await controller.lead(lambda x: x.requests.change(flow.id, {"police": True}))
        assert not controller.replica.flows.intent(flow.id).asked.police
