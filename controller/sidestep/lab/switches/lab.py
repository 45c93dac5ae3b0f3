"""An emulated network with its controller, driven from an ordinary Python process."""

import re
import socket
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from ipaddress import ip_network
from itertools import count
from typing import Any, Literal, Self

from sidestep.formats.topology import TopologySource, load_topology, save_topology
from sidestep.lab.base import WIDEST_MBPS, BaseLab, algorithm_flags
from sidestep.lab.controller import OPENFLOW_PORT, ControllerProcess
from sidestep.lab.counters import Counters, read_counters
from sidestep.lab.layout import host_addresses, lay_out
from sidestep.lab.measurement import DEFAULT_FRAME_BYTES, Transfer
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.lab.switches.emulation import Emulation
from sidestep.lab.switches.iperf import Sendable, Stream, Traffic
from sidestep.lab.switches.relay import Relay, parse_address
from sidestep.model import FlowRequest, Host, InputError, Link, Network
from sidestep.model.errors import no_such


class Lab(BaseLab):
    """Mininet, Open vSwitch and the controller in private namespaces, for a `with` statement.

    Entering it returns once every switch has its rules. Leaving it, or the death of this process,
    removes everything. It needs root.

    `network` is the topology as it was wired, with its hosts and ports, and `scale` is the factor
    on its capacities. Where a method takes a host, the name of a switch stands for its first host.
    The host at 10.0.0.1 is also at fd00::10:0:0:1, and traffic is IPv6 if either end is named so.

    Args:
        topology: A `Network`, or whatever `load_topology` takes.
        algorithm: The controller's default algorithm, as a name or a file.
        settings: That algorithm's parameters, by name.
        max_segments: The controller's limit on segments, if not its default.
        seed: Fixes the algorithm's random choices.
        serve_arguments: Further arguments for `sidestep serve`, such as `["--reactive"]`.
        api_port: The REST interface's port on 127.0.0.1. With 0 it is any that is free.
        controllers: HOST:PORT addresses to use instead of the lab's own controller. An empty list
            leaves the switches to ovs-ofctl.
        widest_mbps: Capacities shrink in proportion until none is above this. None keeps them.
        delay: Whether links take their `delay_ms` to cross.
        datapath: "user", or "kernel", which needs the openvswitch module.

    Example:
        As root::

            with Lab("diamond") as lab:
                flow = lab.client.add_flow("A", "D", 6, protocol="udp", destination_port=5201)
                (sent,) = lab.iperf([flow], seconds=2)
                print(flow.routes[0].path, sent.delivered_mbps, sent.loss)
    """

    def __init__(
        self,
        topology: TopologySource | Network,
        *,
        algorithm: str = "balance",
        settings: Mapping[str, object] | None = None,
        max_segments: int | None = None,
        seed: int = 0,
        serve_arguments: Sequence[Word] = (),
        api_port: int = 0,
        controllers: Sequence[str] | None = None,
        widest_mbps: float | None = WIDEST_MBPS,
        delay: bool = False,
        datapath: Literal["user", "kernel"] = "user",
    ) -> None:
        if not isinstance(topology, Network):
            topology = load_topology(topology)
        self._layout = lay_out(topology, widest_mbps)
        super().__init__(Sandbox(), self._layout.network)
        self.scale = self._layout.scale
        self._external = None if controllers is None else [parse_address(x) for x in controllers]
        flags = algorithm_flags(algorithm, settings, max_segments, seed)
        self._arguments = [*flags, *serve_arguments]
        self._api_port, self._delay = api_port, delay
        self._emulation = Emulation(self._sandbox, self._layout, datapath, delay)
        self._ports = count(20001)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self._sandbox)
            ports = self._start_controllers(stack)
            stack.callback(self._emulation.close)
            self._emulation.start(ports)
            if self._controller:
                self.wait_until_ready()
            self._cleanup = stack.pop_all()
        return self

    @property
    def notes(self) -> list[str]:
        """Sentences on how the lab differs from the topology."""
        return [*self._layout.notes, *self._emulation.notes]

    def wait_until_ready(self, timeout: float | None = None) -> None:
        """Wait until the controller sees the network as it is, and its rules are confirmed."""
        links = len(self.network.links) - len(self._cut)
        self._own_controller().wait_until_ready(len(self.network.nodes), links, timeout)
        if self._delay:
            self._own_controller().favour()

    # Names

    def host(self, name: str) -> Host:
        """The host with this name or address, or the first one on the switch with this name."""
        hosts = self.network.hosts
        found = [x for x in hosts if name == x.name or _as_address(name) in host_addresses(x)]
        if found := found or [host for host in hosts if host.switch == name]:
            return found[0]
        if name in self.network.node_index:
            raise InputError(f'switch "{name}" has no host')
        raise InputError(no_such("host", name, [*self._layout.shells, *self._layout.bridges]))

    def bridge(self, switch: str) -> str:
        """The name by which ovs-ofctl and Mininet know a switch."""
        return self._layout.bridges[self.network.node(switch).name]

    def mininet_host(self, host: str) -> str:
        """The name by which Mininet knows a host. Its interface is that with `-eth0`."""
        return self._layout.shells[self.host(host).name]

    def interface(self, link: str) -> str:
        """The name of the interface on which a link leaves its switch."""
        return self._layout.near_end(self.network.link(link))

    # Programs and traffic

    def run(self, *command: Word, host: str | None = None, **options: Any) -> str:
        """Run a program on a host, or else beside the switches, and return its output.

        The options are `input`, `timeout` (60 s) and `check` (raise if it fails).
        """
        return self._sandbox.run(*command, host=self._shell(host) if host else None, **options)

    def popen(
        self, *command: Word, host: str | None = None, **options: Any
    ) -> subprocess.Popen[str]:
        """Start a program where `run` would. The options go to subprocess.Popen."""
        return self._sandbox.popen(*command, host=self._shell(host) if host else None, **options)

    def ping(
        self, source: str, destination: str, count: int = 3, interval: float = 0.05, size: int = 56
    ) -> list[float]:
        """The round-trip time in ms of each reply."""
        options = "-n", "-c", count, "-i", interval, "-s", size, "-W", 1
        address, timeout = self._address(source, destination), count * interval + 30
        output = self.run("ping", *options, address, host=source, check=False, timeout=timeout)
        return [float(ms) for ms in re.findall(r"time=([\d.]+) ms$", output, re.MULTILINE)]

    def iperf(
        self, flows: Iterable[Sendable], seconds: float = 3, **options: Any
    ) -> list[Transfer]:
        """Send all the flows at once, as `start_iperf` does, and return what each measured."""
        return self.start_iperf(flows, seconds, **options).results()

    def start_iperf(
        self,
        flows: Iterable[Sendable],
        seconds: float = 3,
        *,
        frame_bytes: int = DEFAULT_FRAME_BYTES,
        connections: int | Sequence[int] = 1,
    ) -> Traffic:
        """Start sending, without asking the controller for anything.

        A flow is a FlowRequest or one that the client returned. It is UDP unless it says "tcp",
        and TCP at rate 0 goes as fast as it can. A symmetric one is sent both ways, and its result
        is of the way out. `connections` is one number for all the flows, or one for each.
        """
        flows = list(flows)
        counts = [connections] * len(flows) if isinstance(connections, int) else connections
        if len(counts) != len(flows):
            raise InputError(f"connections has {len(counts)} numbers for {len(flows)} flows")
        streams = list(map(self._stream, flows, counts))
        return Traffic(self._sandbox, streams, seconds, frame_bytes)

    def counters(self) -> Counters:
        """What each link has carried so far, from the counters of the switches' ports."""
        ports = {link.id: self._layout.near_end(link) for link in self.network.links}
        return self._sandbox.call(partial(read_counters, ports))

    def prompt(self) -> None:
        """Give the terminal to Mininet's prompt until the user leaves it."""
        self._emulation.prompt()

    def restart_switch(self, switch: str) -> None:
        """The switch disconnects and comes back with empty tables."""
        self._emulation.restart_switch(self.network.node(switch).name)

    def _receiver(self, link: Link) -> str:
        return self._layout.far_end(link)

    def _set_links(self, links: list[Link], state: str) -> None:
        commands = "".join(f"link set {self._layout.near_end(x)} {state}\n" for x in links)
        self.run("ip", "-batch", "-", input=commands)

    def _start_controllers(self, stack: ExitStack) -> list[int]:
        """Returns the ports, inside the sandbox, to which the switches connect."""
        if self._external is None:
            topology = self._sandbox.folder / "topology.json"
            save_topology(self.network, topology)
            arguments = ["--topology", topology, *self._arguments]
            self._controller = ControllerProcess(self._sandbox, arguments, self._api_port)
            stack.callback(self._controller.close)
            self._controller.start()
            return [OPENFLOW_PORT]
        targets = dict(enumerate(self._external, OPENFLOW_PORT))
        for port, target in targets.items():
            listen = partial(socket.create_server, ("127.0.0.1", port), backlog=1024)
            stack.callback(Relay(self._sandbox.call(listen), target).close)
        return list(targets)

    def _shell(self, host: str) -> int:
        return self._emulation.shell(self.host(host).name)

    def _address(self, source: str, destination: str) -> str:
        """The one to send to."""
        names = _as_address(source), _as_address(destination), self.host(source).address
        return host_addresses(self.host(destination))[-1 if ":" in "".join(names) else 0]

    def _stream(self, flow: Sendable, connections: int) -> Stream:
        request = FlowRequest(
            flow.source,
            flow.destination,
            flow.rate_mbps,
            protocol=flow.protocol,
            source_port=flow.source_port,
            destination_port=flow.destination_port or next(self._ports),
            symmetric=flow.symmetric,
        )
        ends = self._shell(flow.source), self._shell(flow.destination)
        return Stream(request, *ends, self._address(flow.source, flow.destination), connections)


def _as_address(name: str) -> str:
    """In its usual spelling, or empty if the name is not that of one address."""
    try:
        prefix = ip_network(name)
    except ValueError:
        return ""
    return str(prefix.network_address) if prefix.num_addresses == 1 else ""
