import socket
import threading
from contextlib import closing
from itertools import islice

import httpx
import numpy as np
import pytest

from sidestep import ApiError, Client, FlowRequest, InputError, SidestepError
from sidestep.api.listeners import address_of
from tests.diamond import DIAMOND, everything
from tests.fake_network import FakeNetwork


@pytest.fixture
def silent_address():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield address_of(held)


def many(count):
    return [FlowRequest("h1", "h3", 0, f"n{x}", destination_port=x + 1) for x in range(count)]


def test_numpy_numbers_and_sets_are_sent_as_what_they_are(net):
    flow = net.client.preview("h1", "h3", np.int64(4), exclude={"B"})
    assert (flow.rate_mbps, flow.exclude) == (4, ["B"])
    with pytest.raises(InputError, match="cannot be sent"):
        net.client.preview("h1", "h3", 4j)


def test_a_lone_name_and_routes_as_text_are_taken_as_a_flow_request_takes_them(net):
    def paths(flow):
        return {"".join(route.path): route.share for route in flow.routes}

    client = net.client
    assert client.update_link("A-B", tags="slow").tags == ["slow"]
    for terms in ({"via": "C"}, {"exclude": "B"}, {"avoid_tags": "slow"}, {"routes": "A > C > D"}):
        assert paths(client.preview("h1", "h3", 1, **terms)) == {"ACD": 1}
    flow = client.add_flow("h1", "h3", 1, routes=["A", "C", "D"])
    changed = client.update_flow(flow.id, routes="A > B > D (60%); A > C > D (40%)")
    assert (paths(flow), paths(changed)) == ({"ACD": 1}, {"ABD": 0.6, "ACD": 0.4})


def test_a_flow_is_previewed_added_changed_and_removed(net):
    with Client() as client:
        before = everything(net)
        preview = client.preview("h1", "h3", 4, exclude=["B"])
        assert everything(net) == before

        flow = client.add_flow("h1", "h3", 4, exclude=["B"])
        assert flow.routes[0].path == preview.routes[0].path == ["A", "C", "D"]
        assert [hop.switch for hop in client.trace(flow.id)] == ["A", "C", "D"]

        changed = client.update_flow(flow.id, rate_mbps=6)
        assert (changed.rate_mbps, changed.exclude) == (6, ["B"])
        matrices = client.matrices()
        assert matrices.U[matrices.nodes.index("A")][matrices.nodes.index("C")] == 0.6

        client.remove_flow(flow.id)
        assert client.flows() == []


def test_a_repeated_request_is_answered_with_200_and_changes_nothing(net, http):
    body = {"source": "h1", "destination": "h3", "rate_mbps": 1, "id": "mine"}
    first = http.post("flows", json=body)
    before = everything(net)
    assert (first.status_code, http.post("flows", json=body).status_code) == (201, 200)
    assert first.headers["location"] == "/api/v1/flows/mine"
    assert everything(net) == before


def test_errors_carry_the_status_and_a_malformed_request_is_an_input_error(net):
    with pytest.raises(ApiError, match="needs 11 Mb/s") as refusal:
        net.client.add_flow("h1", "h3", 11)
    assert refusal.value.status == 409
    assert not isinstance(refusal.value, InputError)
    with pytest.raises(InputError, match="finite") as malformed:
        net.client.add_flow("h1", "h3", float("nan"))
    assert malformed.value.status == 422


@pytest.mark.parametrize("name", ["", ".", "..", "../settings", "a?b#c", "\udc80"])
def test_an_odd_id_names_no_flow_and_no_other_route(net, name):
    with pytest.raises(ApiError) as missing:
        net.client.flow(name)
    assert missing.value.status == 404


def test_flows_come_in_pages_which_the_client_joins(net, http, monkeypatch):
    net.client.add_flows(many(12))
    page = http.get("flows", params={"offset": 10, "limit": 5}).json()
    assert ([flow["id"] for flow in page["flows"]], page["total"]) == (["n10", "n11"], 12)
    assert http.get("flows", params={"offset": 99}).json() == {"flows": [], "total": 12}

    monkeypatch.setattr("sidestep.api.client._PAGE", 2)
    assert [flow.id for flow in net.client.flows()] == [x.id for x in many(12)]
    assert [flow.id for flow in net.client.flows(search="N1")] == ["n1", "n10", "n11"]
    assert net.client.flows(status="down") == []


def test_events_start_with_the_present_and_then_tell_each_change(net):
    with closing(net.client.events()) as events:

        def next_of(kind):
            return next(event.data for event in events if event.kind == kind)

        present = dict(islice(events, 4))
        assert list(present) == ["health", "settings", "topology", "utilization"]
        assert present["topology"] == net.client.topology().model_dump()

        flow = net.client.add_flow("h1", "h3", 5)
        (changed,) = next_of("flows")["changed"]
        assert (changed["id"], changed["status"]) == (flow.id, "active")
        assert next_of("utilization")["max_utilization"] == 0.5

        net.client.remove_flow(flow.id)
        assert next_of("flows") == {"changed": [], "removed": [flow.id]}

        net.client.update_link("A-B", drain=True)
        assert next_of("topology")["links"][0]["status"] == "drained"


def test_events_end_when_the_controller_stops(tmp_path):
    with FakeNetwork(DIAMOND, tmp_path) as net:
        events = net.client.events()
        next(events)
        net.stop_controller()
        assert "topology" in {event.kind for event in events}


def test_of_several_addresses_one_that_answers_is_used(net, silent_address):
    with Client(f"{silent_address}, {net.url}") as client:
        assert client.add_flow("h1", "h3", 1).status == "active"


def test_a_controller_that_is_frozen_is_passed_over_for_the_one_that_leads(net):
    with (
        socket.create_server(("127.0.0.1", 0)) as frozen,
        Client([address_of(frozen), net.url], timeout=3600) as client,
    ):
        assert client.add_flow("h1", "h3", 1).status == "active"


def test_events_end_in_an_error_when_one_of_several_controllers_freezes(net, monkeypatch):
    send, thaw = httpx.Client.send, threading.Event()

    def freeze_once_it_has_answered(http, request, **options):
        """The client's short patience holds only from then on."""
        timeouts = request.extensions["timeout"]
        seconds, timeouts["read"] = timeouts["read"], 60
        response = send(http, request, **options)
        if options.get("stream"):
            net._controller.loop.call_soon_threadsafe(thaw.wait, 20)
            timeouts["read"] = seconds
        return response

    monkeypatch.setattr("sidestep.api.connection._FAILOVER_SECONDS", 0.2)
    monkeypatch.setattr(httpx.Client, "send", freeze_once_it_has_answered)
    with Client([net.url, net.url]) as client, closing(client.events()) as events:
        with pytest.raises(SidestepError, match="lost the controller"):
            list(islice(events, 10))
        thaw.set()


def test_a_request_whose_answer_was_lost_is_repeated_and_adds_its_flows_once(net, monkeypatch):
    send, answered = httpx.Client.send, set()

    def lose_first_answer(http, request, **options):
        response = send(http, request, **options)
        if request.method == "POST" and request.url.path not in answered:
            answered.add(request.url.path)
            raise httpx.ReadError("the leader died")
        return response

    monkeypatch.setattr(httpx.Client, "send", lose_first_answer)
    with Client([net.url, net.url]) as client:
        added = [client.add_flow("h1", "h3", 1), *client.add_flows([FlowRequest("h2", "h4", 1)])]
    assert [(x.id, x.status) for x in added] == [(x.id, "active") for x in net.client.flows()]


def test_without_a_controller_the_error_says_how_to_start_one(silent_address):
    with Client(silent_address) as client, pytest.raises(SidestepError, match="sidestep serve"):
        client.health()


@pytest.mark.parametrize("address", ["ftp://127.0.0.1", "http://", "127.0.0.1:99999", "a:b:c"])
def test_a_bad_address_is_an_input_error(address):
    with pytest.raises(InputError, match="is no address of a controller"):
        Client(address)
