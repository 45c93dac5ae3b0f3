"""A data plane of plain Python values, and a controller that runs on it in the test's own loop.

It is its own session, programmer and host table. `installed` is what the network would carry.
"""

import asyncio
import inspect
import time
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import wraps

from sidestep.algorithms.registry import create_algorithm
from sidestep.control.controller import Controller
from sidestep.control.settings import Options, Settings
from sidestep.dataplane import Capabilities, Encoding, Outcome, Sample, Status, Topology
from sidestep.model import FlowRequest, Host
from sidestep.store.location import open_store


class PlainPlane:
    def __init__(self, network, capabilities=Capabilities()):  # noqa: B008
        self.network, self.capabilities = network, capabilities
        self.down, self.refused = set(), set()
        self.by_address = {
            f"10.0.0.{number}": Host(f"10.0.0.{number}", f"10.0.0.{number}", node.name)
            for number, node in enumerate(network.nodes, 1)
        }
        self.hosts, self.addresses = self, {}
        self.installed, self.installs, self.encoded_ids = {}, [], []
        self.offered_mbps = {}
        self._encoded, self._samples = {}, asyncio.Queue()

    # What a test does

    async def cut(self, link_id, *, up=False):
        cable = {link_id, self.network.opposite[link_id]}
        self.down = self.down - cable if up else self.down | cable
        await self.listener.topology_changed()

    async def measure(self, flow_mbps=None, link_mbps=None):
        """One sample, in which the links carry `link_mbps` and the flows at these rates."""
        links = dict.fromkeys(self.network.link_index, 0.0) | (link_mbps or {})
        for flow_id, mbps in (flow_mbps or {}).items():
            for route in self.installed[flow_id].routes:
                for link in route.links:
                    links[link] += mbps * route.share
        times = dict.fromkeys(links, time.monotonic())
        await self._samples.put(Sample(links, times, flow_mbps or {}))
        await self._samples.join()

    def links_of(self, flow_id):
        return [list(route.links) for route in self.installed[flow_id].routes]

    # What the controller calls

    @contextmanager
    def session(self, tasks):
        yield self

    async def start(self):
        pass

    def close(self):
        pass

    def damage_in(self, records):
        return None

    def follow(self, records):
        pass

    def at(self, address):
        return self.by_address.get(address)

    def all(self):
        return list(self.by_address.values())

    def topology(self):
        links = self.network.link_index.keys()
        return Topology(self.network, self.network.node_index.keys(), links - self.down, links)

    def use(self, paths):
        return False

    def encode(self, flow, selector, numbers):
        self.encoded_ids.append(flow.id)
        if self._encoded.get(flow.id, (None,))[0] != flow:
            self._encoded[flow.id] = flow, Encoding([[()] * len(x.links) for x in flow.routes])
        return self._encoded[flow.id][1]

    def withdraw(self, flow_id):
        self._encoded.pop(flow_id, None)

    def holdup(self, flow_id):
        return None

    async def samples(self):
        while True:
            yield await self._samples.get()
            self._samples.task_done()

    def status(self):
        return Status(len(self.network.nodes), len(self.network.links) - len(self.down), True)

    def warnings(self):
        return []

    def lead(self, generation, listener, save):
        self.listener = listener
        self.installed = {name: flow for name, (flow, _) in self._encoded.items()}
        return self

    def install(self, flow_ids, *, confirm=True):
        failures = {}
        for flow_id in flow_ids:
            flow, _ = self._encoded.get(flow_id, (None, None))
            if flow is None:
                self.installed.pop(flow_id, None)
            elif confirm and any(self.refused.intersection(x.links) for x in flow.routes):
                failures[flow_id] = "a node refused it"
            else:
                self.installed[flow_id] = flow
        if flow_ids:
            self.installs.append(list(flow_ids))
        return asyncio.ensure_future(asyncio.sleep(0, Outcome(failures)))

    @asynccontextmanager
    async def changing_network(self):
        yield

    async def retry(self):
        return {}

    async def wait_for(self, flow_ids):
        pass

    async def wait_for_all(self):
        return True

    async def find_host(self, address):
        pass

    def forget_host(self, address):
        return bool(self.by_address.pop(address, None))

    async def traffic(self):
        return {}

    async def count(self, claims):
        return [self.offered_mbps.get(claim.packets.destination_port, 0.0) for claim in claims]


@asynccontextmanager
async def running(plane, state, algorithm="balance", parameters=None, **options):
    chosen = create_algorithm(algorithm, parameters)
    options = Options(chosen, **{"settings": Settings(chosen.name)} | options)
    controller = Controller(options, plane, open_store(str(state)), "http://here")
    task = asyncio.create_task(controller.run())
    try:
        await until(lambda: task.done() or controller.started.is_set())
        yield controller
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def add(controller, source, destination, rate_mbps, **terms):
    request = FlowRequest(source, destination, rate_mbps, **terms)
    (verdict,) = await controller.lead(lambda leader: leader.requests.add([request]))
    if verdict.error:
        raise verdict.error
    return verdict.flow


async def until(condition, seconds=20):
    async with asyncio.timeout(seconds):
        while not (value := condition()):
            await asyncio.sleep(0.002)
    return value


def in_a_loop(test):
    assert inspect.iscoroutinefunction(test)

    @wraps(test)
    def run(*arguments, **options):
        asyncio.run(test(*arguments, **options))

    return run
