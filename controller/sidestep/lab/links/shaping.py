"""Gives switch ports a capacity and a delay, in the caller's network namespace.

In Open vSwitch's userspace datapath, all ports share one sending socket. Packets that wait in one
port's queue fill that socket's buffer, and every other port then drops too. So each port's traffic
is redirected to an ifb device of its own, which releases the socket, and is queued there.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping

from sidestep.lab.links.devices import CORE_MTU, Device, Devices, read_devices
from sidestep.lab.links.programs import run_batch

QUEUE_SECONDS = 0.06
DEFAULT_HANDLE = "def:"
"""Marks a rate that nobody chose for its port, so that a later controller may change it."""

_CHOSEN_HANDLE = "1:"
_BURST_SECONDS = 0.01
# `mn -c` removes leftover devices whose names end like this.
_IFB_NAME = re.compile(r"ifb-eth(\d+)")


def ifb_name(port: Device) -> str:
    """The name of the ifb device that holds a port's queue."""
    return f"ifb-eth{port.index}"


def ifb_mtu(port: Device) -> int:
    """The MTU that a port's ifb device needs, to pass whatever the port does."""
    return max(port.mtu, CORE_MTU)


def shape(
    capacity_mbps: Mapping[str, float],
    *,
    redirected: Collection[str] = (),
    by_default: Collection[str] = (),
) -> None:
    """Limit what each named port sends. Those `redirected` already change without a gap."""
    if not capacity_mbps:
        return
    devices = read_devices()
    ports = [devices[name] for name in capacity_mbps if name in devices]
    fresh = [port for port in ports if port.name not in redirected]
    links = [f"link add {ifb_name(x)} type ifb" for x in ports if ifb_name(x) not in devices]
    run_batch("ip", links + [f"link set {ifb_name(x)} mtu {ifb_mtu(x)} up" for x in ports])
    run_batch("tc", (f"qdisc del dev {port.name} clsact" for port in fresh), check=False)
    buckets = [
        token_bucket(ifb_name(x), ifb_mtu(x), capacity_mbps[x.name], x.name in by_default)
        for x in ports
    ]
    run_batch("tc", buckets + [line for x in fresh for line in _redirection(x.name, ifb_name(x))])


def unshape(ports: Collection[Device]) -> None:
    """Undo `shape`."""
    run_batch("tc", (f"qdisc del dev {port.name} clsact" for port in ports), check=False)
    _remove(map(ifb_name, ports))


def remove_leftovers(devices: Devices) -> None:
    """Remove the ifb devices whose ports have gone."""
    present = {device.index for device in devices.values()}
    ours = (_IFB_NAME.fullmatch(x.name) for x in devices.values() if x.kind == "ifb")
    _remove(found[0] for found in ours if found and int(found[1]) not in present)


def set_netem(arguments: Mapping[str, str]) -> None:
    """Hold or drop each port's packets after they have left its queue, as a long cable does."""
    template = "qdisc replace dev {} root netem {} limit 100000"
    run_batch("tc", (template.format(*port) for port in arguments.items()))


def _remove(names: Iterable[str]) -> None:
    # A script and a controller may both be at it.
    run_batch("ip", (f"link del {name}" for name in names), check=False)


def token_bucket(device: str, mtu: int, capacity_mbps: float, by_default: bool = False) -> str:
    """The line for `tc` that limits what a device sends."""
    bytes_per_second = shaped_mbps(capacity_mbps) * 1e6 / 8
    burst = max(bytes_per_second * _BURST_SECONDS, 2 * mtu)
    limit = max(bytes_per_second * QUEUE_SECONDS, 8 * mtu)
    handle = DEFAULT_HANDLE if by_default else _CHOSEN_HANDLE
    return (
        f"qdisc replace dev {device} root handle {handle} tbf "
        f"rate {bytes_per_second * 8:.0f}bit burst {burst:.0f} limit {limit:.0f}"
    )


def shaped_mbps(capacity_mbps: float) -> float:
    """The rate that a port gets when asked for this one: the kernel counts whole bytes."""
    return max(round(capacity_mbps * 1e6 / 8), 125) * 8 / 1e6


def _redirection(port: str, queue: str) -> Iterator[str]:
    yield f"qdisc add dev {port} clsact"
    add_filter = f"filter add dev {port} egress protocol all prio 1 u32"
    # iperf3 opens a UDP stream with one 32-byte packet each way and never repeats it. It skips
    # the queue, below any number of labels, or no flow could start on an overloaded link.
    for at in (0, 4, 8, 12):
        greeting = f"match u32 0x45000020 0xff00ffff at {at} match u8 17 0xff at {at + 9}"
        yield f"{add_filter} {greeting} classid 1:1"
    yield f"{add_filter} match u32 0 0 action mirred egress redirect dev {queue}"
