from dataclasses import replace

import pytest

from sidestep import Algorithm, FlowRequest, Host, InputError, load_topology, simulate
from tests.networks import network_of
from tests.scenarios import path_of

LINE = network_of("A-B")


def statuses(*requests):
    return [flow.status for flow in simulate(LINE, requests).flows]


def test_requests_are_served_by_arrival_and_reported_in_input_order():
    late, early = FlowRequest("A", "B", 60, arrival=2), FlowRequest("A", "B", 60, arrival=1)
    assert statuses(late, early) == ["rejected", "active"]


@pytest.mark.parametrize(("arrival", "status"), [(0.29, "rejected"), (0.3, "active")])
def test_a_flow_leaves_ahead_of_one_that_arrives_at_the_same_moment(arrival, status):
    first = FlowRequest("A", "B", 60, arrival=0.1, holding=0.2)
    assert statuses(first, FlowRequest("A", "B", 60, arrival=arrival)) == ["active", status]


def test_the_peak_is_over_the_whole_run_and_the_load_is_that_at_the_last_arrival():
    requests = [
        FlowRequest("A", "B", 80, holding=1),
        FlowRequest("A", "B", 10, arrival=5, holding=1),
    ]
    document = simulate(LINE, requests).to_dict()
    assert document["max_utilization"] == 0.8
    assert document["links"][0] == {
        "id": "A-B",
        "load_mbps": 10,
        "utilization": 0.1,
        "peak_utilization": 0.8,
    }


def test_an_algorithm_sees_the_load_of_each_stretch_of_time_at_its_end():
    seen = []

    class Watcher(Algorithm):
        def route(self, request, view):
            return view.shortest(request)

        def observe(self, view):
            seen.append((view.now, view.load[0]))

    requests = [FlowRequest("A", "B", 5, arrival=1, holding=2), FlowRequest("A", "B", 5, arrival=7)]
    simulate(LINE, requests, Watcher())
    assert seen == [(0, 0), (1, 0), (3, 5), (7, 0)]


def test_a_flow_is_reported_with_the_rate_that_it_was_granted_last():
    class Halving(Algorithm):
        elastic = True

        def route(self, request, view):
            return view.shortest(request)

        def grant(self, flows, view):
            return {flow.id: 100 / len(flows) for flow in flows}

    big = FlowRequest("A", "B", 100)
    result = simulate(
        LINE,
        [replace(big, holding=1), big, replace(big, arrival=2), replace(big, arrival=2)],
        Halving(),
    )
    assert [flow.granted_mbps for flow in result.flows] == pytest.approx([50] + [100 / 3] * 3)


def test_new_ids_avoid_those_that_the_demands_bring():
    result = simulate(LINE, [FlowRequest("A", "B", 1), FlowRequest("A", "B", 1, id="f1")])
    assert [flow.id for flow in result.flows] == ["f2", "f1"]


def test_a_host_stands_for_its_switch_and_may_be_unable_to_divert():
    hosts = Host("old", "10.0.0.1", "A", can_divert=False), Host("new", "10.0.0.2", "A")
    network = replace(network_of("A-B A-C C-B"), hosts=hosts)
    result = simulate(network, [FlowRequest(name, "B", 30) for name in ("old", "old", "new")])
    assert [path_of(flow) for flow in result.flows] == ["A-B", "A-B", "A-C-B"]


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([FlowRequest("A", "B", 1, id="x")] * 2, 'two demands have the id "x"'),
        ([FlowRequest("A", "b", 1)], 'no node "b"; did you mean "B"'),
        ([FlowRequest("A", "B", 1, exclude=("Z",))], 'no node or link "Z"'),
    ],
)
def test_bad_demands_are_refused_by_name(requests, message):
    with pytest.raises(InputError, match=message):
        simulate(LINE, requests)


def test_a_flow_leaves_ahead_of_one_that_comes_at_the_same_epoch_time():
    times = [(1700000000.1, 0.2), (1700000000.3, 0.1), (1700000000.4, 0.2), (1700000000.6, 0.2)]
    times.append((1700000000.799999, 1))
    demands = [FlowRequest("A", "B", 10, arrival=at, holding=stay) for at, stay in times]
    flows = simulate(load_topology("diamond"), demands, "shortest").flows
    assert [flow.status for flow in flows] == ["active"] * 4 + ["rejected"]
