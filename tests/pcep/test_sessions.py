"""Sessions with scripted peers. The expected answers are those of RFC 5440, 8231, 8408 and 8664."""

import struct

import pytest

from sidestep.dataplane.selector import prefix_of
from sidestep.pcep.wire import peer
from tests import pcep_bytes as pcep
from tests.fake_routers import FakeRouter, FakeRouters
from tests.networks import network_of
from tests.pcep_bytes import an_object, message
from tests.waiting import eventually

A, B = "127.0.1.1", "127.0.1.2"
ENDS, NAMED = pcep.end_points(A, B), pcep.lsp(7, "x", (A, B))
KEEPALIVE = message(pcep.KEEPALIVE)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with FakeRouters(network_of("A-B"), tmp_path_factory.mktemp("state")) as routers:
        routers.connect("B")
        yield routers
        assert routers["B"].ask(A) == [16001], "another router's session has suffered"


def last_words(router):
    eventually(lambda: not router.is_connected)
    return router.heard[-1]


def opened_by_hand(net, *messages):
    net["A"].hang_up()
    net.wait_until_ready()
    net["A"].connect(net.port, opens=False).send(*messages)
    return net["A"]


@pytest.mark.parametrize(
    ("first", "error"),
    [
        (KEEPALIVE, (1, 1)),
        (b"GET / HTTP/1.1\r\n\r\n", (1, 1)),
        (message(pcep.OPEN), (1, 1)),
        (message(pcep.OPEN, an_object(1, bytes([0x40, 30, 120, 1]))), (1, 1)),
        (pcep.opening() + pcep.END_OF_SYNC, (1, 1)),
        (pcep.opening(depth=None), (10, 12)),
        (pcep.opening(depth=0), (10, 21)),
        (pcep.opening(setup_types=(0,)), (21, 2)),
    ],
)
def test_a_wrong_opening_gets_its_error_and_no_session(net, first, error):
    assert last_words(opened_by_hand(net, first)).error == error


@pytest.mark.parametrize(("sent", "error"), [(b"", (1, 2)), (pcep.opening(), (1, 7))])
def test_an_opening_that_stalls_is_given_up(net, monkeypatch, sent, error):
    monkeypatch.setattr(peer, "OPENING_SECONDS", 0.3)
    router = opened_by_hand(net, sent)
    answer = last_words(router).error
    assert answer == (error if router.of_kind(pcep.KEEPALIVE) else (1, 2))


def test_a_router_may_propose_other_timers_and_then_gets_keepalives_at_that_pace(net):
    proposal = message(pcep.ERROR, pcep.error(1, 4), an_object(1, bytes([0x20, 1, 4, 1])))
    router = opened_by_hand(net, pcep.opening(), proposal, KEEPALIVE, pcep.END_OF_SYNC)
    eventually(lambda: len(router.of_kind(pcep.KEEPALIVE)) >= 3, 9)
    assert [x.timers for x in router.of_kind(pcep.OPEN)] == [(10, 40), (1, 4)]
    assert last_words(opened_by_hand(net, proposal, proposal)).error == (1, 6)


def test_a_silent_router_is_closed_after_its_dead_timer(net):
    assert last_words(opened_by_hand(net, pcep.opening(1, 1), KEEPALIVE)).reason == 2
    assert any("silent" in warning for warning in net.client.health().warnings)


def request(*objects):
    return message(pcep.REQUEST, *objects)


def report(*objects):
    return message(pcep.REPORT, *objects)


@pytest.mark.parametrize(
    ("faulty", "error", "request_id"),
    [
        (message(99), (2, 0), None),
        (message(pcep.UPDATE), (2, 0), None),
        (request(ENDS), (6, 1), None),
        (request(pcep.rp(5)), (6, 3), 5),
        (request(pcep.rp(0), ENDS), (8, 0), 0),
        (request(pcep.rp(5), ENDS, an_object(200, bytes(4))), (3, 1), 5),
        (request(pcep.rp(5), ENDS, an_object(6, bytes(8), object_type=9)), (3, 2), 5),
        (request(pcep.rp(5), ENDS, an_object(10, b"")), (4, 1), 5),
        (request(pcep.rp(5, setup_type=0), ENDS), (21, 1), 5),
        (request(pcep.rp(5), ENDS, pcep.bandwidth(float("nan"))), (10, 11), 5),
        (report(pcep.srp(0), pcep.ero([])), (6, 8), None),
        (report(NAMED), (6, 9), None),
        (report(pcep.lsp(7), pcep.ero([])), (10, 8), None),
        (report(NAMED, an_object(7, bytes([36, 4, 0, 0xC]))), (10, 6), None),
        (report(NAMED, an_object(7, bytes([36, 0, 0, 9]))), (10, 11), None),
        (report(NAMED, an_object(7, pcep.ero([16])[4:] + bytes([1, 8]) + bytes(6))), (10, 5), None),
        (report(NAMED, pcep.ero([16002] * 65)), (10, 3), None),
    ],
)
def test_a_faulty_message_gets_its_error_and_the_session_goes_on(net, faulty, error, request_id):
    router = net.connect("A")
    router.send(faulty)
    assert router.ask(B) == [16002]
    assert [(x.error, x.request_id) for x in router.of_kind(pcep.ERROR)] == [(error, request_id)]
    assert not net.client.flows()


@pytest.mark.parametrize(
    "malformed",
    [
        struct.pack("!BBH", 0x20, pcep.KEEPALIVE, 2),
        struct.pack("!BBH", 0x40, pcep.KEEPALIVE, 4),
        report(struct.pack("!BBH", 32, 0x10, 0)),
        report(struct.pack("!BBH", 32, 0x10, 400)),
        report(an_object(32, b"")),
        report(an_object(32, bytes(4) + struct.pack("!HH", 17, 90))),
    ],
)
def test_a_malformed_message_closes_the_session(net, malformed):
    (router := net.connect("A")).send(malformed)
    assert last_words(router).reason == 3


def test_five_unknown_messages_in_a_minute_close_the_session(net):
    (router := net.connect("A")).send(message(99) * 4)
    assert router.ask(B)
    router.send(message(99))
    assert last_words(router).reason == 5


def test_a_flood_of_faults_closes_the_session_after_a_hundred_answers(net):
    (router := net.connect("A")).send(request(ENDS) * 500)
    assert last_words(router).kind == pcep.CLOSE
    assert len(router.of_kind(pcep.ERROR)) == 100


def test_too_many_policies_get_the_notice_of_a_resource_limit(net, monkeypatch):
    monkeypatch.setattr(peer, "MOST_POLICIES", 3)
    reports = [report(pcep.lsp(x, "x", sync=True), pcep.ero([])) for x in range(1, 5)]
    router = opened_by_hand(net, pcep.opening(), KEEPALIVE, *reports)
    assert last_words(router).kind == pcep.CLOSE
    assert router.heard[-2].whole[-2:] == bytes([4, 1])


def test_requests_are_read_however_the_stream_is_cut_and_however_many_come(net):
    router = net.connect("A")
    optional = an_object(200, bytes(4), mandatory=False)
    for byte in request(pcep.rp(1), ENDS, optional, pcep.rp(2), pcep.end_points(A, "10.9.9.9")):
        router.send(bytes([byte]))
    router.send(*(request(pcep.rp(x), ENDS) for x in range(3, 1001)))
    replies = eventually(lambda: len(x := router.of_kind(pcep.REPLY)) == 1000 and x)
    assert [x.labels for x in replies[:3]] == [[16002], None, [16002]]


def test_a_stateless_router_may_ask_and_may_not_report(net):
    router = opened_by_hand(net, pcep.opening(stateful=None), KEEPALIVE, pcep.END_OF_SYNC)
    assert router.ask(B) == [16002]
    assert [x.error for x in router.of_kind(pcep.ERROR)] == [(19, 5)]


def test_a_second_session_from_one_address_is_refused_and_the_first_stays(net):
    first = net.connect("A")
    assert last_words(FakeRouter(A).connect(net.port, opens=False)).error == (9, 0)
    assert first.ask(B) == [16002]


def test_a_router_that_the_topology_lacks_is_named_in_health(net):
    stranger = FakeRouter("127.0.2.9").connect(net.port)
    eventually(lambda: any("127.0.2.9" in x for x in net.client.health().warnings))
    stranger.hang_up()


def test_only_listed_peers_connect(tmp_path):
    with FakeRouters(network_of("A-B"), tmp_path, peers=[prefix_of(B)]) as net:
        assert net.connect("B").ask(A) == [16001]
        router = net["A"].connect(net.port)
        eventually(lambda: not router.is_connected)
        assert not router.heard
        assert f"{A} is turned away" in " ".join(net.client.health().warnings)
