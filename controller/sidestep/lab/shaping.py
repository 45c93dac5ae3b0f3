"""Gives switch ports a capacity and a delay, in the caller's network namespace.

In Open vSwitch's userspace datapath, all ports share one sending socket. Packets that wait in one
port's queue fill that socket's buffer, and every other port then drops too. So each port's traffic
is redirected to an ifb device of its own, which releases the socket, and is queued there.
"""

import socket
import subprocess
from collections.abc import Iterable, Iterator, Mapping

from sidestep.model import SidestepError

CORE_MTU = 1600
"""Room for three labels and a bypass tag around a full-size packet."""

QUEUE_SECONDS = 0.06
_BURST_SECONDS = 0.01


def shape(capacity_mbps: Mapping[str, float]) -> list[str]:
    """Limit what each named port sends. Returns the devices made, which outlive the ports."""
    # `mn -c` removes leftover devices whose names end like this.
    queues = {port: f"ifb-eth{socket.if_nametoindex(port)}" for port in capacity_mbps}
    remove_devices(queues.values())
    run_batch("ip", (f"link add {queue} up mtu {CORE_MTU} type ifb" for queue in queues.values()))
    run_batch("tc", (f"qdisc del dev {port} clsact" for port in queues), check=False)
    run_batch("tc", (x for p, q in queues.items() for x in _shaper(p, q, capacity_mbps[p])))
    return list(queues.values())


def add_netem(delay_ms: Mapping[str, float]) -> None:
    """Hold each port's packets after they have left its queue, as a long cable does."""
    template = "qdisc replace dev {} root netem delay {:.0f}us limit 100000"
    run_batch("tc", (template.format(port, delay * 1000) for port, delay in delay_ms.items()))


def remove_devices(names: Iterable[str]) -> None:
    present = {name for _, name in socket.if_nameindex()}
    run_batch("ip", (f"link del {name}" for name in names if name in present))


def run_batch(program: str, lines: Iterable[str], check: bool = True) -> None:
    """One `ip` or `tc` process for many commands; one each would take seconds on a big network."""
    script = "".join(f"{line}\n" for line in lines)
    command = [program, "-force", "-batch", "-"]
    done = subprocess.run(command, input=script, text=True, capture_output=True)
    if check and done.returncode:
        cause = done.stderr.partition("\n")[0]
        raise SidestepError(f"{program} could not set up the links: {cause}")


def _shaper(port: str, queue: str, capacity_mbps: float) -> Iterator[str]:
    bytes_per_second = max(capacity_mbps * 1e6 / 8, 125)
    burst = max(bytes_per_second * _BURST_SECONDS, 2 * CORE_MTU)
    limit = max(bytes_per_second * QUEUE_SECONDS, 8 * CORE_MTU)
    yield (
        f"qdisc add dev {queue} root tbf "
        f"rate {bytes_per_second * 8:.0f}bit burst {burst:.0f} limit {limit:.0f}"
    )
    yield f"qdisc add dev {port} clsact"
    add_filter = f"filter add dev {port} egress protocol all prio 1 u32"
    # iperf3 opens a UDP stream with one 32-byte packet each way and never repeats it. It skips
    # the queue, below any number of labels, or no flow could start on an overloaded link.
    for at in (0, 4, 8, 12):
        greeting = f"match u32 0x45000020 0xff00ffff at {at} match u8 17 0xff at {at + 9}"
        yield f"{add_filter} {greeting} classid 1:1"
    yield f"{add_filter} match u32 0 0 action mirred egress redirect dev {queue}"
