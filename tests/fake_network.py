"""The real controller and its REST interface, on loopback, with fake switches and hosts.

with FakeNetwork(network_of("A-B B-C A-C"), tmp_path) as net:
    flow = net.client.add_flow("h1", "h3", 5)
    assert net.send("h1", "h3").links == flow.routes[0].links
"""

import asyncio
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Address, ip_address

from sidestep.algorithms.registry import create_algorithm
from sidestep.api.client import Client
from sidestep.api.listeners import listen
from sidestep.api.server import Listeners, serve
from sidestep.control.settings import Options, Settings
from sidestep.lab.layout import lay_out
from tests.fake_datapath import Packet, advertisement, arp_frame, mac_bytes
from tests.fake_switch import Connection, FakeSwitch
from tests.fake_wiring import Journey, Wiring
from tests.ports import free_ports
from tests.waiting import eventually


async def _unmasked(coroutine):
    """A crash is still a crash if the test stops the coroutine while it tidies up."""
    try:
        await coroutine
    except asyncio.CancelledError as stop:
        if isinstance(stop.__context__, Exception):
            raise stop.__context__ from None
        raise


class LoopThread:
    """Runs one coroutine on a thread of its own, until stopped."""

    def __init__(self, coroutine):
        self.loop, self.error = asyncio.new_event_loop(), None
        self._task = self.loop.create_task(_unmasked(coroutine))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        with asyncio.Runner(loop_factory=lambda: self.loop) as runner:
            runner.run(asyncio.wait([self._task]))
            runner.run(self._hang_up())
        self.error = None if self._task.cancelled() else self._task.exception()

    async def _hang_up(self):
        """As the end of a process would. A peer that has just connected would wait for ever."""
        await asyncio.sleep(0.001)
        for transport in list(self.loop._transports.values()):
            transport.abort()

    def call(self, function, *arguments, **options):
        async def there():
            return function(*arguments, **options)

        return asyncio.run_coroutine_threadsafe(there(), self.loop).result(60)

    def stop(self):
        with suppress(RuntimeError):
            self.loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(30)
        if self.error:
            raise self.error


class FakeNetwork:
    """Each switch has a host, `h1` upward. `options` are those of `Options`, such as `reactive`.

    `listeners` are those of `Listeners`, such as `token`. Without `declare`, the controller gets no
    topology file.
    """

    def __init__(
        self, network, state, *, declare=True, algorithm="balance", listeners=None, **options
    ):
        self.network = lay_out(network, None).network
        self.wiring = Wiring(
            self.network, lambda node: FakeSwitch(node.dpid, partial(self._packet_out, node.name))
        )
        self.switches = self.wiring.datapaths
        self.inbox = {host.name: [] for host in self.network.hosts}
        self.unplugged, self.cut_links = set(), set()
        chosen = create_algorithm(algorithm)
        options = {"settings": Settings(chosen.name)} | options
        self.options = Options(chosen, **options, **{"declared": self.network} if declare else {})
        self._state, self._listeners = str(state), listeners or {}
        self._ports, self._controller = [], None
        self.surveyor, self.announces_hosts = None, True

    def __enter__(self):
        self.start_controller(wait=False)
        self._switch_thread = LoopThread(self._keep_connected())
        self.client = Client(self.url, token=self._listeners.get("token"))
        try:
            self.wait_until_ready()
            if self.announces_hosts:
                for host in self.network.hosts:
                    self.ask_arp(host.name, host.address)
                eventually(lambda: self.call(self._every_host_has_rules))
                self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        try:
            self.stop_controller()
        finally:
            self._switch_thread.stop()

    @property
    def url(self):
        return f"http://127.0.0.1:{self._ports[1]}"

    @property
    def openflow_address(self):
        return "127.0.0.1", self._ports[0]

    def start_controller(self, wait=True):
        self._ports = self._ports or free_ports(2)  # They must still be free at a restart.
        sockets = [listen("--port", str(port)) for port in self._ports]
        listeners = Listeners(*sockets, **self._listeners)
        self._controller = LoopThread(
            serve(self.options, listeners, self._state, (), self.surveyor)
        )
        if wait:
            self.wait_until_ready()

    def stop_controller(self):
        controller, self._controller = self._controller, None
        if controller:
            controller.stop()

    def restart_controller(self, **options):
        """`options` replace those of `Options`."""
        self.stop_controller()
        self.options = replace(self.options, **options)
        self.start_controller()

    def wait_until_ready(self):
        links = [x for x in self.network.links if x.id not in self.cut_links]
        links = [x for x in links if self.unplugged.isdisjoint({x.source, x.destination})]
        expected = True, len(self.switches) - len(self.unplugged), len(links)
        eventually(lambda: ((x := self.client.health()).ready, x.switches, x.links) == expected, 30)

    def call(self, function, *arguments, **options):
        """Run a function on the switches' thread."""
        return self._switch_thread.call(function, *arguments, **options)

    def call_controller(self, function, *arguments):
        """Run a function on the controller's thread."""
        return self._controller.call(function, *arguments)

    def optimize(self, **terms):
        """The searches of small networks end by themselves, unless a time limit cuts them short."""
        return self.client.optimize(time_limit=60, **terms)

    def warning(self, words):
        """Waits for a warning with these words."""
        return eventually(lambda: [x for x in self.client.health().warnings if words in x])[0]

    def flows(self):
        """Without their delays, which are measured and so change by themselves."""
        return [flow.model_dump(exclude={"delay_ms"}) for flow in self.client.flows()]

    def reserved(self):
        return {link.id: link.reserved_mbps for link in self.client.utilization().links}

    def contents(self):
        """Every switch's rules, groups and meters."""
        return self.call(lambda: {name: x.contents() for name, x in self.switches.items()})

    def modifications(self):
        return {name: switch.modifications for name, switch in self.switches.items()}

    def send(self, source, destination, **options):
        """One packet between hosts. `size` is what it adds to the counters, in bytes."""
        return self.call(lambda: self.finish(self.wiring.send(source, destination, **options)))

    def inject(self, host, frame, **headers):
        return self.call(self._inject, self.wiring.host(host), frame, **headers)

    def ask_arp(self, host, address):
        return self.inject(host, arp_frame(self.wiring.host(host), address))

    @contextmanager
    def before_each_message(self, act):
        """Call `act` with the type and the body of whatever any switch is about to deal with."""
        for switch in self.switches.values():
            switch.refuse = act
        yield
        for switch in self.switches.values():
            switch.refuse = lambda kind, body: False

    def cut(self, link_id):
        self.cut_links |= {link_id, self.network.opposite[link_id]}
        self.call(self._set_cable, link_id, False)

    def restore(self, link_id):
        self.cut_links -= {link_id, self.network.opposite[link_id]}
        self.call(self._set_cable, link_id, True)

    def reconnect(self, name, *, blank=False):
        """Drop a switch's connection. It returns unless it is in `unplugged`."""

        def drop(switch):
            for connection in switch.connections:
                connection.transport.abort()
            if blank:
                for rule in switch.rules():
                    switch.remove(rule)
                switch.groups.clear()
                switch.meters.clear()

        self.call(drop, self.switches[name])

    def move_host(self, name, switch, port):
        def move():
            old = self.wiring.host(name)
            del self.wiring.hosts[old.switch, old.port], self.switches[old.switch].ports[old.port]
            self.switches[old.switch].announce_port(old.port, reason=1)
            self.wiring.hosts[switch, port] = replace(old, switch=switch, port=port)
            self.switches[switch].ports[port] = True
            self.switches[switch].announce_port(port, reason=0)

        self.call(move)

    def _every_host_has_rules(self):
        return all(
            any(mac_bytes(host.mac) in rule.raw for rule in self.switches[host.switch].rules())
            for host in self.network.hosts
        )

    def _set_cable(self, link_id, up):
        link = self.network.link(link_id)
        self.wiring.set_cable(link_id, up)
        self.switches[link.source].announce_port(link.source_port)
        self.switches[link.destination].announce_port(link.destination_port)

    def _packet_out(self, switch, port, packet):
        self.wiring.leave(switch, port, packet, journey := Journey())
        self.finish(journey)

    def _inject(self, host, frame, **headers):
        packet = Packet(frame, in_port=host.port, **headers)
        return self.finish(self.wiring.follow(host.switch, packet, Journey()))

    def finish(self, journey):
        for switch, packet, rule in journey.reports:
            self.switches[switch].report(packet, rule)
        for name, frame in journey.delivered_to:
            if len(frame) < 256 or frame[6:9] != bytes.fromhex("025d57"):  # Not a trial of the MTU.
                self.inbox[name].append(frame)
            host = self.wiring.host(name)
            is_request = frame[12:14] == b"\x08\x06" and frame[20:22] == b"\0\1"
            is_solicitation = frame[12:14] == b"\x86\xdd" and frame[54:55] == b"\x87"
            if is_solicitation and frame[62:78] == ip_address(host.address).packed:
                self._inject(host, advertisement(host, answering=frame[6:12]))
            elif is_request and frame[38:42] == ip_address(host.address).packed:
                asker = str(IPv4Address(frame[28:32]))
                self._inject(host, arp_frame(host, asker, answering=frame[6:12]))
        return journey

    async def _keep_connected(self):
        async def keep(name, switch):
            loop = asyncio.get_running_loop()
            while True:
                if name not in self.unplugged:
                    with suppress(OSError):
                        connect = partial(Connection, switch)
                        transport, connection = await loop.create_connection(
                            connect, *self.openflow_address
                        )
                        try:
                            await connection.closed.wait()
                        finally:
                            transport.abort()
                await asyncio.sleep(0.03)

        await asyncio.gather(*(keep(*item) for item in self.switches.items()))
