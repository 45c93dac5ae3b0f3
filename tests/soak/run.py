"""Seeded random events on fake switches, and the checks of the state that they end in.

with soaking(folder, seed=1) as soak:
    soak.play(1000, restarts=True)
    soak.compare()

The seed fixes the events. How they interleave with the controller's work is up to the machine.
"""

import logging
import random
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import combinations, product
from typing import NamedTuple
from unittest import mock

import pytest

from sidestep import SidestepError
from sidestep.control.records import damage_in
from sidestep.openflow.rules.pipeline import Table
from sidestep.store.sqlite import SqliteStore
from tests.constraints import broken_constraint, shared
from tests.fake_datapath import Packet, datagram
from tests.fake_network import FakeNetwork
from tests.fake_wiring import Journey
from tests.networks import network_of
from tests.soak.cabling import Cabling
from tests.soak.memory import memory_of, running_controller
from tests.soak.requests import Requests
from tests.waiting import eventually

_FIXED, _MOVABLE = "s1-s2 s2-s3 s3-s4 s4-s5 s5-s6 s6-s1 s4-s7", "s2-s5 s1-s2 s3-s6"
_PATIENCE_SECONDS = 60

WEIGHTS = {
    "flow added or removed": 450,
    "flow changed": 100,
    "link's terms changed": 10,
    "host came or went": 200,
    "host moved": 200,
    "cable cut or mended": 28,
    "cable moved": 8,
    "switch reconnected": 8,
    "controller restarted": 2,
}


class Compared(NamedTuple):
    """How much there was to compare."""

    flows: int
    entries: int
    numbers: int


class _Errors(logging.Handler):
    def __init__(self):
        super().__init__()
        self.tracebacks = []

    def emit(self, record):
        if record.exc_info:
            self.tracebacks.append(self.format(record))


@contextmanager
def soaking(state, seed):
    errors = _Errors()
    with ExitStack() as stack:
        enter = stack.enter_context
        # Cables fail far more often here than a real one may, and would be held down for minutes.
        enter(mock.patch("sidestep.openflow.discovery.damping.FREE_FAILURES", 10**9))
        enter(mock.patch("sidestep.openflow.discovery.ageing.SILENCE_SECONDS", 1.0))
        # Or a thousand unused routes gather between sweeps, which would look like growth.
        enter(mock.patch("sidestep.engine.route_index._FEW_ROUTES", 0))
        enter(mock.patch.object(logging.getLogger(), "handlers", [errors]))
        network = network_of(f"{_FIXED} {_MOVABLE}")
        net = enter(FakeNetwork(network, state, declare=False, capacity_mbps=10))
        yield enter(closing(Soak(net, state, seed)))
        assert not errors.tracebacks, errors.tracebacks[0]


class Soak:
    def __init__(self, net, state, seed):
        self._net, self._state = net, state
        self._client, self._draw = net.client, random.Random(seed)
        net.inbox = defaultdict(list)
        self._cabling = net.call(Cabling, net, self._draw, len(_FIXED.split()))
        self._requests = Requests(net.client, self._cabling, self._draw)
        self.events, self.outcomes = Counter(), self._requests.outcomes

    def close(self):
        self._requests.close()

    def play(self, events, *, restarts):
        """Nothing waits for the controller to catch up. Afterwards it must, with no more help."""
        net, cabling, requests = self._net, self._cabling, self._requests
        on_switches = cabling.come_or_go, cabling.move_host, cabling.flap, cabling.recable
        actions = [
            *(requests.add_or_remove, requests.change, requests.weigh_link),
            *(partial(net.call, x) for x in on_switches),
            self._reconnect,
            self._restart,
        ]
        kinds = dict(zip(WEIGHTS, actions, strict=True))
        weights = WEIGHTS if restarts else WEIGHTS | {"controller restarted": 0}
        net.wiring.strict = False
        drawn = [kind for kind, weight in weights.items() if weight]  # Even a short run has each.
        drawn += self._draw.choices(list(weights), weights.values(), k=events - len(drawn))
        self._draw.shuffle(drawn)
        for kind in drawn:
            self.events[kind] += 1
            kinds[kind]()
        requests.wait()
        self._settle()
        net.wiring.strict = True

    def compare(self):
        """With the truth, and with what a new controller gives blank switches."""
        net, flows = self._net, self._client.flows()
        for flow in flows:
            self._check_packet(flow)
        self._check_reservations(flows)
        self._check_constraints(flows)
        tables, numbers = self._tables(), self._numbers()
        net.stop_controller()
        with closing(SqliteStore(self._state)) as store:
            assert damage_in(store.read()) is None
        for name in net.switches:
            net.reconnect(name, blank=True)
        net.start_controller()
        _until_equal(self._tables, tables, "entries")
        _until_equal(self._numbers, numbers, "labels, groups and meters in use")
        self._check_reservations(flows)
        return Compared(len(flows), len(tables), len(numbers))

    def empty(self):
        """Remove every flow, and see that none has left a label or a reservation behind."""
        self._requests.remove([flow.id for flow in self._client.flows()])
        self._net.wait_until_ready()
        self._check_reservations([])
        assert not self._numbers()
        rules = self._net.call(lambda: [x for y in self._net.switches.values() for x in y.rules()])
        assert not [x for x in rules if x.table == Table.BINDING and x.match]

    def memory(self):
        """Of the controller that is running, with no flows and no guests."""
        self._net.call(self._cabling.send_guests_away)
        self._settle()
        self.empty()
        time.sleep(3)  # What is kept for the last poll or two is no growth.
        return self._net.call_controller(memory_of, self._controller())

    def _controller(self):
        return self._net.call_controller(running_controller)

    def _reconnect(self):
        name = self._draw.choice(list(self._net.switches))
        self._net.reconnect(name, blank=self._draw.random() < 0.3)

    def _restart(self):
        self._net.stop_controller()
        self._net.start_controller(wait=False)
        eventually(self._answers, _PATIENCE_SECONDS)

    def _answers(self):
        with suppress(SidestepError):
            return self._client.health()

    def _settle(self):
        net, cabling, client, requests = self._net, self._cabling, self._client, self._requests
        net.call(cabling.mend)
        cables = {*cabling.cables, *(x[::-1] for x in cabling.cables)}
        _until_equal(lambda: set(self._links().values()), cables, "links")
        hosts = {(x.address, x.mac, x.switch, x.port): x for x in cabling.hosts}

        def known():
            return {(x.address, x.mac, x.switch, x.port) for x in client.hosts()}

        def heard():
            for silent in hosts.keys() - (found := known()):
                net.call(cabling.announce, hosts[silent])
            return found & hosts.keys()

        _until_equal(heard, set(hosts), "hosts")
        _until_equal(known, set(hosts), "hosts")
        stations = self._controller().replica.session.hosts.stations.by_mac
        macs = {x.mac for x in cabling.hosts}
        _until_equal(lambda: net.call_controller(set, stations), macs, "stations")
        net.wait_until_ready()
        flows = client.flows()
        assert {x.id for x in flows} - requests.in_doubt == requests.promised
        # One that is down might return while we compare.
        requests.remove([x.id for x in flows if x.status == "down" or x.id in requests.in_doubt])
        net.wait_until_ready()

    def _links(self):
        return {
            x.id: ((x.source, x.source_port), (x.destination, x.destination_port))
            for x in self._client.topology().links
            if x.status == "up"
        }

    def _tables(self):
        return {
            (name, kind, entry)
            for name, (rules, groups, meters) in self._net.contents().items()
            for kind, entries in enumerate((rules, groups.items(), meters.items()))
            for entry in entries
        }

    def _numbers(self):
        taken = self._controller().replica.session._flows._numbers._taken
        return self._net.call_controller(lambda: {(x, y) for x in taken for y in taken[x]})

    def _check_packet(self, flow):
        assert flow.status == "active", flow
        hosts = {x.address: x for x in self._cabling.hosts} | self._cabling.residents
        if flow.source in hosts and flow.destination in hosts:
            one, other, links = hosts[flow.source], hosts[flow.destination], self._links()
            frame = datagram(one, other, 17, (65_000, flow.destination_port))
            packet = Packet(frame, in_port=one.port)
            journey = self._net.call(self._net.wiring.follow, one.switch, packet, Journey())
            routes = [["{}:{}".format(*links[x][0]) for x in y.links] for y in flow.routes]
            assert journey.links in routes, (flow, journey)
            assert journey.delivered_to == [(other.name, frame)], (flow, journey)

    def _check_constraints(self, flows):
        network = self._controller().replica.engine.network
        for flow in (x for x in flows if x.routes[0].links):  # Its hosts may share a switch.
            assert not any(broken_constraint(network, flow, x.links) for x in flow.routes), flow
        for one, other in combinations(flows, 2):
            if one.disjoint_group and one.disjoint_group == other.disjoint_group:
                for ours, theirs in product(one.routes, other.routes):
                    assert not shared(network, one.disjoint_by, ours.links, theirs.links), one

    def _check_reservations(self, flows):
        links = self._links()
        by_ends, expected = {ends: x for x, ends in links.items()}, dict.fromkeys(links, 0.0)
        for flow in flows:
            for route in flow.routes:
                for link in route.links:
                    for way in [link, by_ends[links[link][::-1]]][: 1 + flow.symmetric]:
                        expected[way] += flow.rate_mbps * route.share
        reserved = {x.id: x.reserved_mbps for x in self._client.utilization().links}
        assert reserved == pytest.approx(expected, abs=1e-6), (reserved, expected)


def _until_equal(read, expected, what):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (found := read()) != expected:
        assert time.monotonic() < deadline, (
            f"{what}: missing {expected - found}, and too many {found - expected}"
        )
        time.sleep(0.1)
