"""Makes a user's own Mininet network fit for labelled traffic."""

import subprocess
from pathlib import Path
from typing import Any

from sidestep.formats.topology import save_topology
from sidestep.lab.shaping import CORE_MTU, remove_devices, run_batch, shape
from sidestep.model import InputError, Link, Network, Node
from sidestep.model.network import DEFAULT_CAPACITY_MBPS, LinkIds
from sidestep.model.units import parse_delay, require_positive


def prepare_mininet(
    net: Any, capacity_mbps: float | None = None, *, topology_file: str | Path | None = None
) -> None:
    """Call this after `net.start()`.

    Links between switches get an MTU with room for labels, and hosts fill in their own checksums.
    A switch port is limited to its TCLink `bw` or, between switches, to `capacity_mbps`, in a way
    that leaves other ports alone when it is overloaded. `topology_file` receives the switches,
    ports and capacities, for `sidestep serve --topology`.
    """
    if capacity_mbps is not None:
        require_positive("capacity_mbps", capacity_mbps)
    _require_started(net)
    ends = [(x.intf1, x.intf2) for x in net.links] + [(x.intf2, x.intf1) for x in net.links]
    switches = set(net.switches)
    ports = [near for near, _ in ends if near.node in switches]
    core = {near: far for near, far in ends if {near.node, far.node} <= switches}

    narrow = [port for port in core if _mtu(port) < CORE_MTU]
    run_batch("ip", (f"link set dev {port} mtu {CORE_MTU}" for port in narrow))
    rates = dict.fromkeys(core, capacity_mbps) if capacity_mbps else {}
    for port in ports:
        if port.params.get("bw"):
            rates[port] = port.params["bw"]
            _remove_direct_shaping(port)
    _remove_on_stop(net, shape({port.name: rate for port, rate in rates.items()}))
    for host in net.hosts:
        for interface in host.intfNames():
            host.cmd("ethtool", "-K", interface, "tx", "off")
    if topology_file:
        save_topology(_network_of(net, core, rates), topology_file)


def _require_started(net: Any) -> None:
    """Open vSwitch clears the queues of a port when it takes it."""
    bridges = subprocess.run(["ovs-vsctl", "list-br"], capture_output=True, text=True).stdout
    for switch in net.switches:
        if switch.name not in bridges.split():
            raise InputError(
                f"{switch.name} is not a running Open vSwitch; "
                "call prepare_mininet after net.start()"
            )


def _mtu(port: Any) -> int:
    return int(Path("/sys/class/net", port.name, "mtu").read_text())


def _remove_direct_shaping(port: Any) -> None:
    """TCLink's delay, jitter and loss stay."""
    run_batch("tc", [f"qdisc del dev {port} root"], check=False)
    port.config(**(port.params | {"bw": None, "max_queue_size": None}))


def _remove_on_stop(net: Any, devices: list[str]) -> None:
    stop = net.stop

    def stop_and_remove() -> None:
        try:
            stop()
        finally:
            remove_devices(devices)

    net.stop = stop_and_remove


def _network_of(net: Any, core: dict[Any, Any], rates: dict[Any, float]) -> Network:
    ids = LinkIds()
    links = [
        Link(
            ids.new(near.node.name, far.node.name),
            near.node.name,
            far.node.name,
            rates.get(near, DEFAULT_CAPACITY_MBPS),
            _delay_ms(near.params.get("delay")),
            source_port=near.node.ports[near],
            destination_port=far.node.ports[far],
        )
        for near, far in core.items()
    ]
    nodes = [Node(switch.name, dpid=int(switch.dpid, 16)) for switch in net.switches]
    return Network(tuple(nodes), tuple(links))


def _delay_ms(delay: object) -> float:
    """To tc, and so to Mininet, a bare number is microseconds."""
    text = str(delay or 0)
    return parse_delay(text if text.endswith("s") else f"{text}us")
