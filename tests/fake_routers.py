"""Scripted PCEP peers on loopback, and a controller for them. Each has an address of its own."""

import socket
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

from sidestep import Client
from sidestep.algorithms.registry import create_algorithm
from sidestep.api.listeners import listen
from sidestep.api.server import Listeners, serve
from sidestep.control.settings import Options, Settings
from sidestep.pcep.options import PceOptions
from tests import pcep_bytes as pcep
from tests.fake_network import LoopThread
from tests.ports import free_ports
from tests.waiting import eventually


def with_sids(network):
    """Router n has the id 127.0.1.n and the SID 16000 + n. Each numbers its links from 15000."""
    nodes = [
        replace(node, router_id=f"127.0.1.{number}", node_sid=16000 + number)
        for number, node in enumerate(network.nodes, 1)
    ]
    sids = {node.name: count(15000) for node in nodes}
    links = [replace(link, adjacency_sid=next(sids[link.source])) for link in network.links]
    return replace(network, nodes=nodes, links=links)


@dataclass
class Lsp:
    name: str
    endpoint: str
    labels: list
    constraints: bytes = b""
    delegated: bool = True
    state: int = pcep.ACTIVE
    color: tuple | None = None


class FakeRouter:
    """Obeys the PCE. Its policies outlast a session, in `lsps` by PLSP-ID."""

    def __init__(self, address):
        self.address, self.lsps, self.heard = address, {}, []
        self.opening, self.new_state = pcep.opening(), pcep.ACTIVE
        self.refuses, self.is_mute = None, False
        self._ids, self._lock, self._socket = count(1), threading.RLock(), None

    def connect(self, port, *, opens=True):
        self.hang_up()
        self._socket = socket.create_connection(("127.0.0.1", port), 20, (self.address, 0))
        self._socket.settimeout(None)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.heard = []
        self._thread = threading.Thread(target=self._serve, daemon=True)
        with self._lock:
            self._thread.start()
            if opens:
                reports = [self._report(x, sync=True) for x in self.lsps]
                self.send(self.opening, pcep.message(pcep.KEEPALIVE), *reports, pcep.END_OF_SYNC)
        return self

    def hang_up(self):
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            self._thread.join(20)
            self._socket.close()
            self._socket = None

    @property
    def is_connected(self):
        return bool(self._socket) and self._thread.is_alive()

    def send(self, *messages):
        with self._lock, suppress(OSError):
            self._socket.sendall(b"".join(messages))

    def of_kind(self, *kinds):
        with self._lock:  # So that a command is not seen before it is obeyed.
            return [message for message in self.heard if message.kind in kinds]

    @property
    def commands(self):
        return self.of_kind(pcep.INITIATE, pcep.UPDATE)

    def lists(self):
        with self._lock:
            return [lsp.labels for lsp in self.lsps.values()]

    def configure(self, name, endpoint, labels=(), *constraints, delegated=True):
        """A policy of the router's own. Returns its PLSP-ID."""
        with self._lock:
            plsp_id = next(self._ids)
            self.lsps[plsp_id] = Lsp(name, endpoint, list(labels), b"".join(constraints), delegated)
            if self.is_connected:
                self.change(plsp_id)
        return plsp_id

    def change(self, plsp_id, **fields):
        with self._lock:
            self.lsps[plsp_id] = replace(self.lsps[plsp_id], **fields)
            self.send(self._report(plsp_id))

    def remove(self, plsp_id, srp_id=0):
        with self._lock:
            report = self._report(plsp_id, srp_id, removed=True)
            del self.lsps[plsp_id]
            self.send(report)

    def ask(self, endpoint, *constraints):
        """The labels of the PCE's answer to a path request, or None for no path."""
        request_id, ends = next(self._ids), pcep.end_points(self.address, endpoint)
        self.send(pcep.message(pcep.REQUEST, pcep.rp(request_id), ends, *constraints))
        (reply,) = eventually(
            lambda: [x for x in self.of_kind(pcep.REPLY) if x.request_id == request_id]
        )
        assert (reply.labels is None) == (3 in reply.classes)
        return reply.labels

    def _report(self, plsp_id, srp_id=0, **flags):
        lsp = self.lsps[plsp_id]
        ends, state = (self.address, lsp.endpoint), lsp.state if lsp.labels else pcep.DOWN
        head = pcep.lsp(plsp_id, lsp.name, ends, state=state, delegated=lsp.delegated, **flags)
        parts = pcep.srp(srp_id), head, pcep.ero(lsp.labels), lsp.constraints
        return pcep.message(pcep.REPORT, *parts)

    def _serve(self):
        with suppress(OSError), self._socket.makefile("rb") as stream:
            while message := pcep.read(stream):
                with self._lock:
                    self.heard.append(message)
                    if message.kind in (pcep.INITIATE, pcep.UPDATE) and not self.is_mute:
                        self._obey(message)

    def _obey(self, command):
        if self.refuses:
            self.send(pcep.message(pcep.ERROR, pcep.srp(command.srp_id), pcep.error(*self.refuses)))
        elif command.removes:
            self.remove(command.plsp_id, command.srp_id)
        else:
            plsp_id = command.plsp_id or next(self._ids)
            if command.kind == pcep.INITIATE:
                self.lsps[plsp_id] = Lsp(command.name, command.ends[1], [], color=command.color)
            lsp = self.lsps[plsp_id]
            lsp.labels, lsp.state = command.labels, self.new_state
            if command.mbps is not None:
                lsp.constraints = pcep.bandwidth(command.mbps)
            self.send(self._report(plsp_id, command.srp_id))


class FakeRouters:
    """A controller and a `FakeRouter` for each node. `pce` has fields of `PceOptions`."""

    def __init__(self, network, state, algorithm="balance", **pce):
        self.network = with_sids(network)
        self.routers = {node.name: FakeRouter(node.router_id) for node in self.network.nodes}
        self.pce = PceOptions(**{"declared": self.network} | pce)
        chosen = create_algorithm(algorithm)
        self._options = Options(chosen, Settings(chosen.name, 8), self.pce.declared)
        self._state, self._ports, self._controller = str(state), free_ports(2), None

    def __enter__(self):
        self.start_controller()
        self.client = Client(self.url)
        return self

    def __exit__(self, *_):
        self.client.close()
        for router in self.routers.values():
            router.hang_up()
        self.stop_controller()

    def __getitem__(self, name):
        return self.routers[name]

    @property
    def port(self):
        return self._ports[0]

    @property
    def url(self):
        return f"http://127.0.0.1:{self._ports[1]}"

    def start_controller(self):
        sockets = [listen("--port", str(port)) for port in self._ports]
        serving = serve(self._options, Listeners(*sockets), self._state, pce=self.pce)
        self._controller = LoopThread(serving)

    def stop_controller(self):
        controller, self._controller = self._controller, None
        if controller:
            controller.stop()

    def connect(self, *names):
        for name in names:
            self[name].hang_up()
        self.wait_until_ready()
        for name in names:
            self[name].connect(self.port)
        self.wait_until_ready()
        return self[names[0]]

    def wait_until_ready(self):
        def is_ready():
            health = self.client.health()
            return health.ready and health.switches == sum(
                router.is_connected for router in self.routers.values()
            )

        eventually(is_ready)

    def reserved(self):
        links = self.client.utilization().links
        return {link.id: link.reserved_mbps for link in links if link.reserved_mbps}
