"""The real controller and fake switches, on one thread, with no sockets and a clock that jumps."""

import asyncio
import logging
import tempfile
import time
from contextlib import ExitStack
from itertools import count
from unittest import mock

from sidestep.control.controller import Controller
from sidestep.openflow.options import PlaneOptions
from sidestep.openflow.plane import OpenFlowPlane
from sidestep.openflow.wire.channel import Channel
from sidestep.openflow.wire.server import Server
from sidestep.store.location import open_store
from tests.fake_datapath import Packet, arp_frame
from tests.fake_network import FakeNetwork
from tests.fake_switch import Connection
from tests.fake_wiring import Journey
from tests.networks import network_of


def fixed_key():
    """So that the probes among the seeds are signed as the controller would sign them."""
    return mock.patch("secrets.token_bytes", bytes)


class _Pipe(asyncio.Transport):
    """One direction of a connection."""

    def __init__(self, rig, receiver, closed):
        super().__init__({"peername": ("fake", 0)})
        self._rig, self._receiver, self._closed = rig, receiver, closed

    def write(self, data):
        self._rig.writes += 1
        self._rig.loop.call_soon(lambda: self._closed or self._receiver.data_received(data))

    def is_closing(self):
        return bool(self._closed)

    def abort(self):
        if not self._closed:
            self._closed.append(True)
            for end in self.ends:
                self._rig.loop.call_soon(end.connection_lost, None)


class Rig(logging.Handler):
    """Two cabled switches with a host each, under a reactive controller.

    `run` raises whatever has ended the controller, escaped from a callback, or been logged.
    """

    def __init__(self):
        super().__init__()
        self.writes, self._now, self._errors, self._exits = 0, time.monotonic(), [], ExitStack()
        try:
            self._start()
        except BaseException:
            self.close()  # Or the clock would stand still for every later test.
            raise

    def _start(self):
        enter, readings = self._exits.enter_context, count()
        enter(fixed_key())
        # No real time passes, however slow the machine, but no two readings are the same.
        enter(mock.patch("time.monotonic", lambda: self._now + next(readings) * 1e-7))
        enter(mock.patch.object(logging.getLogger(), "handlers", [self]))
        state = enter(tempfile.TemporaryDirectory())
        self.net = FakeNetwork(network_of("s1-s2"), state, declare=False, reactive=True)
        self._server, options = Server([], None), self.net.options
        plane = OpenFlowPlane(PlaneOptions(options.declared, 10, reactive=True), self._server)
        self.controller = Controller(options, plane, open_store(state), "")
        self.loop = enter(asyncio.Runner()).get_loop()
        self._life = self.loop.create_task(self.controller.run())
        while not self.controller.leader:
            self.run()
        self.connections = {name: self.connect(Connection(x)) for name, x in self.switches.items()}
        self.run(1.5, steps=15)
        for host in self.net.network.hosts:
            self.arrive(host.switch, host.port, arp_frame(host, host.address))
        self.run(1, steps=10)

    @property
    def switches(self):
        return self.net.switches

    def close(self):
        self._exits.close()

    def emit(self, record):
        if record.exc_info:
            self._errors.append(record.exc_info[1])

    def connect(self, connection):
        ends, closed = (Channel(self._server), connection), []
        for near, far in (ends, ends[::-1]):
            pipe = _Pipe(self, far, closed)
            pipe.ends = ends
            self.loop.call_soon(near.connection_made, pipe)
        return connection

    def arrive(self, switch, port, frame):
        self.net.finish(self.net.wiring.follow(switch, Packet(frame, in_port=port), Journey()))

    def run(self, seconds=0.0, steps=1):
        """Let that much time pass, and after each step wait until nobody has more to say."""
        self.loop.run_until_complete(self._pass(seconds, steps))
        if self._life.done():
            self._life.result()
        if self._errors:
            raise self._errors[0]

    async def _pass(self, seconds, steps):
        for _ in range(steps):
            self._now += seconds / steps
            earlier = None
            while earlier != self.writes:
                earlier = self.writes
                for _ in range(5):
                    await asyncio.sleep(0)


class Rigs:
    """Hands out one rig until it has seen its share of inputs, so that tables fill and empty."""

    def __init__(self, uses):
        self._uses, self._left, self._rig = uses, 0, None

    def next(self):
        if not self._left:
            self.close()
            self._rig, self._left = Rig(), self._uses
        self._left -= 1
        return self._rig

    def close(self):
        rig, self._rig, self._left = self._rig, None, 0
        if rig:
            rig.close()
