"""Emulated FRR routers with their controller, driven from an ordinary Python process."""

import json
import shlex
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

from sidestep.formats.topology import TopologySource, load_topology, save_topology
from sidestep.lab.base import WIDEST_MBPS, BaseLab
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.counters import Counters, read_counters
from sidestep.lab.guest.kernel import outer_end
from sidestep.lab.measurement import DEFAULT_FRAME_BYTES
from sidestep.lab.routers import database
from sidestep.lab.routers.addressing import CONTROLLER_ADDRESS, Router, address, interface
from sidestep.lab.routers.configuration import SNMP_COMMUNITY, Igp
from sidestep.lab.routers.datagrams import Datagrams, Spray
from sidestep.lab.routers.emulation import PATIENCE_SECONDS, RouterEmulation
from sidestep.lab.routers.machine import needs_guest, require_routers
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.model import FlowRequest, InputError, Link, Network, SidestepError
from sidestep.model.errors import no_such
from sidestep.model.units import require_positive
from sidestep.pcep.wire.framing import PCEP_PORT


class RouterLab(BaseLab):
    """FRR routers and the controller in private namespaces, for a `with` statement.

    Entering it returns once the IGP has converged and every router has its PCEP session. Leaving
    it, or the death of this process, removes everything. It needs root.

    `network` is the topology as it was wired. The nth router has the id 10.255.0.n and the node
    SID 16000 + n. Its host is named with an "h" in front, is at 10.n.0.1, and answers for all
    of 10.n.0.0/17. The controller reaches the routers over wires that no cut touches.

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
                lab.steer("A", {"10.3.7.0/24": 7})
                print(lab.run("ping", "-c", 3, "10.3.7.1", on="hA"))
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
        super().__init__(Sandbox(open_vswitch=False), self._addressing.network)
        self.routers, self.notes = self._addressing.routers, list(self._addressing.notes)
        self._guest = guest
        self._arguments, self._api_port = serve_arguments, api_port
        self._emulation = RouterEmulation(self._sandbox, self._addressing, self._igp)

    def __enter__(self) -> Self:
        self.require_machine()
        with ExitStack() as stack:
            stack.enter_context(self._sandbox)
            self.run("ip", "address", "add", f"{CONTROLLER_ADDRESS}/32", "dev", "lo")
            # The controller is first, because pathd waits ever longer between its attempts.
            if self._arguments is not None:
                self._controller = self._create_controller(self._arguments)
                stack.callback(self._controller.close)
                self._controller.start()
            self._emulation.start(self.guest)
            self.wait_until_ready()
            self._cleanup = stack.pop_all()
        return self

    @property
    def guest(self) -> bool:
        """Whether the routers run in a guest kernel."""
        return needs_guest() if self._guest is None else self._guest

    def require_machine(self) -> None:
        """Refuse, before anything starts, if this lab cannot run here."""
        require_routers(self._addressing, self.guest)

    def wait_until_ready(self) -> None:
        """Wait until the IGP has the network as it is, and so has the controller.

        The cables that are not cut must join all the routers.
        """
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

    # The routers

    def router(self, name: str) -> Router:
        """The router with this name, hostname or id, or the one whose host has this name."""
        for router in self.routers.values():
            if name in (router.name, router.hostname, router.router_id, router.host_name):
                return router
        known = [y for x in self.routers.values() for y in (x.hostname, x.host_name)]
        raise InputError(no_such("router or host", name, known))

    def vtysh(self, router: str, *commands: str) -> str:
        """Give commands to a router's shell, and return what they print."""
        options = [word for command in commands for word in ("-c", command)]
        return self.run("vtysh", *options, on=self.router(router).name, timeout=PATIENCE_SECONDS)

    def steer(self, router: str, colors: Mapping[str, int]) -> None:
        """Route prefixes of other hosts into the router's policies of these colours.

        A policy attracts no traffic without such a route. While it is inactive, the IGP's is used.
        """
        routes = []
        for text, color in colors.items():
            prefix, endpoint = self._addressing.locate(text)
            routes.append(f"ip route {prefix} {endpoint.router_id} color {color:d}")
        self.vtysh(router, "configure", *routes)

    def restart_pathd(self, router: str) -> None:
        """Kill a router's pathd. It comes back with its PCE and no policies."""
        self._emulation.restart_pathd(self.router(router))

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

    def send(
        self, flows: Iterable[FlowRequest], frame_bytes: int = DEFAULT_FRAME_BYTES
    ) -> Datagrams:
        """UDP for a `with` block, from each flow's source to its destination, which is a prefix.

        It requests nothing from the controller.
        """
        sprays = []
        for flow in flows:
            require_positive("the rate to send", flow.rate_mbps)
            prefix, receiver = self._addressing.locate(flow.destination)
            sender = self._emulation.host(self.router(flow.source).name)
            sprays.append(
                Spray(sender, self._emulation.host(receiver.name), prefix, flow.rate_mbps)
            )
        return Datagrams(self._sandbox, sprays, frame_bytes)

    def counters(self) -> Counters:
        """What each link has carried so far, counted on its cable."""
        wires = {link.id: self._receiver(link) for link in self.network.links}
        return self._sandbox.call(partial(read_counters, wires, received=True))

    def _receiver(self, link: Link) -> str:
        return outer_end(self._addressing.wire(link))

    def _set_links(self, links: list[Link], state: str) -> None:
        for link in links:
            self.run("ip", "link", "set", interface(link), state, on=link.source)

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
