import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sidestep import ApiError, Client, FlowRequest
from sidestep.api.listeners import listen
from sidestep.api.server import Listeners, serve
from sidestep.engine.what_if import WhatIf
from tests.cli.invoke import sidestep
from tests.diamond import everything
from tests.etcd import Cluster
from tests.fake_network import LoopThread
from tests.waiting import eventually


def test_a_prediction_names_hosts_as_the_user_did_and_changes_nothing(net):
    net.client.add_flow("h1", "10.0.0.3", 4, id="video")
    before = everything(net)
    answer = net.client.what_if(fail="B-A", add=[FlowRequest("h4", "D", 1)], scale=2, rank=True)
    assert [(x.source, x.destination, x.rate_mbps, x.routes[0].links) for x in answer.flows] == [
        ("h1", "10.0.0.3", 8, ["A-C", "C-D"]),
        ("h4", "D", 1, ["C-D"]),
    ]
    assert (answer.max_utilization_before, answer.max_utilization) == (0.4, 0.9)
    assert [(x.fail, x.down) for x in answer.ranking] == [(["C-D"], 2), (["A-C"], 1), (["B-D"], 0)]
    assert everything(net) == before


def test_an_empty_question_describes_the_present(net, http):
    net.client.update_link("A-B", drain=True)
    answer = http.post("what-if").json()
    assert (answer["flows"], answer["ranking"]) == ([], [])
    assert answer["links"][0] == {
        "id": "A-B",
        "load_mbps": 0,
        "utilization": 0,
        "status": "drained",
    }


def test_requests_are_served_while_it_works(net, monkeypatch):
    working, released, failure_of = threading.Event(), threading.Event(), WhatIf.failure_of

    def slowly(trial, link_id):
        working.set()
        assert released.wait(20)
        return failure_of(trial, link_id)

    monkeypatch.setattr(WhatIf, "failure_of", slowly)
    flow = net.client.add_flow("h1", "h3", 4)
    with ThreadPoolExecutor(1) as thread:
        asked = thread.submit(net.client.what_if, fail="A-B", rank=True)
        assert working.wait(20)
        net.client.remove_flow(flow.id)
        released.set()
        assert [moved.id for moved in asked.result().flows] == [flow.id]


def test_a_standby_answers_by_itself_and_sends_changes_to_the_leader(net, tmp_path):
    with Cluster(tmp_path) as cluster:
        servers, clients = [], []
        try:
            for role in ("leader", "standby"):
                listeners = Listeners(listen("--openflow", "0"), listen("--api", "0"), "s3")
                servers.append(LoopThread(serve(net.options, listeners, cluster.location())))
                clients.append(Client(listeners.url, token="s3"))
                eventually(lambda: (x := clients[-1].health()).leader and x.role == role)  # noqa: B023
            leader, standby = clients
            standby.update_settings(max_segments=5)
            assert leader.settings().max_segments == 5
            eventually(lambda: standby.settings().max_segments == 5)

            (flow,) = standby.what_if(add=[FlowRequest("A", "D", 1)]).flows
            assert (flow.max_segments, flow.reason) == (5, "there is no path from A to D")
            metrics = [x._connection.send("GET", "../../metrics").text for x in clients]
            assert ['operation="what_if"' in text for text in metrics] == [False, True]
            with pytest.raises(ApiError, match='no flow "f1"'):
                standby.remove_flow("f1")
        finally:
            for server in reversed(servers):
                server.stop()


def test_a_ranking_reports_its_progress_and_answers_as_it_does_without(net, monkeypatch, capsys):
    monkeypatch.setattr("sidestep.api.routes.what_if._PROGRESS_SECONDS", 0)
    net.client.add_flow("h1", "h3", 4)
    steps = []
    answer = net.client.what_if(rank=True, progress=lambda *step: steps.append(step))
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]
    plain = net.client.what_if(rank=True)
    assert {x.fail[0]: x.moved for x in answer.ranking} == {
        x.fail[0]: x.moved for x in plain.ranking
    }
    ran = sidestep(capsys, "what-if", "--rank", "--json", "--api", net.url)
    assert (len(json.loads(ran.out)["ranking"]), ran.err[-21:]) == (4, "Failing cable 4 of 4\n")
    with pytest.raises(ApiError, match="no node or link"):
        net.client.what_if(fail="nowhere", rank=True, progress=print)


def test_progress_arrives_while_the_ranking_still_runs(net, monkeypatch):
    heard, tried, failure_of = threading.Event(), [], WhatIf.failure_of

    def after_the_first_was_heard(trial, link_id):
        tried.append(not tried or heard.wait(20))
        return failure_of(trial, link_id)

    monkeypatch.setattr("sidestep.api.routes.what_if._PROGRESS_SECONDS", 0)
    monkeypatch.setattr(WhatIf, "failure_of", after_the_first_was_heard)
    net.client.what_if(rank=True, progress=lambda *_: heard.set())
    assert tried == [True] * 4


def test_a_ranking_stops_when_its_reader_hangs_up(net, monkeypatch):
    tried, failure_of = [], WhatIf.failure_of

    def counted(trial, link_id):
        tried.append(link_id)
        return failure_of(trial, link_id)

    def has_stopped():
        earlier = len(tried)
        net.client.what_if()  # It waits its turn on the ranking's thread.
        return len(tried) == earlier

    def give_up(*_):
        raise InterruptedError

    monkeypatch.setattr("sidestep.api.routes.what_if._PROGRESS_SECONDS", 0)
    monkeypatch.setattr(WhatIf, "cables", lambda _: ["A-B"] * 10**6)
    monkeypatch.setattr(WhatIf, "failure_of", counted)
    with pytest.raises(InterruptedError):
        net.client.what_if(rank=True, progress=give_up)
    eventually(has_stopped)
    assert 0 < len(tried) < 10**6
