"""Emulated FRR routers with their controller, driven from an ordinary Python process."""

import json
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from ipaddress import IPv4Address, IPv4Network
from itertools import count
from typing import Any, Self

from sidestep.api.client import Client
from sidestep.formats.topology import TopologySource, load_topology, save_topology
from sidestep.lab.capture import Frame, open_capture, read_capture
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.counters import Counters, read_counters
from sidestep.lab.guest.kernel import outer_end
from sidestep.lab.lab import WIDEST_MBPS
from sidestep.lab.machine import kernel_has, require_machine
from sidestep.lab.routers import database
from sidestep.lab.routers.addressing import CONTROLLER_ADDRESS, Router, address
from sidestep.lab.routers.configuration import SNMP_COMMUNITY, Igp
from sidestep.lab.routers.emulation import PATIENCE_SECONDS, RouterEmulation
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.lab.traffic import DEFAULT_FRAME_BYTES, Sendable, Stream, Traffic
from sidestep.model import FlowRequest, InputError, Network, SidestepError
from sidestep.model.errors import no_such

PCEP_PORT = 4189


class RouterLab:
    """FRR routers and the controller in private namespaces, for a `with` statement.

    Entering it returns once the IGP has converged and every router has its PCEP session. Leaving
    it, or the death of this process, removes everything. It needs root.

    `network` is the topology as it was wired. The nth router has the id 10.255.0.n and the node
    SID 16000 + n. Its host is named with an "h" in front, and is at 10.0.n.1 to 10.0.n.127. The
    controller reaches the routers over wires of their own, which no cut touches.

    Args:
        topology: A `Network`, or whatever `load_topology` takes.
        igp: "isis" or "ospf".
        guest: Whether the routers run in a guest kernel. By default they do if this one has no
            MPLS. Without either, routers signal everything, but no policy becomes active.
        serve_arguments: Further arguments for `sidestep serve`. With None, no controller runs.
        api_port: The REST interface's port on 127.0.0.1. With 0 it is any that is free.
        widest_mbps: Capacities shrink in proportion until none is above this. None keeps them.

    Example:
        As root::

            with RouterLab("diamond") as lab:
                lab.client.add_flow("A", "D", 1, color=7, exclude=["B"])
                lab.steer("A", "D", {"10.0.3.1": 7})
                print(lab.run("ping", "-c", 3, "10.0.3.1", on="hA"))
    """

    def __init__(
        self,
        topology: TopologySource | Network,
        *,
        igp: str = "isis",
        guest: bool | None = None,
        serve_arguments: Sequence[Word] | None = (),
        api_port: int = 0,
        widest_mbps: float | None = WIDEST_MBPS,
    ) -> None:
        if not isinstance(topology, Network):
            topology = load_topology(topology)
        if igp not in list(Igp):
            raise InputError(f'the IGP is "isis" or "ospf", not "{igp}"')
        self._addressing, self._igp = address(topology, widest_mbps), Igp(igp)
        self.network, self.scale = self._addressing.network, self._addressing.scale
        self.routers, self.notes = self._addressing.routers, list(self._addressing.notes)
        self.guest = not kernel_has("mpls_router") if guest is None else guest
        self._arguments, self._api_port = serve_arguments, api_port
        self._sandbox = Sandbox(open_vswitch=False)
        self._emulation = RouterEmulation(self._sandbox, self._addressing, self._igp, self.guest)
        self._controller: ControllerProcess | None = None
        self._cut: set[str] = set()
        self._ports = count(20001)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        require_machine()
        with ExitStack() as stack:
            stack.enter_context(self._sandbox)
            self.run("ip", "address", "add", f"{CONTROLLER_ADDRESS}/32", "dev", "lo")
            # The controller is first, because pathd waits ever longer between its attempts.
            if self._arguments is not None:
                self._controller = self._create_controller(self._arguments)
                stack.callback(self._controller.close)
                self._controller.start()
            self._emulation.start()
            self.wait_until_ready()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    # The controller

    @property
    def url(self) -> str:
        """Where the REST interface and the dashboard are."""
        return self._own_controller().url

    @property
    def client(self) -> Client:
        return self._own_controller().client

    def wait_until_ready(self) -> None:
        """Wait until the IGP has the network as it is, and so has the controller."""
        links = len(self.network.links) - len(self._cut)
        deadline = time.monotonic() + PATIENCE_SECONDS
        for router in self.routers.values():
            while not self._has_converged(router, links):
                if time.monotonic() > deadline:
                    raise SidestepError(
                        f'the IGP of "{router.name}" has not converged in {PATIENCE_SECONDS} s'
                    )
                time.sleep(0.3)
        if self._controller:
            self._controller.wait_until_ready(len(self.routers), links, PATIENCE_SECONDS)

    def stop_controller(self, how: int = signal.SIGTERM) -> None:
        """End the controller with a signal, or freeze it with SIGSTOP."""
        self._own_controller().stop(how)

    def start_controller(self) -> None:
        """Bring the controller back with its state and URL, and wait until it is ready."""
        self._own_controller().start()
        self.wait_until_ready()

    def controller_log(self) -> str:
        return self._own_controller().log()

    # The routers

    def router(self, name: str) -> Router:
        """The router with this name or hostname, or the one whose host has this name or address."""
        for router in self.routers.values():
            if name in (router.name, router.hostname, router.host_name, router.router_id):
                return router
        for router in self.routers.values():
            if _is_address(name) and IPv4Address(name) in IPv4Network(router.host_prefix):
                return router
        raise InputError(no_such("router", name, self.routers))

    def vtysh(self, router: str, *commands: str) -> str:
        """Give commands to a router's shell, and return what they print."""
        options = [word for command in commands for word in ("-c", command)]
        return self.run("vtysh", *options, on=self.router(router).name, timeout=PATIENCE_SECONDS)

    def steer(self, router: str, endpoint: str, colors: dict[str, int]) -> None:
        """Send each prefix or address into the router's policy of that colour to `endpoint`."""
        to = self.router(endpoint).router_id
        routes = [f"ip route {IPv4Network(x)} {to} color {color:d}" for x, color in colors.items()]
        self.vtysh(router, "configure", *routes)

    def ted_command(self, router: str | None = None) -> list[str]:
        """Prints a router's TE database, by default the first's, when run beside the controller."""
        asked = self.router(router or self.network.nodes[0].name)
        program = sys.executable, "-I", "-S", database.__file__
        return [*program, asked.router_id, self._igp.show_database]

    def database(self, router: str | None = None) -> Any:
        """What `ted_command` prints."""
        return json.loads(self.run(*self.ted_command(router)) or "{}")

    # Programs and traffic

    def run(self, *command: Word, on: str | None = None, **options: Any) -> str:
        """Run a program on a router or a host, or else beside the controller. Returns its output.

        The options are `input`, `timeout` (60 s) and `check` (raise if it fails).
        """
        prefix, host = self._place(on)
        return self._sandbox.run(*prefix, *command, host=host, **options)

    def popen(self, *command: Word, on: str | None = None, **options: Any) -> subprocess.Popen[str]:
        """Start a program where `run` would. The options go to subprocess.Popen."""
        prefix, host = self._place(on)
        return self._sandbox.popen(*prefix, *command, host=host, **options)

    def start_iperf(
        self,
        flows: Iterable[Sendable],
        seconds: float = 3,
        *,
        frame_bytes: int = DEFAULT_FRAME_BYTES,
        connections: int | Sequence[int] = 1,
    ) -> Traffic:
        """As `Lab.start_iperf`. A destination may be any of a host's addresses."""
        flows = list(flows)
        counts = [connections] * len(flows) if isinstance(connections, int) else connections
        return Traffic(self._sandbox, list(map(self._stream, flows, counts)), seconds, frame_bytes)

    @contextmanager
    def capture(self, link: str) -> Iterator[list[Frame]]:
        """Yields a list that, after the block, holds the frames that crossed the link."""
        frames: list[Frame] = []
        wire = outer_end(self._addressing.wire(self.network.link(link)))
        with self._sandbox.call(partial(open_capture, wire)) as tap:
            yield frames
            frames += read_capture(tap)

    def counters(self) -> Counters:
        """What each link has carried so far, counted on its cable."""
        wires = {x.id: outer_end(self._addressing.wire(x)) for x in self.network.links}
        return self._sandbox.call(partial(read_counters, wires, received=True))

    # Failures

    def cut(self, link: str) -> None:
        """Take down a link's cable, in both directions."""
        self._cut |= self._set_cable(link, "down")

    def restore(self, link: str) -> None:
        self._cut -= self._set_cable(link, "up")

    def restart_pathd(self, router: str) -> None:
        """It is killed, and comes back with its PCE and no policies."""
        self._emulation.restart_pathd(self.router(router))

    def _set_cable(self, link: str, state: str) -> set[str]:
        both = self.network.link(link).id, self.network.opposite[link]
        for way in both:
            self._emulation.set_interface(self.network.link(way), state)
        return set(both)

    def _create_controller(self, arguments: Sequence[Word]) -> ControllerProcess:
        topology = self._sandbox.folder / "topology.json"
        save_topology(self.network, topology)
        peers = ",".join(f"{router.router_id}/32" for router in self.routers.values())
        return ControllerProcess(
            self._sandbox,
            ["--topology", topology, "--ted", shlex.join(self.ted_command()), "--snmp", *arguments],
            self._api_port,
            listen=["--pcep", f"{CONTROLLER_ADDRESS}:{PCEP_PORT}", "--pcep-peers", peers],
            environment={"SIDESTEP_SNMP_COMMUNITY": SNMP_COMMUNITY},
        )

    def _own_controller(self) -> ControllerProcess:
        if self._controller is None:
            raise SidestepError("this lab runs no controller of its own, or has not been entered")
        return self._controller

    def _place(self, name: str | None) -> tuple[list[Word], int | None]:
        """What goes before a command, and the host in whose namespace it starts."""
        if name is None:
            return [], None
        router = self.router(name)
        if name in (router.name, router.hostname, router.router_id):
            return self._emulation.on_router(router.name), None
        return [], self._emulation.host(router.name)

    def _has_converged(self, router: Router, links: int) -> bool:
        """Whether it knows the SID of every link, and its host and the first reach each other."""
        edges = self.database(router.name).get("ted", {}).get("edges", [])
        if sum("segment-routing" in edge for edge in edges) != links:
            return False
        ping = "ping", "-n", "-c", 1, "-W", 0.5, self.network.hosts[0].address
        return "1 received" in self.run(*ping, on=router.host_name, check=False)

    def _stream(self, flow: Sendable, connections: int) -> Stream:
        sender, receiver = self.router(flow.source), self.router(flow.destination)
        request = FlowRequest(
            flow.source,
            flow.destination,
            flow.rate_mbps,
            protocol=flow.protocol,
            source_port=flow.source_port,
            destination_port=flow.destination_port or next(self._ports),
        )
        named = _is_address(flow.destination) and flow.destination != receiver.router_id
        ends = self._emulation.host(sender.name), self._emulation.host(receiver.name)
        to = flow.destination if named else receiver.host_address()
        return Stream(request, *ends, to, connections)


def _is_address(name: str) -> bool:
    try:
        IPv4Address(name)
    except ValueError:
        return False
    return True
