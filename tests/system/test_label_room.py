"""The controller on switches whose MTU, label depth or meters are not what it would choose."""

import threading
import time
from contextlib import contextmanager

import pytest

from sidestep import Algorithm, ApiError
from sidestep.model.survey import Survey
from sidestep.openflow.discovery import label_limits
from tests.diamond import DIAMOND
from tests.fake_network import FakeNetwork
from tests.fake_switch import MODIFICATIONS
from tests.networks import network_of
from tests.waiting import eventually

LOWER = ["A-C", "C-D"]
FAN = network_of(
    [(one, other, {"weight": 9}) for one, other in zip("ABCD", "BCDE", strict=True)]
    + [(node, "hub", {}) for node in "ABCDE"]
)


def with_mtus(network, state, core, edge, **options):
    net = FakeNetwork(network, state, **options)
    net.wiring.set_mtus(core, edge)
    return net


def warned(net, words):
    return any(words in warning for warning in net.client.health().warnings)


@contextmanager
def a_packet_between_any_two_messages(net, *ends, **options):
    """Yields a list of the journeys of packets sent before each change to any switch."""
    journeys = []

    def send(kind, _body):
        if kind in MODIFICATIONS:
            journeys.append(net.wiring.send(*ends, **options))

    with net.before_each_message(send):
        yield journeys
        net.wait_until_ready()


@pytest.mark.parametrize(
    ("core", "edge", "labelled"),
    [
        (1500, 1500, False),
        (1511, 1500, False),
        (1512, 1500, True),
        (1500, 1400, True),
        (1600, 1600, False),
        (9000, 9000, False),
        (9000, 1500, True),
        (9100, 9000, True),
        (65535, 65535, False),
    ],
)
def test_the_hosts_largest_packet_follows_a_request_with_labels_exactly_where_they_fit(
    tmp_path, core, edge, labelled
):
    with with_mtus(DIAMOND, tmp_path, core, edge) as net:
        net.client.add_flow("h1", "h3", 5, id="f", exclude=["B"])
        eventually(lambda: net.client.flow("f").labelled == labelled and net.client.health().ready)
        journey = net.send("h1", "h3", length=edge)
        assert (journey.links, any(journey.stacks)) == (LOWER, labelled) and journey.delivered_to
        assert warned(net, "serve --prepare") != labelled
        assert bool(net.client.flow("f").routes[0].labels) == labelled


def test_links_that_are_being_prepared_are_measured_again_and_the_log_does_not_warn_of_them(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(label_limits, "_OTHER_SECONDS", 3600)
    monkeypatch.setattr("sidestep.control.controller._HEALTH_SECONDS", 0.05)
    monkeypatch.setattr("sidestep.control.controller._LASTING_CHECKS_IN_A_SURVEY", 3600)
    net, found_tight = with_mtus(DIAMOND, tmp_path, 1500, 1500), threading.Event()

    def prepare_slowly(bridges):
        if bridges and found_tight.wait(30):
            net.call(net.wiring.set_mtus, 1600, 1500)
        return Survey(mtus=dict.fromkeys([(name, 1) for name in bridges], 1600))

    net.surveyor = prepare_slowly
    with net:
        eventually(lambda: warned(net, "no room for labels"))
        time.sleep(0.3)  # Long enough for any other warning to be logged.
        found_tight.set()
        eventually(lambda: not warned(net, "no room for labels"))
    assert "no room for labels" not in caplog.text


def test_a_request_for_jumbo_hosts_that_were_never_heard_does_no_harm_from_its_answer_on(tmp_path):
    net = with_mtus(DIAMOND, tmp_path, 9000, 9000, declare=False)
    net.announces_hosts = False
    with net:
        assert not net.client.add_flow("10.0.0.1", "10.0.0.3", 5).labelled
        net.wait_until_ready()
        assert net.send("h1", "h3", length=9000).delivered_to


@pytest.mark.parametrize("ends", [("h1", "h5"), ("A", "E")])
def test_room_comes_and_goes_and_no_packet_is_lost_in_the_change(tmp_path, ends):
    with FakeNetwork(FAN, tmp_path) as net:
        flow = net.client.add_flow(*ends, 1, exclude=["hub"], max_segments=4)
        rules = {name: len(switch.rules()) for name, switch in net.switches.items()}
        for mtu, length, labelled in [(1500, 1400, False), (1600, 1500, True)]:
            with a_packet_between_any_two_messages(net, "h1", "h5", length=length) as journeys:
                net.call(net.wiring.set_mtu, "C-D", mtu)
                eventually(lambda x=labelled: net.client.flow(flow.id).labelled == x)
            assert journeys and all(x.delivered_to for x in journeys)
            assert {tuple(x.links) for x in journeys} == {tuple(flow.routes[0].links)}
            assert net.send("h1", "h5", length=1500).delivered_to
        assert {name: len(switch.rules()) for name, switch in net.switches.items()} == rules


def test_an_unlabelled_flow_is_rerouted_and_removed_without_a_loss_or_a_loop(tmp_path):
    ladder = network_of("A-B B-C C-Z A-D D-C D-B B-E E-Z")
    with with_mtus(ladder, tmp_path, 1500, 1500) as net:
        tables = net.contents()
        with a_packet_between_any_two_messages(net, "A", "Z", length=1500) as journeys:
            flow = net.client.add_flow("A", "Z", 1, max_segments=6)
            for exclude in (["A-B", "D-B", "C-Z"], ["A-D", "B-C", "E"], ["A-B", "D-B", "C-Z"]):
                flow = net.client.update_flow(flow.id, exclude=exclude)
                assert net.send("A", "Z").links == flow.routes[0].links
            assert flow.routes[0].path == list("ADCBEZ")
            net.client.remove_flow(flow.id)
        assert all(x.delivered_to for x in journeys) and net.contents() == tables


def test_an_unlabelled_flow_between_switches_takes_in_a_host_that_moves_to_its_ingress(tmp_path):
    with with_mtus(DIAMOND, tmp_path, 1500, 1500) as net:
        net.client.add_flow("A", "B", 1, exclude=["A-B"])
        net.move_host("h4", "A", 9)
        net.ask_arp("h4", net.wiring.host("h4").address)
        eventually(lambda: net.send("h4", "h2").links == ["A-C", "C-D", "D-B"])


@pytest.mark.parametrize(("core", "edge"), [(1500, 1500), (9000, 9000), (9100, 9000)])
def test_a_restart_remembers_what_fits_and_rewrites_no_rule(tmp_path, core, edge):
    with with_mtus(DIAMOND, tmp_path, core, edge) as net:
        net.client.add_flow("A", "D", 5, exclude=["B"])
        net.wait_until_ready()
        net.stop_controller()
        before = net.modifications()
        net.start_controller()
        assert net.modifications() == before


def test_a_route_that_is_narrower_than_the_shortest_path_is_refused_with_the_cure(tmp_path):
    net = with_mtus(DIAMOND, tmp_path, 9000, 9000)
    net.wiring.set_mtu("C-D", 1500)
    with net:
        net.warning("Packets of over 1500 bytes can be lost on C-D, D-C")
        with pytest.raises(ApiError, match=r"crosses C-D, whose MTU of 1500 .* raise that MTU"):
            net.client.add_flow("h1", "h3", 5, exclude=["B"])
        assert net.send("h1", "h3", length=9000).delivered_to and not net.client.flows()


class Braid(Algorithm):
    def route(self, request, view):
        ways = ["A-B", "B-M", "M-X", "X-Z"], ["A-C", "C-M", "M-Y", "Y-Z"]
        return [view.along(view.paths.positions(links), 0.5) for links in ways]


def test_a_split_that_needs_labels_is_refused_with_the_cure_and_goes_down_when_room_goes(tmp_path):
    braid = network_of("A-B B-M A-C C-M M-X X-Z M-Y Y-Z")
    with with_mtus(braid, tmp_path, 1500, 1500, algorithm=Braid) as net:
        with pytest.raises(ApiError, match=r"M cannot tell .* mtu_request=1600") as refusal:
            net.client.add_flow("A", "Z", 1)
        assert refusal.value.status == 409
        net.call(net.wiring.set_mtus, 1600, 1500)
        eventually(lambda: not net.client.health().warnings)
        flow = net.client.add_flow("A", "Z", 1)
        net.call(net.wiring.set_mtus, 1500, 1500)
        eventually(lambda: "mtu_request" in (net.client.flow(flow.id).reason or ""))
        eventually(lambda: net.send("A", "Z", length=1500).delivered_to)


@pytest.mark.parametrize(("depth", "labelled"), [(2, True), (1, False), (0, False)])
def test_a_smaller_label_depth_is_found_and_a_long_route_still_holds(tmp_path, depth, labelled):
    net = FakeNetwork(FAN, tmp_path)
    for switch in net.switches.values():
        switch.label_depth = depth
    with net:
        flow = net.client.add_flow("h1", "h5", 1, exclude=["hub"], max_segments=4)
        journey = net.send("h1", "h5")
        assert journey.links == ["A-B", "B-C", "C-D", "D-E"] and journey.delivered_to
        assert flow.labelled == labelled and warned(net, f"A stack of {depth + 1} of")


@pytest.mark.parametrize("max_meter", [64, 4096, 20_005, 30_000])
def test_meters_stay_within_what_the_switch_has_and_keep_their_ids_in_a_restart(
    tmp_path, max_meter
):
    net = FakeNetwork(DIAMOND, tmp_path)
    for switch in net.switches.values():
        switch.max_meter = max_meter
    with net:
        assert net.client.add_flow("h1", "h3", 1, police=True).status == "active"
        assert len(net.switches["A"].meters) == 7 and not net.client.health().warnings
        net.stop_controller()
        before = net.modifications()
        net.start_controller()
        assert net.modifications() == before


@pytest.mark.parametrize(
    ("max_meter", "cause"), [(0, "has no meters"), (22, "all 1 meter numbers")]
)
def test_policing_is_refused_by_name_where_meters_run_out(tmp_path, max_meter, cause):
    net = FakeNetwork(DIAMOND, tmp_path)
    net.switches["A"].max_meter = max_meter
    with net:
        with pytest.raises(ApiError, match=cause):
            for port in (1, 2):
                net.client.add_flow("h1", "h3", 1, police=True, destination_port=port)
        assert net.client.add_flow("h3", "h1", 1, police=True).status == "active"
