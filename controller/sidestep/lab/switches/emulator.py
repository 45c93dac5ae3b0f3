"""The process that holds the Mininet network, inside the sandbox.

It answers calls that arrive on a pipe: the name of one of `Emulator`'s methods, and arguments.
"""

import resource
import signal
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mininet.link import Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from sidestep.lab.layout import Layout, host_addresses
from sidestep.lab.links.delay_line import start_delay_line
from sidestep.lab.links.devices import CORE_MTU
from sidestep.lab.links.programs import run_batch
from sidestep.lab.links.shaping import set_netem, shape
from sidestep.lab.switches.prompt import Prompt
from sidestep.model import Host, Network, Node, SidestepError


class _ReadyLink(Link):  # type: ignore[misc]
    """A link whose interfaces exist already. Making them in one batch is several times quicker."""

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:  # noqa: N802
        pass


class _Controller(RemoteController):  # type: ignore[misc]
    def checkListening(self) -> None:  # noqa: N802
        """Switches keep trying, so the controller need not be there yet."""


class _Switch(OVSSwitch):  # type: ignore[misc]
    """Without Mininet's check of Open vSwitch, which exits unless that answers in a second."""

    @classmethod
    def checkSetup(cls) -> None:  # noqa: N802
        pass

    @classmethod
    def isOldOVS(cls) -> bool:  # noqa: N802
        """Whether it is from before 1.10, which that check would have found out."""
        return False


class Emulator:
    """Builds and holds the Mininet network. `Emulation` calls its methods from outside."""

    def build(
        self, layout: Layout, controller_ports: list[int], datapath: str, delay: str | None
    ) -> dict[str, int]:
        """Start the network. Returns the process id of each host's shell."""
        self._layout, self._netem = layout, delay == "netem"
        _fit_file_limit(layout.network)
        if delay == "userspace":
            delayed = [link for cable in layout.cables() if _is_long(cable) for link in cable]
            start_delay_line((layout.near_end(x), layout.far_end(x), x.delay_ms) for x in delayed)
        Mininet.inited = True  # Mininet.init() would rewrite the machine's sysctls.
        self._net = Mininet(controller=None, link=_ReadyLink, build=False)
        for number, port in enumerate(controller_ports):
            self._net.addController(f"c{number}", _Controller, port=port)
        self._add_nodes(datapath)
        self._create_interfaces(taps=delay == "userspace")
        self._add_links()
        self._configure_hosts()
        self._net.built = True
        self._net.start()
        self._check_bridges()
        self._shape(set(layout.bridges))
        return {name: self._net[shell].pid for name, shell in layout.shells.items()}

    def restart_switch(self, name: str) -> None:
        switch = self._net[self._layout.bridges[name]]
        switch.vsctl("del-br", switch)
        switch.start(self._net.controllers)
        self._shape({name})

    def prompt(self) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        Prompt(self._net)

    def _add_nodes(self, datapath: str) -> None:
        layout, net = self._layout, self._net
        options = {"datapath": datapath, "protocols": "OpenFlow13", "batch": True}

        def add_switch(node: Node) -> Any:
            name = layout.bridges[node.name]
            return net.addSwitch(name, _Switch, dpid=f"{node.dpid:016x}", **options)

        # Each node is a shell, and waiting for one after another is most of a big lab's start.
        with ThreadPoolExecutor(8) as threads:
            net.switches = list(threads.map(add_switch, layout.network.nodes))
            net.hosts = list(threads.map(net.addHost, layout.shells.values()))

    def _create_interfaces(self, taps: bool) -> None:
        layout = self._layout
        commands = []
        for host in layout.network.hosts:
            shell = self._shell(host)
            commands.append(
                f"link add {layout.port_name(host.switch, host.port)} up type veth "
                f"peer name {shell}-eth0 address {host.mac} netns {shell.pid}"
            )
        for cable in layout.cables():
            near, far = map(layout.near_end, cable)
            if not (taps and _is_long(cable)):
                commands.append(f"link add {near} type veth peer name {far}")
            commands += [f"link set {end} mtu {CORE_MTU} up" for end in (near, far)]
        run_batch("ip", commands)

    def _add_links(self) -> None:
        bridges = self._layout.bridges
        untouched = {"addr1": None, "addr2": None, "up": None}
        for host in self._layout.network.hosts:
            self._net.addLink(self._shell(host), bridges[host.switch], 0, host.port, **untouched)
        for link, _ in self._layout.cables():
            ends = bridges[link.source], bridges[link.destination]
            self._net.addLink(*ends, link.source_port, link.destination_port, **untouched)

    def _configure_hosts(self) -> None:
        hosts = self._layout.network.hosts
        for host in hosts:
            port = self._shell(host).defaultIntf()
            port.ip, port.prefixLen, port.mac = host.address, 32, host.mac
            self._shell(host).sendCmd(";".join(_host_commands(port.name, host_addresses(host))))
        for host in hosts:
            if complaint := self._shell(host).waitOutput().strip():
                raise SidestepError(f'cannot set up host "{host.name}": {complaint}')

    def _check_bridges(self) -> None:
        """Mininet does not notice when Open vSwitch refuses a bridge or a port."""
        find = ["ovs-vsctl", "--bare", "--columns=name,error", "find", "Interface", "ofport<1"]
        if refused := subprocess.check_output(find, text=True).splitlines():
            raise SidestepError(f"Open vSwitch refused {' '.join(refused[:2])}")

    def _shape(self, switches: set[str]) -> None:
        """After the bridges exist, because Open vSwitch clears the queues of a port it takes."""
        layout = self._layout
        ports = {layout.near_end(x): x for x in layout.network.links if x.source in switches}
        shape({port: link.capacity_mbps for port, link in ports.items()})
        if self._netem:
            delays = {port: link.delay_ms for port, link in ports.items() if link.delay_ms}
            set_netem({port: f"delay {ms * 1000:.0f}us" for port, ms in delays.items()})

    def _shell(self, host: Host) -> Any:
        return self._net[self._layout.shells[host.name]]


def _host_commands(port: str, addresses: list[str]) -> Iterator[str]:
    ipv6 = Path("/proc/sys/net/ipv6/conf")
    if ipv6.exists():  # Its addresses work at once, and an idle host is silent.
        for setting in ("disable_ipv6", "accept_dad", "router_solicitations"):
            yield f"echo 0 2>/dev/null >{ipv6}/{port}/{setting}"
    elif ":" not in addresses[0]:
        addresses = addresses[:1]
    yield f"ip link set lo up; ip link set {port} up"
    for address in addresses:  # Every address is on the link, whatever its subnet.
        ip = "ip -6" if ":" in address else "ip"
        yield f"{ip} address add {address} dev {port}; {ip} route add default dev {port}"
    # The userspace datapath does not fill in the checksums that a host leaves to its hardware.
    yield f"ethtool -K {port} tx off >/dev/null"


def _fit_file_limit(network: Network) -> None:
    """No higher than needed: for each node it starts, mnexec closes every possible descriptor."""
    needed = 256 + 2 * (len(network.nodes) + len(network.hosts)) + len(network.links)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (needed, max(needed, most)))


def _is_long(cable: tuple[Any, Any]) -> bool:
    return any(link.delay_ms for link in cable)


def _serve(pipe: Connection) -> None:
    emulator = Emulator()
    while True:
        signal.signal(signal.SIGINT, lambda *_: None)
        try:
            method, arguments = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(getattr(emulator, method)(*arguments))
        except SidestepError as error:
            pipe.send(error)
        except Exception as error:  # Mininet raises nothing more specific.
            pipe.send(SidestepError(f"Mininet failed: {type(error).__name__}: {error}"))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
