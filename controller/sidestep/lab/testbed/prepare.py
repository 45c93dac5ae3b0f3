"""Makes a user's own Mininet network fit for labelled traffic."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sidestep.formats.assembly.network import assemble
from sidestep.formats.mininet.reader import mininet_draft
from sidestep.formats.mininet.wiring import wiring_of_net
from sidestep.formats.source import Source
from sidestep.formats.topology import save_topology
from sidestep.lab.links.devices import core_ports, host_mtu, read_bridge_ports, read_devices
from sidestep.lab.links.offload import stop_offloading
from sidestep.lab.links.ports import limit, widen
from sidestep.lab.links.queues import read_queues
from sidestep.lab.links.shaping import remove_leftovers
from sidestep.lab.testbed.shells import addresses_of
from sidestep.model import InputError, Network
from sidestep.model.units import require_positive


def prepare_mininet(
    net: Any, capacity_mbps: float | None = None, *, topology_file: str | Path | None = None
) -> None:
    """Make a running Mininet network fit for steering. Call this after `net.start()`.

    Links between switches get an MTU with room for labels, and hosts fill in their own checksums.
    A switch port is limited to its TCLink `bw` in a way that leaves other ports alone when it is
    overloaded. `sidestep serve --prepare` does the same without a change to the script.

    Args:
        net: The `Mininet`, already started.
        capacity_mbps: The limit for links between switches that have no `bw`.
        topology_file: Receives the switches, hosts, ports and capacities, for
            `sidestep serve --topology`.

    Example:
        As root, with `sidestep serve --capacity 10M` running::

            net = Mininet(LinearTopo(3), controller=RemoteController)
            net.start()
            prepare_mininet(net, capacity_mbps=10)
    """
    if capacity_mbps is not None:
        require_positive("capacity_mbps", capacity_mbps)
    _require_started(net)
    ends = [end for link in net.links for end in (link.intf1, link.intf2)]
    switches, devices = set(net.switches), read_devices()
    ports = {end.name: end for end in ends if end.node in switches and end.name in devices}
    core = core_ports(ports, devices)
    widen(core, host_mtu(ports, devices), devices)

    rates = dict.fromkeys(core, capacity_mbps) if capacity_mbps else {}
    rates |= {name: port.params["bw"] for name, port in ports.items() if port.params.get("bw")}
    userspace = {name for name, port in ports.items() if devices[port.node.name].in_userspace}
    devices = read_devices()
    limit(read_queues(ports, devices), devices, userspace, rates)
    _tidy_on_stop(net)
    stop_offloading(
        [host.pid for host in net.hosts if host.inNamespace],
        [name for host in net.hosts if not host.inNamespace for name in host.intfNames()],
    )
    if topology_file:
        save_topology(_network_of(net, list(ports)), topology_file)


def _require_started(net: Any) -> None:
    """Open vSwitch clears the queues of a port when it takes it."""
    bridges = read_bridge_ports()
    for switch in net.switches:
        if switch.name not in bridges:
            raise InputError(
                f"{switch.name} is not a running Open vSwitch; "
                "call prepare_mininet after net.start()"
            )


def _tidy_on_stop(net: Any) -> None:
    stop = net.stop

    def stop_and_tidy() -> None:
        try:
            stop()
        finally:
            remove_leftovers(read_devices())

    net.stop = stop_and_tidy


def _network_of(net: Any, ports: list[str]) -> Network:
    """As it runs, which may not be as Mininet remembers it."""
    wiring, queues = wiring_of_net(net), read_queues(ports, read_devices())
    ends = (end for cable in wiring["cables"] for end in cable)
    interfaces = (x for link in net.links for x in (link.intf1, link.intf2))
    for end, interface in zip(ends, interfaces, strict=True):
        node = interface.node
        if queue := queues.get(interface.name):
            end["bw"] = queue.capacity_mbps
        elif node.inNamespace and len(node.intfs) == 1:
            addresses = addresses_of(node.pid)
            end["ip"] = end["ip"] if end["ip"] in addresses else next(iter(addresses), None)
    source = Source("Mininet's network")
    return replace(assemble(mininet_draft(wiring, source), source, None), name="", notes=())
